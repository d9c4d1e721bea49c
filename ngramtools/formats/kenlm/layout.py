"""The header of KenLM's binary files, and the sizes of their parts."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.models.backoff import LOG_UNLISTED

MOST_ORDER, MOST_CODE_BITS = 255, 25
SIGN = np.uint32(1 << 31)
VERSION_LINE = b"mmap lm http://kheafield.com/code format version 5\n"
# Numbers that come out otherwise on another kind of machine.
OPENING = struct.pack("<56s3f3IQ", VERSION_LINE, 0, 1, -0.5, 1, 2**32 - 1, 0, 1)
SETTINGS = struct.Struct("<B3xfIB3xI")  # order, space, type, whether it has words, layout version
PROBING, WITH_REST_COSTS, TRIE = 0, 1, 2  # a trie's type is 1 more if quantised, 2 if compressed


class Variant(NamedTuple):
    """What the flags of build_binary choose."""

    is_trie: bool = False
    space: float = 1.5  # slots for each entry of a hash table
    logprob_bits: int = 0  # unless 0, values are quantised
    weight_bits: int = 0
    pointer_bits: int | None = None  # how many a table may take out of each pointer
    has_words: bool = True
    unknown_logprob: float = LOG_UNLISTED
    needs_markers: bool = True

    @property
    def description(self) -> str:
        traits = [f"quantised to {self.logprob_bits} and {self.weight_bits} bits"]
        traits = traits * bool(self.logprob_bits)
        traits += ["with compressed pointers"] * (self.pointer_bits is not None)
        traits += ["without its words"] * (not self.has_words)
        return ", ".join(["trie" if self.is_trie else "probing", *traits])

    def header(self, counts: Sequence[int]) -> bytes:
        trie = TRIE + bool(self.logprob_bits) + 2 * (self.pointer_bits is not None)
        kind = trie if self.is_trie else PROBING
        settings = SETTINGS.pack(len(counts), self.space, kind, self.has_words, self.is_trie)
        return OPENING + settings + struct.pack(f"<{len(counts)}QI", *counts, 0)


def header_size(order: int) -> int:
    return 112 + 8 * order


def slot_count(entries: int, space: float) -> int:
    return max(entries + 1, int(float(np.float32(space) * np.float32(entries))))


class RecordShape(NamedTuple):
    """Of one order of a trie, from 2."""

    entries: int
    word_bits: int
    logprob_bits: int
    weight_bits: int = 0
    pointer_bits: int = 0
    table_items: int = 0  # of the table that has the pointers' top bits

    @property
    def stride(self) -> int:
        return self.word_bits + self.logprob_bits + self.weight_bits + self.pointer_bits

    @property
    def size(self) -> int:
        return ((self.entries + 1) * self.stride + 7) // 8 + 8

    @property
    def table_size(self) -> int:
        return self.table_items and 8 * self.table_items + 15


def record_shape(variant: Variant, counts: Sequence[int], order: int) -> RecordShape:
    shape = RecordShape(counts[order - 1], counts[0].bit_length(), variant.logprob_bits or 31)
    if order == len(counts):
        return shape
    children, bits, items = counts[order], counts[order].bit_length(), 0
    if variant.pointer_bits is not None:
        bits -= min(
            range(min(bits, variant.pointer_bits) + 1),
            key=lambda cut: 64 * (children >> (bits - cut)) - cut * (shape.entries + 1),
        )
        items = (children >> bits) + 1
    weight_bits = variant.weight_bits if variant.logprob_bits else 32
    return shape._replace(weight_bits=weight_bits, pointer_bits=bits, table_items=items)


def quantiser_size(variant: Variant, order: int) -> int:
    codes = (order - 1 << variant.logprob_bits) + (order - 2 << variant.weight_bits)
    return 8 + 4 * codes if variant.logprob_bits else 0


def size_of(variant: Variant, counts: Sequence[int]) -> int:
    """In bytes, without the header and the words."""
    if not variant.is_trie:
        slots = [slot_count(each, variant.space) for each in counts]
        return 16 + 8 * counts[0] + 12 * (slots[0] + slots[-1]) + 16 * sum(slots[1:-1])
    shapes = [record_shape(variant, counts, n) for n in range(2, len(counts) + 1)]
    records = sum(each.size + each.table_size for each in shapes)
    return 40 + 24 * counts[0] + quantiser_size(variant, len(counts)) + records
