"""Open one of KenLM's binary files, mapped into memory.

The format has no checksums, so every size that a file states is checked before it is used.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Numbers
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.vocabulary import UNKNOWN
from ngramtools.formats.kenlm import layout
from ngramtools.formats.kenlm.layout import Variant, record_shape, slot_count
from ngramtools.kernels.kenlm.building import hash_words
from ngramtools.kernels.kenlm.search import KenlmSearch, ProbingSearch
from ngramtools.kernels.kenlm.trie import TrieSearch
from ngramtools.models.backoff import LOG_UNLISTED
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import FileWatch, contents_of

# A header beyond these bounds counts as damaged.
_MOST_ENTRIES = 1 << 56
_MOST_SPACE = 1e9
# KenLM's numbers for the types of file.
_QUANTISED_TYPES = (3, 5)
_COMPRESSED_TYPES = (4, 5)
_LAST_TYPE = 5
_REBUILD = "build it again from its ARPA file"


class KenlmFile:
    """The parts of a KenLM file, mostly as arrays over its mapped bytes.

    `hashes[i]` is the hash of the word with id i + 1. `unigrams` has a row for each id, and
    `levels` has the tables of the orders from 2 up.
    """

    def __init__(self, source: Source, contents: memoryview | None = None) -> None:
        """Parse the source, or else `contents`, which are a KenLM file that was made from it."""
        self.name = source.name
        self._data = memoryview(contents or (loaded := contents_of(source)))
        self.size = len(self._data)
        self._at = 0
        self.watch = None if contents or isinstance(loaded, bytes) else FileWatch(source).check
        self.levels: list[Any] = []
        kind = self._read_header()
        if self.variant.is_trie:
            self._read_trie(
                is_quantised=kind in _QUANTISED_TYPES, has_tables=kind in _COMPRESSED_TYPES
            )
        else:
            self._read_probing(has_rest_costs=kind == layout.WITH_REST_COSTS)
        self.logprobs = self.unigrams[: len(self.hashes) + 1, 0].view(np.float32)
        self.words = self._read_words() if self.variant.has_words else None

    def contents(self) -> bytes:
        return bytes(self._data)

    def damaged(self, cause: str) -> NgramError:
        remedy = "make or fetch it again"
        return NgramError(f"this KenLM file is damaged: {cause}", file=self.name, remedy=remedy)

    def _take(self, dtype: str, *shape: int) -> Numbers:
        """Return the next bytes as an array of one or two dimensions, and move past them."""
        count = shape[0] * (shape[1] if shape[1:] else 1)
        first, self._at = self._at, self._at + count * np.dtype(dtype).itemsize
        if self._at > self.size:
            raise self.damaged("it ends early")
        return np.frombuffer(self._data, dtype, count, first).reshape(shape)

    def _check_opening(self) -> None:
        """Refuse a file that is unfinished, of another version, or from another kind of machine."""
        line = bytes(self._data[: len(layout.VERSION_LINE) + 10]).partition(b"\n")[0]
        if line.endswith(b" incomplete"):
            cause = "the build that wrote this KenLM file did not finish"
        elif b" version " in line and line[-1:].isdigit() and line + b"\n" != layout.VERSION_LINE:
            cause = (
                f"KenLM's format {line.split()[-1].decode(errors='replace')!r} is not read, only 5"
            )
        elif self._take("u1", len(layout.OPENING)).tobytes() != layout.OPENING:
            cause = "this KenLM file is from a big-endian or an early 32-bit machine, or is damaged"
        else:
            return
        raise NgramError(cause, file=self.name, remedy=_REBUILD)

    def _read_header(self) -> int:
        """Set `order`, `counts` and `variant`, and return KenLM's number for the file's type."""
        self._check_opening()
        settings = self._take("u1", layout.SETTINGS.size).tobytes()
        self.order, space, kind, has_words, version = layout.SETTINGS.unpack(settings)
        if kind > _LAST_TYPE or version != (kind >= layout.TRIE):
            cause = f"KenLM's type {kind} with layout version {version} is not known"
            raise NgramError(cause, file=self.name, remedy=_REBUILD)
        self.counts: list[int] = self._take("<u8", self.order).tolist()
        self._take("u4", 1)
        if (
            self.order < 2
            or not 1 <= space < _MOST_SPACE
            or max(self.counts) > _MOST_ENTRIES
            or not 0 < self.counts[0] < NO_ROW
        ):
            raise self.damaged("its header is out of range")
        self.variant = Variant(kind >= layout.TRIE, space, has_words=bool(has_words))
        return int(kind)

    def _read_probing(self, has_rest_costs: bool) -> None:
        """Map the hash tables, and recover the hash of each word id from the table of words."""
        _, size = self._take("<u4", 2).tolist()
        slots = [slot_count(each, self.variant.space) for each in self.counts]
        words = self._take("<u4", slots[0], 3)
        self.unigrams = self._take("<u4", self.counts[0] + 1, 2 + has_rest_costs)
        self.levels = [self._take("<u4", each, 4 + has_rest_costs) for each in slots[1:-1]]
        self.levels.append(self._take("<u4", slots[-1], 3))
        ids = words[:, 2]
        if (
            not 0 < size <= len(self.unigrams)
            or ids.max() >= size
            or np.count_nonzero(ids) != size - 1
        ):
            raise self.damaged("its words are out of range")
        hashes = np.zeros(size, np.uint64)
        hashes[ids] = words[:, :2].view("<u8")[:, 0]
        self.hashes = hashes[1:]

    def _read_quantiser(self) -> list[tuple[Numbers, Numbers]]:
        """Return the codebooks of log probabilities and of weights, for each order from 2."""
        version, logprob_bits, weight_bits = self._take("u1", 8)[:3].tolist()
        if version != 2 or not all(
            0 < each <= layout.MOST_CODE_BITS for each in (logprob_bits, weight_bits)
        ):
            raise self.damaged("its quantiser is of no known kind")
        self.variant = self.variant._replace(logprob_bits=logprob_bits, weight_bits=weight_bits)
        return [
            (
                self._take("<f4", 1 << logprob_bits),
                self._take("<f4", (n < self.order) << weight_bits),
            )
            for n in range(2, self.order + 1)
        ]

    def _read_pointer_table(self, order: int) -> Numbers:
        """Return the items of the table that holds the top bits of one order's pointers."""
        first = self._at
        (version, most_bits) = self._take("u1", 2).tolist()
        if version:
            raise self.damaged("its pointer table is of no known kind")
        self.variant = self.variant._replace(pointer_bits=most_bits)
        shape = record_shape(self.variant, self.counts, order)
        self._at = first + 8 + -first % 8  # the items are aligned, after a header of 8 bytes
        items = self._take("<u8", shape.table_items)
        self._at = first + shape.table_size
        return items

    def _read_trie(self, is_quantised: bool, has_tables: bool) -> None:
        hashes = self._take("<u8", self.counts[0] + 1)
        none = np.zeros(0, np.float32)
        self.hashes = hashes[1:-1]
        if hashes[0] != len(self.hashes) or (self.hashes[1:] < self.hashes[:-1]).any():
            raise self.damaged("its words are out of order")
        codes = self._read_quantiser() if is_quantised else [(none, none)] * (self.order - 1)
        self.unigrams = self._take("<u4", self.counts[0] + 2, 4)
        for n, tables in enumerate(codes, 2):
            has_table = has_tables and n < self.order
            items = self._read_pointer_table(n) if has_table else np.zeros(0, np.uint64)
            shape = record_shape(self.variant, self.counts, n)
            self.levels.append((shape, self._take("u1", shape.size), *tables, items))

    def _read_words(self) -> Strings:
        text = np.frombuffer(b"".join([self._data[self._at :], PADDING]), np.uint8)
        ends = np.flatnonzero(text[: -len(PADDING)] == 0)
        if len(ends) != len(self.hashes) + 1 or ends[-1] + 1 != self.size - self._at:
            raise self.damaged("it ends early, or its list of words has the wrong length")
        words = Strings(text, np.column_stack([np.append(0, ends[:-1] + 1), ends]))
        if words[0] != UNKNOWN or (hash_words(text, words.spans[1:]) != self.hashes).any():
            raise self.damaged("its words do not fit their hashes")
        return words

    @cached_property
    def lists_unknown(self) -> bool:
        """Whether <unk> has a probability of its own, and not the default for a missing one."""
        return bool(self.logprobs[0] != LOG_UNLISTED)

    def preferred_last(self) -> Ids:
        """Return all word ids. If a word has two, the one that KenLM's n-grams use comes later."""
        ids = np.arange(len(self.logprobs) - 1, -1, -1, dtype=np.uint32)
        if self.variant.is_trie and (self.hashes[1:] == self.hashes[:-1]).any():
            is_used = self.unigrams[ids + 1, 2] != self.unigrams[ids, 2]
            return ids[np.argsort(is_used, kind="stable")]
        return ids

    def search(self, file_ids: Ids, order: int, has_zeros: bool, zero_word: int) -> KenlmSearch:
        """Return the kernel that scores from this file. `KenlmSearch` explains the arguments."""
        kind = TrieSearch if self.variant.is_trie else ProbingSearch
        search = kind(file_ids, self.unigrams, self.levels, order, has_zeros, zero_word)
        search.damage = self.damaged(
            "a look-up went outside the tables, or found an invalid number"
        )
        return search
