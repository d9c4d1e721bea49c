"""The header of KenLM's binary files, and the sizes of their parts.

A file starts with `OPENING`, `SETTINGS` and the number of n-grams of each order. A probing file
goes on with a hash table of the words, an array of the unigrams, and a hash table for each higher
order. A trie goes on with the words' sorted hashes, any quantiser, the unigrams, and bit-packed
records for each higher order. Either may end with the words, each followed by a NUL.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.models.backoff import LOG_UNLISTED

MOST_ORDER = 255
MOST_CODE_BITS = 25
_WEIGHT_BITS = 32  # an unquantised weight is a float32
_LOGPROB_BITS = 31  # an unquantised log probability is a float32 without its sign
SIGN = np.uint32(1 << 31)
VERSION_LINE = b"mmap lm http://kheafield.com/code format version 5\n"
# After the version come test numbers, whose bytes differ on another kind of machine.
OPENING = struct.pack("<56s3f3IQ", VERSION_LINE, 0, 1, -0.5, 1, 2**32 - 1, 0, 1)
SETTINGS = struct.Struct("<B3xfIB3xI")  # order, space, type, whether it has words, layout version
PROBING, WITH_REST_COSTS, TRIE = 0, 1, 2  # a trie's type is 1 more if quantised, 2 if compressed
_FIXED_HEADER_BYTES = 112  # OPENING, SETTINGS, and 4 bytes of padding after the counts


class Variant(NamedTuple):
    """The structure and the settings of a file, as the flags of build_binary choose them."""

    is_trie: bool = False
    space: float = 1.5  # slots for each entry of a hash table
    logprob_bits: int = 0  # unless 0, values are quantised
    weight_bits: int = 0
    pointer_bits: int | None = None  # the most top bits that a table may take out of each pointer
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
        """Return the header of a file with `counts[n - 1]` n-grams of order n."""
        trie = TRIE + bool(self.logprob_bits) + 2 * (self.pointer_bits is not None)
        kind = trie if self.is_trie else PROBING
        settings = SETTINGS.pack(len(counts), self.space, kind, self.has_words, self.is_trie)
        return OPENING + settings + struct.pack(f"<{len(counts)}QI", *counts, 0)


def header_size(order: int) -> int:
    """Return the bytes of the header, which has a count of 8 bytes for each order."""
    return _FIXED_HEADER_BYTES + 8 * order


def slot_count(entries: int, space: float) -> int:
    """Return the size of a hash table, in KenLM's single precision. A slot always stays empty."""
    return max(entries + 1, int(float(np.float32(space) * np.float32(entries))))


class RecordShape(NamedTuple):
    """The layout of the bit-packed records of one order of a trie, above the unigrams."""

    entries: int
    word_bits: int
    logprob_bits: int
    weight_bits: int = 0
    pointer_bits: int = 0
    table_items: int = 0  # of the table that has the pointers' top bits

    @property
    def stride(self) -> int:
        """The bits of one record."""
        return self.word_bits + self.logprob_bits + self.weight_bits + self.pointer_bits

    @property
    def size(self) -> int:
        """The bytes of all records, with one more for the last pointer and 8 bytes of padding."""
        return ((self.entries + 1) * self.stride + 7) // 8 + 8

    @property
    def table_size(self) -> int:
        """The bytes of the pointer table, with 8 for its header and 7 for alignment, or else 0."""
        return self.table_items and 8 * self.table_items + 15


def record_shape(variant: Variant, counts: Sequence[int], order: int) -> RecordShape:
    """Work out the layout of one order's records. The highest has no weights and no pointers.

    If pointers are compressed, their top bits move into a table of 64-bit items. The number of bits
    to move is chosen so that the table and the records together are smallest.
    """
    shape = RecordShape(
        counts[order - 1], counts[0].bit_length(), variant.logprob_bits or _LOGPROB_BITS
    )
    if order == len(counts):
        return shape
    children = counts[order]
    bits = counts[order].bit_length()
    items = 0
    if variant.pointer_bits is not None:
        bits -= min(
            range(min(bits, variant.pointer_bits) + 1),
            key=lambda cut: 64 * (children >> (bits - cut)) - cut * (shape.entries + 1),
        )
        items = (children >> bits) + 1
    weight_bits = variant.weight_bits if variant.logprob_bits else _WEIGHT_BITS
    return shape._replace(weight_bits=weight_bits, pointer_bits=bits, table_items=items)


def quantiser_size(variant: Variant, order: int) -> int:
    """Return the bytes of the quantiser: 8 for its header, and a float32 for each code."""
    codes = (order - 1 << variant.logprob_bits) + (order - 2 << variant.weight_bits)
    return 8 + 4 * codes if variant.logprob_bits else 0


def size_of(variant: Variant, counts: Sequence[int]) -> int:
    """Return the bytes of a file, without its header and its list of words."""
    if not variant.is_trie:
        slots = [slot_count(each, variant.space) for each in counts]
        # The words' table has 8 bytes of header. A unigram takes 8 bytes, and there is one spare.
        # A slot takes 12 bytes for a word or at the highest order, and 16 at the orders between.
        return 16 + 8 * counts[0] + 12 * (slots[0] + slots[-1]) + 16 * sum(slots[1:-1])
    shapes = [record_shape(variant, counts, n) for n in range(2, len(counts) + 1)]
    records = sum(each.size + each.table_size for each in shapes)
    # A word takes 8 bytes for its hash and 16 for its unigram. The number of hashes takes 8 more,
    # and there are two spare unigrams.
    return 40 + 24 * counts[0] + quantiser_size(variant, len(counts)) + records
