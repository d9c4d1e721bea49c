"""Counts from texts, count files or both."""

from typing import NamedTuple

from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import (
    add_counts,
    count_rows,
    intersect,
    recompute,
    with_all_suffixes,
)
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.counts.reader import CountLayout, read_counts
from ngramtools.formats.suspicions import check_tags
from ngramtools.formats.text import read_corpus
from ngramtools.sharding.counts.pieces import SpilledInputs
from ngramtools.sharding.counts.reading import Inputs, InputsInMemory, read_inputs, read_whole
from ngramtools.sharding.counts.store import CountStore, InMemory
from ngramtools.sharding.job import Job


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
    check_tags(counts.vocabulary, rules)
    return counts if count_file is None else with_all_suffixes(counts)


class CountEdits(NamedTuple):
    intersect: str | None = None  # the count files keep only this one's n-grams
    recompute: bool = False


def _counted(read: InputsInMemory, inputs: Inputs, edits: CountEdits) -> Counts:
    rules, layout = inputs.rules, inputs.count_layout
    parts = [count_rows(*read.lines)] if read.lines else []
    if edits.intersect is not None:
        given = parts[0] if parts else read_counts([], rules, layout)
        parts = [intersect(given, read_counts([edits.intersect], rules, layout))]
    if inputs.texts or not parts:
        parts.append(count_corpus(read.corpus, inputs.order))
    counts = add_counts(parts)
    if edits.recompute:
        recompute(counts)
    return counts


def count_inputs(
    inputs: Inputs,
    job: Job,
    for_model: bool,
    edits: CountEdits | None = None,
    in_memory_for: str = "",
) -> CountStore:
    """In shards if need be, unless `in_memory_for` names something that cannot use those."""
    read = read_whole(inputs, in_memory_for, job) if in_memory_for else read_inputs(inputs, job)
    store: CountStore
    if isinstance(read, SpilledInputs):
        read.use_vocabulary(read.words()[0], inputs.rules.unknown)
        store = read.count(with_suffixes=for_model)
    else:
        counts = _counted(read, inputs, edits or CountEdits())
        del read
        store = InMemory(with_all_suffixes(counts) if for_model and inputs.count_files else counts)
    check_tags(store.vocabulary, inputs.rules)
    if inputs.rules.meta_tag:
        store.use_meta_counts(inputs.rules.meta_counts(store.vocabulary))
    return store
