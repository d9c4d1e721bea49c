"""The results of pyctcdecode: the tuples of its release, and its later dataclasses."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

Frames = tuple[int, int]


@dataclass(frozen=True)
class OutputBeam:
    """It can be indexed and unpacked too. `last_lm_state` is the last words."""

    text: str
    last_lm_state: tuple[bytes, ...] | None
    text_frames: list[tuple[str, Frames]]
    logit_score: float
    lm_score: float

    def _items(self) -> tuple[Any, ...]:
        return tuple(getattr(self, each.name) for each in fields(self))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items())

    def __len__(self) -> int:
        return len(self._items())

    def __getitem__(self, index: Any) -> Any:
        return self._items()[index]

    def get_mp_safe_beam(self) -> "OutputBeam":
        return replace(self, last_lm_state=None)


@dataclass(frozen=True)
class BatchOutputBeam(OutputBeam):
    """As a tuple it has no state, so its frames are item 1."""

    def _items(self) -> tuple[Any, ...]:
        return self.text, self.text_frames, self.logit_score, self.lm_score


@dataclass(frozen=True)
class Beam:
    text: str
    next_word: str
    partial_word: str
    last_char: str | None
    text_frames: list[Frames]
    partial_frames: Frames
    logit_score: float

    @classmethod
    def from_lm_beam(cls, lm_beam: "LMBeam") -> "Beam":
        return Beam(*(getattr(lm_beam, each.name) for each in fields(Beam)))


@dataclass(frozen=True)
class LMBeam(Beam):
    lm_score: float
