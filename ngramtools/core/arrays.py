"""The array types, and small operations on arrays that every layer needs."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ngramtools.kernels.tables import rows as kernel

Bytes = NDArray[np.uint8]
Ids = NDArray[np.uint32]  # words, or rows of a table
Indices = NDArray[np.int64]
Floats = NDArray[np.float64]
Logs = NDArray[np.float32]  # stored base-10 logarithms
Mask = NDArray[np.bool_]
Numbers = NDArray[Any]
Tree = dict[
    str, Any
]  # arrays and whole numbers, in lists and further trees, as a file can hold them

NO_ROW = 0xFFFFFFFF
MOST_ROWS = NO_ROW - 2

Scalar = TypeVar("Scalar", bound=np.generic)


def take(values: NDArray[Scalar], rows: Ids, missing: float = 0) -> NDArray[Scalar]:
    """`values[rows]`, with `missing` for NO_ROW. Faster than numpy's, which widens the rows."""
    if rows.ndim > 1:
        return take(values, rows.ravel(), missing).reshape(rows.shape)
    out = np.empty(len(rows), values.dtype)
    kernel.take(values, rows, missing, out)
    return out


def column(
    tree: Tree, name: str, dtype: type[Scalar], length: int | None = None
) -> NDArray[Scalar]:
    """A ValueError says that the tree is not as it was written."""
    values: NDArray[Scalar] = tree[name]
    if values.dtype != dtype or length not in (None, len(values)):
        raise ValueError(f"{name} has the wrong size")
    return values


def offsets_of(sizes: Numbers) -> Indices:
    """Where each of several consecutive pieces starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(firsts: Indices, sizes: Indices) -> Indices:
    """All of `range(first, first + size)`, for each pair in turn."""
    offsets = offsets_of(sizes)
    return np.repeat(firsts - offsets[:-1], sizes) + np.arange(offsets[-1])


def log10(values: Floats) -> Floats:
    """The logarithm, with -inf for zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.log10(values)


def exp10(logs: Numbers) -> Floats:
    powers: Floats = np.multiply(logs, np.log(10.0), dtype=np.float64)
    with np.errstate(over="ignore"):
        return np.exp(powers, out=powers)


def power_of_ten(log: float) -> float:
    """Infinite where a double cannot hold it."""
    try:
        return math.pow(10, log)
    except OverflowError:
        return math.inf


def ratio(top: Numbers, bottom: Numbers, otherwise: float = 0.0) -> Floats:
    """`top / bottom` where the divisor is positive."""
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, np.float64)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


class Appender:
    """Collects the pieces of an array in place. Pages of `room` that stay unused cost no memory."""

    def __init__(self, room: int, dtype: type[np.generic] | np.dtype[Any]) -> None:
        self._values = np.empty(room, dtype)
        self.size = 0

    def add(self, piece: Numbers) -> None:
        self._values[self.size : self.size + len(piece)] = piece
        self.size += len(piece)

    def finish(self) -> Numbers:
        self._values.resize(self.size, refcheck=False)
        return self._values


def reversing(sizes: Indices, front: Indices | int = 0, back: Indices | int = 0) -> Indices:
    """The order that turns round each of some consecutive runs, but for so many at its ends."""
    offsets = offsets_of(sizes)
    firsts, order = offsets[:-1] + front, np.arange(offsets[-1])
    stops = np.maximum(offsets[1:] - back, firsts)
    places = ranges(firsts, stops - firsts)
    order[places] = np.repeat(firsts + stops - 1, stops - firsts) - places
    return order
