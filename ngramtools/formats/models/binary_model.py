"""A backoff model, its extended header and its class tables, as the arrays of a binary file.

The arrays are those of the n-gram table in memory, so a model scores straight from the mapped
file. The manual page ngram-binary(5) lists them.
"""

import mmap
from collections.abc import Callable

import numpy as np

from ngramtools.core.arrays import Mask, Numbers, Tree
from ngramtools.core.level import Level
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.binary_file import (
    PLAIN,
    WITH_CLASSES,
    ArrayFile,
    Contents,
    write_arrays,
)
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
from ngramtools.models.interface import LanguageModel
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import FileWatch, contents_of
from ngramtools.streams.outputs import Output

_ROWS_PER_TASK = 1 << 20  # when ranges are checked


def word_arrays(words: Strings) -> dict[str, Numbers]:
    joined = Rows(texts(words), end=b"")
    text = np.frombuffer(bytes(joined.text()) + PADDING, np.uint8)
    return {"words": text, "word_offsets": joined.offsets}


def opening_arrays(header: bytes, vocabulary: Vocabulary) -> dict[str, Numbers]:
    return {"header": np.frombuffer(header, np.uint8), **word_arrays(vocabulary.words)}


def table_arrays(table: NgramTable, model: BackoffModel | None = None) -> dict[str, Numbers]:
    """Name the arrays of a table, and the values of the model over it if one is given."""
    arrays: dict[str, Numbers] = {}
    for kind, levels in (("histories", table.histories), ("ngrams", table.ngrams)):
        for n, level in levels.items():
            if n > 1:
                arrays[f"{kind}{n}.starts"] = level.starts
                arrays[f"{kind}{n}.words"] = level.words
            if model:
                values = model.logprobs if kind == "ngrams" else model.backoffs
                arrays[f"{kind}{n}.values"] = values[n]
    return arrays


def write_binary(
    model: BackoffModel, header: bytes, output: Output, tables: Tree | None = None
) -> None:
    """Write format 2 if a class model's tables are given, and else format 1."""
    class_arrays: dict[str, Numbers] = {}
    if tables is not None:
        header, text_tables = split_header(header)
        class_arrays = {TEXT_TABLES: packed(text_tables), **tree_arrays(tables)}
        del text_tables  # frees the long text before the arrays are written
    arrays = (
        opening_arrays(header, model.vocabulary) | table_arrays(model.table, model) | class_arrays
    )
    write_arrays(arrays, output, version=WITH_CLASSES if class_arrays else PLAIN)


class BinaryModel:
    """An open binary file. `ngrams` is its backoff model, up to the order that was asked for.

    Opening verifies only the small parts, which are the words and the unigrams, and the shapes of
    the others. `verify` reads the whole file.
    """

    def __init__(self, source: Source, order: int | None, part: Contents | None = None) -> None:
        """`part` is the model's bytes, if it is one of several in the source."""
        self._source = source
        self.contents = contents = contents_of(source) if part is None else part
        self.watch = FileWatch(source).check if isinstance(contents, mmap.mmap) else None
        self._file = ArrayFile(source.name, contents)
        self._is_verified = False
        self.file_order = 0
        while f"ngrams{self.file_order + 1}.values" in self._file.arrays:
            self.file_order += 1
        self._file.array("header", np.uint8)
        self.ngrams = self._read_ngrams(min(self.file_order, order or self.file_order))

    def _verified(self, name: str) -> Numbers:
        if not self._is_verified:
            self._file.verify([name])
        return self._file.arrays[name]

    def _read_vocabulary(self) -> Vocabulary:
        text = self._file.array("words", np.uint8)
        offsets = self._file.array("word_offsets", np.int64)
        self._file.verify(["words", "word_offsets"])
        bounds = np.concatenate([[0], offsets, [len(text) - len(PADDING)]])
        if len(offsets) < 2 or (bounds[1:] < bounds[:-1]).any():
            raise self._file.damaged("its words are out of range")
        # Words are looked up before anything watches the file, so they must not stay mapped.
        return Vocabulary(Strings.between(text.copy(), offsets))

    def _read_level(self, name: str, parents: int) -> Level:
        starts = self._file.array(f"{name}.starts", np.uint32, parents + 1)
        return Level(starts, self._file.array(f"{name}.words", np.uint32))

    def _read_ngrams(self, order: int) -> BackoffModel:
        vocabulary = self._read_vocabulary()
        logprobs = {1: self._file.array("ngrams1.values", np.float32, len(vocabulary))}
        self._file.verify(["ngrams1.values"])
        backoffs, histories, ngrams = {}, {}, {}
        history_count = len(vocabulary)
        for n in range(2, order + 1):
            if n > 2:
                histories[n - 1] = self._read_level(f"histories{n - 1}", history_count)
                history_count = len(histories[n - 1])
            backoffs[n - 1] = self._file.array(
                f"histories{n - 1}.values", np.float32, history_count
            )
            ngrams[n] = self._read_level(f"ngrams{n}", history_count)
            logprobs[n] = self._file.array(f"ngrams{n}.values", np.float32, len(ngrams[n]))
        table = NgramTable(len(vocabulary), histories, ngrams)
        return BackoffModel(vocabulary, table, logprobs, backoffs)

    def header(self, with_tables: bool = True) -> Header:
        """Parse the extended header. Format 2 keeps its tables packed, as scoring needs none."""
        text = self._verified("header").tobytes()
        if with_tables and TEXT_TABLES in self._file.arrays:
            if self.watch:
                self.watch()
            text += unpacked(self._verified(TEXT_TABLES), self._source.name)
        if text and not text.endswith(b"\n"):
            raise self._file.damaged("its header ends early")
        return Header.of_text(text, self._source)

    @property
    def has_class_tables(self) -> bool:
        """Whether the file has tables ready to map. They hold only at the file's full order."""
        return LAYOUT in self._file.arrays and self.ngrams.order == self.file_order

    def class_model(self, assemble: Callable[[Tree], LanguageModel]) -> LanguageModel:
        """Call `assemble` with the mapped class tables, and report any misfit as damage."""
        self._verified(LAYOUT)
        with self._file.reporting_misfits():
            return assemble(tree_of(self._file.arrays))

    def verify(self) -> None:
        """Test every checksum, and then the ranges, since a faulty writer's checksums are valid.

        A later call only looks whether the file has changed.
        """
        if self.watch:
            self.watch()
        if self._is_verified:
            return
        self._file.verify(self._file.arrays)
        table = self.ngrams.table
        for level in (*table.histories.values(), *table.ngrams.values()):
            self._check_level(level, table.vocabulary_size)
        for logs in (*self.ngrams.logprobs.values(), *self.ngrams.backoffs.values()):
            self._check_logs(logs)
        self._is_verified = True

    def _check_logs(self, logs: Numbers) -> None:
        if _any_row(len(logs), lambda rows: logs[rows] > LARGEST_LOG):
            raise self._file.damaged("a number is no logarithm")

    def _check_level(self, level: Level, vocabulary_size: int) -> None:
        starts, stops = level.starts[:-1], level.starts[1:]
        if (
            level.starts[0] != 0
            or level.starts[-1] != len(level)
            or _any_row(len(starts), lambda rows: stops[rows] < starts[rows])
            or _any_row(len(level), lambda rows: level.words[rows] >= vocabulary_size)
        ):
            raise self._file.damaged("its n-grams are out of range")


def _any_row(count: int, is_wrong: Callable[[slice], Mask]) -> bool:
    """Tell whether any of `count` rows is wrong, asking about slices of them on all threads."""
    return any(list(parallel_map(lambda rows: is_wrong(rows).any(), chunks(count, _ROWS_PER_TASK))))
