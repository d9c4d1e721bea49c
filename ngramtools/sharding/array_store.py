"""Named sets of arrays, through which the tasks of one step pass their results to the next."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import Ids, Numbers, take
from ngramtools.core.level import bucket

Arrays = dict[str, Numbers]


class ArrayStore(ABC):
    @abstractmethod
    def save(self, name: str, arrays: Mapping[str, Numbers]) -> None: ...

    @abstractmethod
    def load(self, name: str) -> Arrays: ...

    @abstractmethod
    def discard(self, names: Iterable[str]) -> None: ...

    def send(
        self,
        name: str,
        columns: Sequence[Numbers],
        shards: Ids,
        shard_count: int,
        rows: Ids | None = None,
    ) -> None:
        """Save the columns' rows, or only `rows`, grouped by the shard that each is for.

        `shards` has an entry for each row that is sent. `receive` reads one shard's group back.
        """
        starts, order = bucket(shards, shard_count)
        order = order if rows is None else take(rows, order)
        self.save(
            name, {"starts": starts} | {str(i): take(c, order) for i, c in enumerate(columns)}
        )

    def receive(self, names: Iterable[str], shard: int) -> list[Numbers]:
        """Gather the rows that `send` addressed to a shard in these files, as a list of columns."""

        def rows_in(name: str) -> list[Numbers]:
            starts, *columns = self.load(name).values()
            return [each[starts[shard] : starts[shard + 1]].copy() for each in columns]

        return [np.concatenate(parts) for parts in zip(*map(rows_in, names), strict=True)]


class ArraysInMemory(ArrayStore):
    """For a job that needs no disk. What is loaded must not be changed."""

    def __init__(self) -> None:
        self._saved: dict[str, Arrays] = {}

    def save(self, name: str, arrays: Mapping[str, Numbers]) -> None:
        self._saved[name] = dict(arrays)

    def load(self, name: str) -> Arrays:
        return self._saved[name]

    def discard(self, names: Iterable[str]) -> None:
        for name in names:
            self._saved.pop(name, None)
