"""A backoff model that is scored from one of KenLM's files, as it lies."""

from collections.abc import Callable

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask
from ngramtools.core.draws import Random
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.backoff import BackoffModel, WordModel
from ngramtools.models.interface import Expectation, Queries


class KenlmModel(WordModel):
    """`file_ids` has each word's id in the file, or NO_ROW. `make_search(file_ids, has_zeros)`
    opens the file's n-grams, and `listed()` lists them, if the file allows it.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        file_ids: Ids,
        make_search: Callable[[Ids, bool], Scorer],
        listed: Callable[[], BackoffModel] | None,
        has_zeros: bool = True,
    ) -> None:
        self.vocabulary, self.file_ids = vocabulary, file_ids
        self._make_search, self._listed = make_search, listed
        self._search = make_search(file_ids, has_zeros)
        self.order = self._search.order

    @property
    def search(self) -> Scorer:
        return self._search

    def listed_words(self) -> Mask:
        is_listed: Mask = self.file_ids != NO_ROW
        return is_listed

    def floored(self) -> "KenlmModel":
        file_ids = np.where(self.listed_words(), self.file_ids, np.uint32(0))
        return KenlmModel(self.vocabulary, file_ids, self._make_search, None, has_zeros=False)

    def propose(self, queries: Queries, random: Random) -> Ids:
        return (
            self._listed().propose(queries, random)
            if self._listed
            else super().propose(queries, random)
        )

    def expectation(self, values: Floats) -> Expectation:
        return self._listed().expectation(values) if self._listed else super().expectation(values)
