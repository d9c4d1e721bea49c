"""Counts from a text, a count file or both, for commands that need a certain order."""

from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import add_counts, with_all_suffixes
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.counts_reader import CountLayout, read_counts
from ngramtools.formats.text import read_corpus


def counts_up_to(text: str | None, count_file: str | None, rules: WordRules, order: int) -> Counts:
    """The sum of both inputs. A count file must reach that order."""
    parts = []
    if count_file is not None:
        parts.append(read_counts([count_file], rules, CountLayout(order)))
        for needed in (order, (order + 1) // 2, 1):
            if not parts[0].values[needed].any():
                cause = f"this needs counts of orders 1 to {order}, but order {needed} is missing"
                remedy = f"count with `ngram-count -order {order}`"
                raise NgramError(cause, file=count_file, remedy=remedy)
    if text is not None:
        parts.append(count_corpus(read_corpus([text], rules), order))
    counts = add_counts(parts)
    if not counts.values[1][~counts.vocabulary.mask([START, END])].any():
        raise NgramError("there are no words", file=text or count_file)
    return counts if count_file is None else with_all_suffixes(counts)
