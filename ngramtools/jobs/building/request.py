"""What a model is to be built from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats
from ngramtools.core.vocabulary import END, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.counts_reader import CountLayout
from ngramtools.sharding.job import Job
from ngramtools.sharding.reading import Inputs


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
    job: Job | None = None  # without one, all stays in memory

    def inputs(self) -> Inputs:
        return Inputs(self.texts, self.count_files, self.rules, CountLayout(self.order))

    def frequent_words(self, words: Vocabulary, frequencies: Floats) -> Vocabulary:
        kept = words.mask([END, self.rules.unknown, *self.rules.non_events])
        kept |= frequencies >= self.min_count if self.min_count > 1 else True
        return Vocabulary(words.words.take(np.flatnonzero(kept)))
