"""The numbers that a model has besides its tables."""

from collections.abc import Mapping
from typing import NamedTuple

Values = Mapping[str, float]


class Parameter(NamedTuple):
    """It is tuned from `start` within `low` and `high`, and may be set within `allowed` too.

    Names such as order2.1 and order2.2 are the parts of one setting, order2.
    """

    name: str
    start: float
    low: float = 0
    high: float = 1
    allowed: tuple[float, float] | None = None
    logarithmic: bool = False
    has_default: bool = True  # whether `start` is good enough to go untuned

    @property
    def bounds(self) -> tuple[float, float]:
        return self.allowed or (self.low, self.high)

    @property
    def setting(self) -> str:
        return self.name.partition(".")[0]
