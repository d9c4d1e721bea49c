"""What estimation asks of counts, whether they are in memory or in shards."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.estimation.cutoffs import Estimate, with_contexts_listed
from ngramtools.estimation.kneser_ney import use_continuation_counts
from ngramtools.estimation.successors import counts_of_counts
from ngramtools.formats.counts.writer import write_counts
from ngramtools.sharding.models.store import InMemoryModel, ModelStore
from ngramtools.streams.outputs import Output

Result = TypeVar("Result")


def _counts_of_counts(events: Mask, largest: dict[int, int], counts: Counts) -> list[Indices]:
    return [counts_of_counts(counts, order, events, most) for order, most in largest.items()]


class OrderSize(NamedTuple):
    """How many n-grams of one order are stored, and whether any count is not 0."""

    stored: int
    has_counts: bool


def _sizes(counts: Counts) -> list[OrderSize]:
    return [
        OrderSize(
            int(counts.stored[n].sum()) if n in counts.stored else len(values), bool(values.any())
        )
        for n, values in sorted(counts.values.items())
    ]


class CountStore(ABC):
    vocabulary: Vocabulary
    order: int

    @property
    def orders(self) -> range:
        return range(1, self.order + 1)

    @abstractmethod
    def map(self, function: Callable[[Counts], Result]) -> Iterator[Result]:
        """Apply `function` to each part of the counts, and yield the results.

        A history's n-grams are stored in just one part. In any other, their counts are 0.
        """

    @abstractmethod
    def copy(self) -> "CountStore":
        """Return a store that can take cut-offs and continuation counts, and leave this one raw."""

    @abstractmethod
    def use_meta_counts(self, meta_counts: Floats) -> None: ...

    @abstractmethod
    def use_cutoffs(self, least: Mapping[int, float]) -> None:
        """Set the cut-offs: for some orders, the least raw count of an n-gram that is kept."""

    @abstractmethod
    def use_continuation_counts(
        self, orders: Sequence[int], events: Mask, stored_only: bool
    ) -> None:
        """Give these orders, which must ascend, continuation counts. Call this only once."""

    @abstractmethod
    def estimate(self, estimator: Callable[[Counts], Estimate]) -> ModelStore: ...

    @abstractmethod
    def write(self, orders: Sequence[int], output: Output, sort: bool) -> None: ...

    def close(self) -> None:  # noqa: B027
        """Free the space on disk."""

    def sizes(self) -> dict[int, OrderSize]:
        by_order = zip(*self.map(_sizes), strict=True)
        return {
            n: OrderSize(
                sum(each.stored for each in of_order), any(each.has_counts for each in of_order)
            )
            for n, of_order in enumerate(by_order, 1)
        }

    def counts_of_counts(self, events: Mask, largest: dict[int, int]) -> dict[int, list[float]]:
        """Return the counts of counts n_r of each order in `largest`, up to that order's r."""
        parts = self.map(partial(_counts_of_counts, events, largest)) if largest else ()
        by_order = zip(largest, zip(*parts, strict=True), strict=True)
        return {n: np.sum(of_order, axis=0).tolist() for n, of_order in by_order}


class InMemory(CountStore):
    def __init__(self, counts: Counts) -> None:
        self.counts, self.vocabulary, self.order = counts, counts.vocabulary, counts.order

    def map(self, function: Callable[[Counts], Result]) -> Iterator[Result]:
        yield function(self.counts)

    def copy(self) -> CountStore:
        return InMemory(self.counts.copy())

    def use_meta_counts(self, meta_counts: Floats) -> None:
        self.counts.meta_counts = meta_counts

    def use_cutoffs(self, least: Mapping[int, float]) -> None:
        self.counts.use_cutoffs(least)

    def use_continuation_counts(
        self, orders: Sequence[int], events: Mask, stored_only: bool
    ) -> None:
        for order in orders:
            use_continuation_counts(self.counts, order, events, stored_only)

    def estimate(self, estimator: Callable[[Counts], Estimate]) -> ModelStore:
        return InMemoryModel(with_contexts_listed(estimator(self.counts)))

    def write(self, orders: Sequence[int], output: Output, sort: bool) -> None:
        write_counts(self.counts, orders, output, sort)
