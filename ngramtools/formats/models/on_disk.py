"""A model that is too large for memory, and so writes itself."""

from abc import ABC, abstractmethod

from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.outputs import Output


class ModelOnDisk(ABC):
    order: int
    may_lack_suffixes: bool

    @abstractmethod
    def size(self, order: int) -> int: ...

    @abstractmethod
    def write_arpa(self, output: Output, portable: bool) -> None: ...

    @abstractmethod
    def write_binary(self, header: bytes, output: Output) -> None: ...

    @abstractmethod
    def in_memory(self) -> BackoffModel: ...
