"""A model that is too large for memory, and so writes itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ngramtools.core.arrays import Indices, Logs, Mask
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.outputs import Output


class ModelOnDisk(ABC):
    order: int
    vocabulary: Vocabulary
    may_lack_suffixes: bool

    @abstractmethod
    def size(self, order: int) -> int: ...

    @abstractmethod
    def write_arpa(self, output: Output, order: int | None, portable: bool) -> None:
        """With empty sections up to `order`."""

    @abstractmethod
    def write_binary(self, header: bytes, output: Output) -> None: ...

    @abstractmethod
    def pruned(
        self,
        events: Mask,
        least: float | Callable[[Indices], float],
        shortest: int,
        unigrams: Logs | None = None,
    ) -> "ModelOnDisk":
        """By entropy, with new weights. `least` may follow from the census of the rises.

        `unigrams` replace the model's, once the n-grams are chosen.
        """

    @abstractmethod
    def in_memory(self) -> BackoffModel: ...
