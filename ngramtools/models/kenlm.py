"""A backoff model that is scored from one of KenLM's files, as the file lies in memory."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask
from ngramtools.core.draws import Random
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import CompiledModel, Expectation, Queries

_UNKNOWN_IN_FILE = np.uint32(0)  # every KenLM file gives its unknown word this id


class KenlmModel(CompiledModel):
    def __init__(
        self,
        vocabulary: Vocabulary,
        file_ids: Ids,
        make_search: Callable[[Ids, bool], Scorer],
        listed: Callable[[], BackoffModel] | None,
        has_zeros: bool = True,
    ) -> None:
        """`file_ids` has each word's id in the file, or NO_ROW.

        `make_search(file_ids, has_zeros)` opens the file's n-grams; with `has_zeros`, a logarithm
        of -99 or less is read as probability zero. `listed()` gives the same n-grams as a table,
        for sampling and sums. It is None if the file holds only their hashes.
        """
        self.vocabulary = vocabulary
        self.file_ids = file_ids
        self._make_search = make_search
        self._listed = listed
        self._has_zeros = has_zeros
        self.order = self.search.order

    @cached_property
    def search(self) -> Scorer:
        return self._make_search(self.file_ids, self._has_zeros)

    def listed_words(self) -> Mask:
        is_listed: Mask = self.file_ids != NO_ROW
        return is_listed

    def floored(self) -> "KenlmModel":
        file_ids = np.where(self.listed_words(), self.file_ids, _UNKNOWN_IN_FILE)
        return KenlmModel(self.vocabulary, file_ids, self._make_search, None, has_zeros=False)

    def propose(self, queries: Queries, random: Random) -> Ids:
        if self._listed:
            return self._listed().propose(queries, random)
        return super().propose(queries, random)

    def expectation(self, values: Floats) -> Expectation:
        if self._listed:
            return self._listed().expectation(values)
        return super().expectation(values)
