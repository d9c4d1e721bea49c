"""What a model is built from: the request, and its inputs as counts and held-out text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.vocabulary import END, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import add_counts, map_words, recompute, with_all_suffixes
from ngramtools.counting.from_text import count_corpus
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.formats.counts_reader import CountLayout, read_counts
from ngramtools.formats.text import read_corpus
from ngramtools.models.interface import Queries

_HOLD_OUT_EVERY = 20
_FEW_TUNING_TOKENS = 200


class ClassFiles(NamedTuple):
    predicted: str
    histories: list[str]


class Request(NamedTuple):
    texts: Sequence[str]
    count_files: Sequence[str]
    rules: WordRules
    order: int = 3
    min_count: int = 1
    tune: str | None = None
    fixed: Mapping[str, str] = {}
    class_files: Sequence[ClassFiles] = ()
    class_layout: str = "srilm"
    class_sets: int | None = None
    event_power: float | None = None
    seed: int = 1
    prior: str | None = None


class Training:
    """The inputs over one vocabulary, in which words below the minimum count are unknown."""

    def __init__(self, request: Request) -> None:
        self.request, rules = request, request.rules
        self.corpus = read_corpus(request.texts, rules)
        self._given: Counts | None = None
        if request.count_files:
            self._given = _read_complete_counts(request.count_files, rules, request.order)
        if (self._given and request.texts) or request.min_count > 1:
            self._share_vocabulary()
        self.vocabulary = self._given.vocabulary if self._given else self.corpus.vocabulary
        self.events = rules.events(self.vocabulary)
        if not len(self.corpus.tokens) and not (self._given and self._given.values[1].any()):
            first = [*request.texts, *request.count_files][0]
            raise NgramError("there is nothing to train on", file=first)

    def _share_vocabulary(self) -> None:
        rules, parts = self.request.rules, [count_corpus(self.corpus, 1)]
        parts += [self._given] if self._given else []
        every_word, ids = Vocabulary.collect([part.vocabulary.words for part in parts])
        frequencies = np.zeros(len(every_word))
        for part, own_ids in zip(parts, ids, strict=True):
            frequencies[own_ids] += part.values[1]
        kept = every_word.mask([END, rules.unknown, *rules.non_events])
        kept |= frequencies >= self.request.min_count if self.request.min_count > 1 else True
        vocabulary = Vocabulary(every_word.words.take(np.flatnonzero(kept)))
        new_ids = [rules.ids(part.vocabulary.words, vocabulary) for part in parts]
        self.corpus = Corpus(vocabulary, take(new_ids[0], self.corpus.tokens, BOUNDARY))
        if self._given:
            self._given = map_words(self._given, vocabulary, new_ids[1])

    @property
    def is_all_text(self) -> bool:
        return self._given is None

    def count(self, corpus: Corpus) -> Counts:
        """Raw counts of the count files and of this part of the text."""
        parts = [self._given] if self._given else []
        if len(corpus.tokens) or not parts:
            parts.append(count_corpus(corpus, self.request.order))
        return with_all_suffixes(add_counts(parts)) if self._given else parts[0]

    def count_all(self) -> Counts:
        """For the last time: the text is dropped, which frees its memory."""
        corpus, self.corpus = self.corpus, self.corpus._replace(tokens=np.zeros(0, np.uint32))
        return self.count(corpus)

    def read_other(self, path: str) -> Corpus:
        """A further text, over the training vocabulary."""
        text = read_corpus([path], WordRules())
        ids = self.request.rules.ids(text.vocabulary.words, self.vocabulary)
        return Corpus(self.vocabulary, take(ids, text.tokens, BOUNDARY))

    def tuning_text(self) -> Corpus | None:
        return None if self.request.tune is None else self.read_other(self.request.tune)

    def hold_out(self, most_tokens: int) -> tuple[Corpus | None, Corpus]:
        """Every 20th sentence, or fewer of a large text; and the rest."""
        step = max(_HOLD_OUT_EVERY, -(-len(self.corpus.tokens) // most_tokens))
        held_out, rest = self.corpus.every(step)
        if len(held_out.tokens):
            return held_out, rest
        cause = "there is no text to hold out, so the parameters are not tuned"
        warn(cause, remedy="give -tune or -set")
        return None, self.corpus

    def tuning_queries(self, text: Corpus, counts: Counts, most_tokens: int) -> Queries:
        """Its events, or those of evenly spaced sentences. It warns if they are unfit."""
        name, queries = self.request.tune, event_queries(text.thinned(most_tokens), self.events)
        words = queries.words[
            ~self.vocabulary.mask([END, self.request.rules.unknown])[queries.words]
        ]
        if not counts.values[1][words].any() and name is not None:
            raise NgramError("no word of the training text occurs here to tune on", file=name)
        if len(queries.words) < _FEW_TUNING_TOKENS:
            warn(
                f"{len(queries.words)} tokens are few to tune on",
                file=name,
                remedy="give more to -tune",
            )
        elif name is not None and counts.order > 1 and _all_seen(counts, queries):
            cause = (
                "every n-gram was seen in training, so the tuned model will trust counts too much"
            )
            warn(cause, file=name, remedy="tune on text that is held out")
        return queries


def _all_seen(counts: Counts, queries: Queries) -> bool:
    length = counts.order - 1
    rows: Ids = counts.table.ngrams[counts.order].find(
        queries.history_rows(counts.table)[length], queries.words
    )
    return bool((rows != NO_ROW)[queries.earlier(length) != BOUNDARY].all())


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
