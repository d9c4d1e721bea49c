"""A backoff model and its extended header, as the arrays of a binary file."""

from collections.abc import Callable
from itertools import count, takewhile

import numpy as np

from ngramtools.core.arrays import NO_ROW, Numbers, Tree
from ngramtools.core.level import Level
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.binary_file import ArrayFile, write_arrays
from ngramtools.formats.models.binary_tables import (
    LAYOUT,
    TEXT_TABLES,
    packed,
    tree_arrays,
    tree_of,
    unpacked,
)
from ngramtools.formats.models.header import Header, split_header
from ngramtools.models.backoff import LARGEST_LOG, BackoffModel
from ngramtools.models.interface import LanguageModel, Queries
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import FileWatch, contents_of
from ngramtools.streams.outputs import Output

_FEW_TOKENS = 500  # for more, checking all of the file is simpler and little dearer


def word_arrays(words: Strings) -> dict[str, Numbers]:
    packed = Rows(texts(words), end=b"")
    text = np.frombuffer(bytes(packed.text()) + PADDING, np.uint8)
    return {"words": text, "word_offsets": packed.offsets}


def opening_arrays(header: bytes, vocabulary: Vocabulary) -> dict[str, Numbers]:
    return {"header": np.frombuffer(header, np.uint8), **word_arrays(vocabulary.words)}


def table_arrays(table: NgramTable, model: BackoffModel | None = None) -> dict[str, Numbers]:
    """With the values of the model, if one is given."""
    arrays: dict[str, Numbers] = {}
    for kind, levels in (("histories", table.histories), ("ngrams", table.ngrams)):
        for n, level in levels.items():
            if n > 1:
                arrays[f"{kind}{n}.starts"], arrays[f"{kind}{n}.words"] = level.starts, level.words
            if model:
                arrays[f"{kind}{n}.values"] = (
                    model.logprobs if kind == "ngrams" else model.backoffs
                )[n]
    return arrays


def write_binary(
    model: BackoffModel, header: bytes, output: Output, tables: Tree | None = None
) -> None:
    """With a class model's tables it is format 2, and else format 1."""
    more: dict[str, Numbers] = {}
    if tables is not None:
        header, text_tables = split_header(header)
        more = {TEXT_TABLES: packed(text_tables), **tree_arrays(tables)}
    arrays = opening_arrays(header, model.vocabulary) | table_arrays(model.table, model) | more
    write_arrays(arrays, output, version=2 if more else 1)


class BinaryModel:
    """Opening checks the words and the unigrams. The rest is checked before it is used."""

    def __init__(self, source: Source, order: int | None) -> None:
        self._source = source
        contents = contents_of(source)
        self.size = len(contents)
        self.watch = None if isinstance(contents, bytes) else FileWatch(source).check
        self._file = ArrayFile(source.name, contents)
        self._is_checked, self._tokens_left = False, _FEW_TOKENS
        arrays = self._file.arrays
        self.file_order = len(list(takewhile(lambda n: f"ngrams{n}.values" in arrays, count(1))))
        self._array("header", np.uint8)
        text, offsets = self._array("words", np.uint8), self._array("word_offsets", np.int64)
        for name in ("words", "word_offsets"):
            self._file.check(name)
        bounds = np.concatenate([[0], offsets, [len(text) - len(PADDING)]])
        if len(offsets) < 2 or (bounds[1:] < bounds[:-1]).any():
            raise self._file.damaged("its words are out of range")
        vocabulary = Vocabulary(Strings.between(text.copy(), offsets))  # read before any watch

        size = parents = len(vocabulary)
        logprobs, backoffs = {1: self._array("ngrams1.values", np.float32, size)}, {}
        self._file.check("ngrams1.values")
        histories, ngrams = {}, {}
        for n in range(2, min(self.file_order, order or NO_ROW) + 1):
            if n > 2:
                histories[n - 1] = self._level(f"histories{n - 1}", parents)
                parents = len(histories[n - 1])
            backoffs[n - 1] = self._array(f"histories{n - 1}.values", np.float32, parents)
            ngrams[n] = self._level(f"ngrams{n}", parents)
            logprobs[n] = self._array(f"ngrams{n}.values", np.float32, len(ngrams[n]))
        self.unchecked = BackoffModel(
            vocabulary, NgramTable(size, histories, ngrams), logprobs, backoffs
        )

    def _array(self, name: str, dtype: type[np.generic], length: int | None = None) -> Numbers:
        values = self._file.arrays.get(name)
        if values is None or values.dtype.type is not dtype or length not in (None, len(values)):
            raise self._file.damaged(f"{name} is missing, or of the wrong size")
        return values.astype(dtype, copy=False)

    def _level(self, name: str, parents: int) -> Level:
        starts = self._array(f"{name}.starts", np.uint32, parents + 1)
        return Level(starts, self._array(f"{name}.words", np.uint32))

    def header(self, with_tables: bool = True) -> Header:
        """Format 2 needs no tables but the mapped ones, and keeps the others packed."""
        text = self._file.check("header").tobytes()
        if with_tables and TEXT_TABLES in self._file.arrays:
            text += unpacked(self._file.check(TEXT_TABLES), self._source.name)
        if text and not text.endswith(b"\n"):
            raise self._file.damaged("its header ends early")
        return Header.of_text(text, self._source)

    @property
    def has_tables(self) -> bool:
        """For the order that was read."""
        return LAYOUT in self._file.arrays and self.unchecked.order == self.file_order

    def with_tables(self, assemble: Callable[[Tree], LanguageModel]) -> LanguageModel:
        self._file.check(LAYOUT)
        try:
            return assemble(tree_of(self._file.arrays))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise self._file.damaged("its class tables do not fit") from None

    def checked(self) -> BackoffModel:
        table = self.unchecked.table
        if self.watch:
            self.watch()
        if not self._is_checked:
            for name in self._file.arrays:
                if name != TEXT_TABLES:
                    self._file.check(name)
            for level in (*table.histories.values(), *table.ngrams.values()):
                starts, in_range = level.starts, level.words.max(initial=0) < table.vocabulary_size
                if (
                    starts[0]
                    or starts[-1] != len(level)
                    or any(
                        (starts[1:][part] < starts[part]).any()
                        for part in chunks(len(starts) - 1, 1 << 18)
                    )
                    or not in_range
                ):
                    raise self._file.damaged("its n-grams are out of range")
            for logs in (*self.unchecked.logprobs.values(), *self.unchecked.backoffs.values()):
                if any((logs[part] > LARGEST_LOG).any() for part in chunks(len(logs), 1 << 18)):
                    raise self._file.damaged("a number is no logarithm")
            self._is_checked = True
        return self.unchecked

    def _check_under(self, name: str, parent: int) -> tuple[int, Numbers]:
        """The first row under a parent, and the words of those rows."""
        starts = self._file.check(f"{name}.starts", parent, parent + 2)
        first, stop = starts.take([parent, parent + 1], mode="clip").tolist()
        self._file.check(f"{name}.values", first, stop)
        return first, self._file.check(f"{name}.words", first, stop)[first:stop]

    def check_for(self, model: LanguageModel, queries: Queries | None) -> None:
        """Check what these look-ups can reach, so that one sentence does not read a whole file."""
        order, reads_for = self.unchecked.order, getattr(model, "reads_for", None)
        self._tokens_left -= 0 if queries is None else len(queries.words)
        is_traceable = reads_for or model is self.unchecked
        if self._is_checked or queries is None or self._tokens_left < 0 or not is_traceable:
            self.checked()
            return
        if self.watch:
            self.watch()
        if reads_for:
            self._file.check_addresses(reads_for(queries))
        for position in queries.positions.tolist() if order > 1 else ():
            row, *older = queries.tokens[max(position - order + 1, 0) : position][::-1].tolist()
            self._file.check("histories1.values", row, row + 1)
            self._check_under("ngrams2", row)
            for length, word in enumerate(older, 2):
                first, words = self._check_under(f"histories{length}", row)
                place = int(words.searchsorted(np.uint32(word)))
                if place == len(words) or words[place] != word:
                    break
                row = first + place
                self._check_under(f"ngrams{length + 1}", row)
