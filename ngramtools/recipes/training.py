"""What every model is built from, and the building of one by name."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Mask, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.vocabulary import END, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import add_counts, map_words, recompute, with_all_suffixes
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.arpa_writer import write_arpa
from ngramtools.formats.counts_reader import CountLayout, read_counts
from ngramtools.formats.header import write_settings
from ngramtools.formats.outputs import Output
from ngramtools.formats.text import read_corpus
from ngramtools.models.backoff import BackoffModel
from ngramtools.recipes.kinds import MODEL_KINDS


class Training(NamedTuple):
    counts: Counts  # raw counts, which the model may overwrite
    rules: WordRules

    @property
    def events(self) -> Mask:
        return self.rules.events(self.counts.vocabulary)


class BuiltModel(NamedTuple):
    model: BackoffModel
    settings: dict[str, str]


def gather_counts(
    texts: Sequence[str], count_files: Sequence[str], rules: WordRules, order: int, min_count: int
) -> Counts:
    """Add up all inputs. Words seen fewer than `min_count` times become the unknown word."""
    parts = []
    if count_files:
        parts.append(_read_complete_counts(count_files, rules, order))
    if texts:
        corpus = read_corpus(texts, rules)
        if min_count > 1 and not count_files:
            corpus, min_count = _without_rare_words(corpus, rules, min_count), 1
        parts.append(count_corpus(corpus, order))
        del corpus
    counts = add_counts(parts)
    if not counts.values[1].any():
        raise NgramError("there is nothing to train on", file=[*texts, *count_files][0])
    if min_count > 1:
        counts = map_words(counts, *_frequent_words(counts, rules, min_count))
    return with_all_suffixes(counts)


def _read_complete_counts(paths: Sequence[str], rules: WordRules, order: int) -> Counts:
    counts = read_counts(paths, rules, CountLayout(order))
    filled = [n for n, values in counts.values.items() if values.any()]
    if filled and filled[-1] < order:
        remedy = f"count with -order {order}, or build with -order {filled[-1]}"
        warn(f"the counts only reach order {filled[-1]}", file=paths[0], remedy=remedy)
    elif filled and len(filled) < order:
        warn("lower orders are missing, and are summed from the highest", file=paths[0])
        recompute(counts)
    return counts


def _frequent_words(counts: Counts, rules: WordRules, min_count: int) -> tuple[Vocabulary, Ids]:
    """The smaller vocabulary, and each old word's id in it."""
    old = counts.vocabulary
    kept = (counts.values[1] >= min_count) | old.mask([END, rules.unknown, *rules.non_events])
    vocabulary = Vocabulary(old.words.take(np.flatnonzero(kept)))
    new_ids = vocabulary.ids(old.words)
    new_ids[new_ids == NO_ROW] = vocabulary.id(rules.unknown)
    return vocabulary, new_ids


def _without_rare_words(corpus: Corpus, rules: WordRules, min_count: int) -> Corpus:
    vocabulary, new_ids = _frequent_words(count_corpus(corpus, 1), rules, min_count)
    return Corpus(vocabulary, take(new_ids, corpus.tokens, BOUNDARY))


def build_model(kind: str, training: Training) -> BuiltModel:
    built: BuiltModel = import_module(MODEL_KINDS[kind].module).build(training)
    settings = {"model": kind, "order": str(training.counts.order)}
    return built._replace(settings=settings | built.settings)


def save_model(built: BuiltModel, output: Output, portable: bool = False) -> None:
    write_settings(built.settings, output)
    write_arpa(built.model, output, portable=portable)
