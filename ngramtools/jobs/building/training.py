"""A request's inputs, as counts and held-out text."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import gcd
from typing import Protocol

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.memory import check_room, free_memory
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.vocabulary import END, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import (
    add_counts,
    count_rows,
    map_words,
    recompute,
    with_all_suffixes,
)
from ngramtools.counting.from_text import count_corpus
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.formats.counts.reader import CountLayout
from ngramtools.formats.suspicions import check_tags
from ngramtools.formats.text import TextLayout, read_corpus
from ngramtools.jobs.building.fitness import check_tuning_text
from ngramtools.models.interface import Queries
from ngramtools.sharding.array_store import ArraysInMemory, ArrayStore
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.counts.pieces import SpilledInputs
from ngramtools.sharding.counts.reading import Inputs, InputsInMemory, read_inputs, read_whole
from ngramtools.sharding.counts.store import CountStore, InMemory
from ngramtools.sharding.job import Job
from ngramtools.sharding.workers import Workers

_HOLD_OUT_EVERY = 20
_FEW_TUNING_TOKENS = 200
_PASSED_ON_PER_NGRAM = 80  # bytes, between the steps of training Model M


class Sources(Protocol):
    """The part of a request that says what to train on."""

    @property
    def texts(self) -> Sequence[str]: ...
    @property
    def count_files(self) -> Sequence[str]: ...
    @property
    def rules(self) -> WordRules: ...
    @property
    def order(self) -> int: ...
    @property
    def min_count(self) -> int: ...
    @property
    def tune(self) -> str | None: ...
    @property
    def job(self) -> Job | None: ...
    @property
    def text_layout(self) -> TextLayout: ...


def _inputs(sources: Sources) -> Inputs:
    return Inputs(
        sources.texts,
        sources.count_files,
        sources.rules,
        CountLayout(sources.order),
        sources.text_layout,
    )


def _frequent_words(words: Vocabulary, counts: Floats, rules: WordRules, least: int) -> Vocabulary:
    kept = words.mask([END, rules.unknown, *rules.non_events])
    kept |= counts >= least if least > 1 else True
    return Vocabulary(words.words.take(np.flatnonzero(kept)))


class TrainingData(ABC):
    """The inputs over one vocabulary, in which words below the minimum count are unknown."""

    workers: Workers  # on which further steps on the counts run

    def __init__(
        self, sources: Sources, vocabulary: Vocabulary, tokens: int, sentences: int
    ) -> None:
        self.vocabulary, self._rules, self._tune = vocabulary, sources.rules, sources.tune
        self.events = sources.rules.events(vocabulary)
        self._tokens, self._layout = tokens, sources.text_layout
        self._sentences = sentences
        self._is_all_text = not sources.count_files
        check_tags(vocabulary, sources.rules)

    @property
    @abstractmethod
    def arrays(self) -> ArrayStore:
        """Where those steps keep what they pass on."""

    @abstractmethod
    def held_out(self, step: int) -> Corpus:
        """Return every `step`th sentence."""

    @abstractmethod
    def store(self, step: int = 0) -> CountStore:
        """Count all but every `step`th sentence. With 0, count all, and let the text go."""

    def held_out_step(self, most_tokens: int) -> int:
        """Choose the step that holds out a twentieth of the text, but at most `most_tokens`.

        If there are too few sentences, warn and return 0.
        """
        step = max(_HOLD_OUT_EVERY, -(-self._tokens // most_tokens))
        if step <= self._sentences:
            return step
        cause = "there is no text to hold out, so the parameters are not tuned"
        warn(cause, remedy=Advice("give ", Option("tune"), " or ", Option("set")))
        return 0

    def sample(self, most_tokens: int, step: int) -> Corpus | None:
        """Return evenly spaced sentences among those that `store(step)` counts.

        There is no sample if some of the input is counts.
        """
        if not self._is_all_text:
            return None
        every = -(-self._tokens // most_tokens)
        every += bool(step) and every % step == 0  # or else they would all be held out
        if every > 1:
            report(f"pairs of words are clustered on one sentence in {every}, to save memory")
        sample = self.held_out(every)
        return sample.every(step // gcd(every, step))[1] if step else sample

    def read_other(self, path: str) -> Corpus:
        """Read a further text under the training vocabulary's ids."""
        text = read_corpus([path], WordRules(), self._layout)
        ids = self._rules.ids(text.vocabulary.words, self.vocabulary)
        return Corpus(self.vocabulary, take(ids, text.tokens, BOUNDARY))

    def tuning_text(self) -> Corpus | None:
        return None if self._tune is None else self.read_other(self._tune)

    def tuning_queries(
        self, text: Corpus, counts: Counts | CountStore, most_tokens: int
    ) -> Queries:
        """Return the text's tokens, thinned to `most_tokens`. Warn if they are unfit to tune on."""
        name, queries = self._tune, event_queries(text.thinned(most_tokens), self.events)
        if name is not None:
            store = InMemory(counts) if isinstance(counts, Counts) else counts
            is_word = ~self.vocabulary.mask([END, self._rules.unknown])
            check_tuning_text(store, queries, is_word, name)
        if len(queries.words) < _FEW_TUNING_TOKENS:
            cause = f"{len(queries.words)} tokens are few to tune on"
            warn(cause, file=name, remedy=Advice("give more to ", Option("tune")))
        return queries


def _lacks_lower_orders(sources: Sources, filled: Sequence[int]) -> bool:
    """Tell whether the count files, which have the orders `filled`, have only the higher ones.

    If it is the higher ones that they lack, warn.
    """
    if filled and filled[-1] < sources.order:
        if not sources.texts:  # then only some models can do without, and the others say so
            return False
        remedy = Either(
            Advice("count with ", Option("order", sources.order)),
            Advice("build with ", Option("order", filled[-1])),
        )
        warn(
            f"the counts only reach order {filled[-1]}", file=sources.count_files[0], remedy=remedy
        )
        return False
    return 0 < len(filled) < sources.order


def _nothing_to_train_on(sources: Sources) -> NgramError:
    return NgramError(
        "there is nothing to train on", file=[*sources.texts, *sources.count_files][0]
    )


class Training(TrainingData):
    """Training data that is held in memory."""

    def __init__(self, sources: Sources, read: InputsInMemory | None = None) -> None:
        self._order, self._memory = sources.order, sources.job.memory if sources.job else None
        self.workers = sources.job.workers if sources.job else Workers(Budget(free_memory(), 1))
        self.corpus, lines = read or read_whole(_inputs(sources), "this model", sources.job)
        self._given = given = lines and count_rows(*lines)
        if given and _lacks_lower_orders(
            sources, [n for n, own in given.values.items() if own.any()]
        ):
            cause = "lower orders are missing, and are summed from the highest"
            warn(cause, file=sources.count_files[0])
            recompute(given)
        if (given and sources.texts) or sources.min_count > 1:
            self._share_vocabulary(sources.rules, sources.min_count)
        vocabulary = self._given.vocabulary if self._given else self.corpus.vocabulary
        super().__init__(sources, vocabulary, len(self.corpus.tokens), self.corpus.sentence_count)
        if not len(self.corpus.tokens) and not (given and given.values[1].any()):
            raise _nothing_to_train_on(sources)
        most_ngrams = self._tokens * sources.order + (given.table.row_count if given else 0)
        is_tight = most_ngrams * _PASSED_ON_PER_NGRAM > self.workers.budget.memory
        self._job_for_arrays = sources.job if is_tight else None

    @cached_property
    def arrays(self) -> ArrayStore:
        return self._job_for_arrays.folder if self._job_for_arrays else ArraysInMemory()

    def _share_vocabulary(self, rules: WordRules, min_count: int) -> None:
        """Bring text and counts to one vocabulary, in which rare words are the unknown word."""
        parts = [count_corpus(self.corpus, 1)] + ([self._given] if self._given else [])
        every_word, ids = Vocabulary.collect([part.vocabulary.words for part in parts])
        frequencies = np.zeros(len(every_word))
        for part, own_ids in zip(parts, ids, strict=True):
            frequencies[own_ids] += part.values[1]
        vocabulary = _frequent_words(every_word, frequencies, rules, min_count)
        new_ids = [rules.ids(part.vocabulary.words, vocabulary) for part in parts]
        self.corpus = Corpus(vocabulary, take(new_ids[0], self.corpus.tokens, BOUNDARY))
        if self._given:
            self._given = map_words(self._given, vocabulary, new_ids[1])

    def count(self, corpus: Corpus) -> Counts:
        """Return the raw counts of the count files and of this part of the text."""
        parts = [self._given] if self._given else []
        if len(corpus.tokens) or not parts:
            parts.append(count_corpus(corpus, self._order))
        return with_all_suffixes(add_counts(parts)) if self._given else parts[0]

    def drop_text(self) -> Corpus:
        """Hand the text over, so that its memory is free once the caller is done with it."""
        corpus, self.corpus = self.corpus, self.corpus._replace(tokens=np.zeros(0, np.uint32))
        return corpus

    def count_all(self) -> Counts:
        """Count everything. The text is then gone, so this can be called only once."""
        return self.count(self.drop_text())

    def check_room(self, task: str, counts: Counts) -> None:
        check_room(task, counts.table.row_count, self._memory)

    def held_out(self, step: int) -> Corpus:
        return self.corpus.every(step)[0]

    def store(self, step: int = 0) -> CountStore:
        return InMemory(self.count(self.corpus.every(step)[1]) if step else self.count_all())


class _SpilledTraining(TrainingData):
    """Training data that did not fit into memory, and lies on disk."""

    def __init__(self, sources: Sources, read: SpilledInputs) -> None:
        filled = sorted(
            {n for each in read.portions for n, size in each.sizes.items() if n and size}
        )
        if _lacks_lower_orders(sources, filled):
            cause = "lower orders are missing, and these counts are too many to sum them in memory"
            raise NgramError(cause, file=sources.count_files[0], remedy="count all orders")
        words, frequencies = read.words()
        if not frequencies.any():
            raise _nothing_to_train_on(sources)
        read.use_vocabulary(
            _frequent_words(words, frequencies, sources.rules, sources.min_count),
            sources.rules.unknown,
        )
        super().__init__(sources, read.vocabulary, read.token_count, read.sentence_count)
        self._read, self.workers = read, read.workers

    @property
    def arrays(self) -> ArrayStore:
        return self._read.folder

    def held_out(self, step: int) -> Corpus:
        return self._read.held_out(step)

    def store(self, step: int = 0) -> CountStore:
        return self._read.count(step)


def training_data(sources: Sources) -> TrainingData:
    """Read the inputs into memory, or onto disk if the job's memory would not do."""
    read = read_inputs(_inputs(sources), sources.job) if sources.job else None
    return (
        _SpilledTraining(sources, read)
        if isinstance(read, SpilledInputs)
        else Training(sources, read)
    )
