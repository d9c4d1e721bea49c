"""Whole numbers, and sorted lists of them, in as few bits as they need.

A packed array has its numbers side by side, each with its lowest bit first, and eight spare bytes
after them. Lists are stored as in a `Level`, by where each one starts. Those starts rise, so a full
number is kept only for every BLOCK of them, and for each one its distance from that.
`kernels/classes/packed.pxd` reads both forms in place.
"""

import numpy as np

from ngramtools.core.arrays import Bytes, Numbers, Tree, column
from ngramtools.core.level import Level
from ngramtools.core.threads import chunks, parallel_map

BLOCK = 32  # as in the kernel
_SPARE = np.zeros(8, np.uint8)  # a number is read with one load of eight bytes


def pack(values: Numbers) -> Tree:
    bits = max(int(values.max(initial=0)).bit_length(), 1)

    def of_part(part: slice) -> Numbers:
        as_bytes = values[part].astype("<u8").view(np.uint8).reshape(-1, 8)
        as_bits = np.unpackbits(as_bytes, axis=1, count=bits, bitorder="little")
        return np.packbits(as_bits, bitorder="little")

    parts = parallel_map(of_part, chunks(len(values), 1 << 16))  # each ends at a whole byte
    return {"bits": bits, "count": len(values), "data": np.concatenate([*parts, _SPARE])}


def unpack(tree: Tree) -> Numbers:
    """A ValueError says that the tree is not as it was written."""
    bits, count = tree["bits"], tree["count"]
    if not 0 < bits <= 56 or count < 0:
        raise ValueError("a packed array is out of range")
    data = column(tree, "data", np.uint8, (bits * count + 7) // 8 + len(_SPARE))
    loads: Numbers = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    places = np.arange(count, dtype=np.int64) * bits
    found = loads[places >> 3] >> (places & 7).astype(np.uint64)
    return np.asarray(found & np.uint64((1 << bits) - 1), np.int64)


def pack_lists(level: Level, codes: Bytes | None = None, code_bits: int = 0) -> Tree:
    """Pack a level, with a code in the lowest bits of each entry."""
    bases = level.starts[::BLOCK]
    entries = level.words.astype(np.min_scalar_type(int(level.words.max(initial=1)) << code_bits))
    if codes is not None:
        entries <<= code_bits
        entries |= codes
    return {
        "bases": pack(bases),
        "distances": pack(level.starts - np.repeat(bases, BLOCK)[: len(level.starts)]),
        "entries": pack(entries),
        "code_bits": code_bits,
    }


def unpack_lists(tree: Tree) -> Level:
    """Return the level, without its codes."""
    distances, words = unpack(tree["distances"]), unpack(tree["entries"]) >> tree["code_bits"]
    starts = np.repeat(unpack(tree["bases"]), BLOCK)[: len(distances)] + distances
    if starts[0] or starts[-1] != len(words) or (np.diff(starts) < 0).any():
        raise ValueError("packed lists are out of order")
    return Level(starts.astype(np.uint32), words.astype(np.uint32))
