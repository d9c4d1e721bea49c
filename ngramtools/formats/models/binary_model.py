"""A backoff model and its extended header, as the arrays of a binary file."""

from collections.abc import Callable
from itertools import count, takewhile

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Numbers
from ngramtools.core.level import Level
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.binary_file import ArrayFile, FileWatch, contents_of, write_arrays
from ngramtools.models.backoff import LARGEST_LOG, BackoffModel
from ngramtools.models.interface import Expectation, Queries, Scores, Wrapper
from ngramtools.streams.inputs import Block, Source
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


def write_binary(model: BackoffModel, header: bytes, output: Output) -> None:
    write_arrays(
        opening_arrays(header, model.vocabulary) | table_arrays(model.table, model), output
    )


class BinaryModel:
    """Opening checks the words and the unigrams. The rest is checked before it is used."""

    def __init__(self, source: Source, order: int | None) -> None:
        self._source = source
        contents = contents_of(source)
        self.size = len(contents)
        self.watch = None if isinstance(contents, bytes) else FileWatch(source).check
        self._file = ArrayFile(source.name, contents)
        self._is_checked = False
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

    def header(self) -> list[Block]:
        text = self._file.check("header").tobytes()
        if text and not text.endswith(b"\n"):
            raise self._file.damaged("its header ends early")
        blocks, start, line = [], 0, 1
        while start < len(text):
            stop = text.index(b"\n", min(start + (1 << 20), len(text) - 1)) + 1
            blocks.append(Block(self._source, text[start:stop] + PADDING, line))
            start, line = stop, line + text.count(b"\n", start, stop)
        return blocks

    def checked(self) -> BackoffModel:
        table = self.unchecked.table
        if self.watch:
            self.watch()
        if not self._is_checked:
            for name in self._file.arrays:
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

    def check_for(self, queries: Queries) -> None:
        """Check the rows that these look-ups can reach."""
        order = self.unchecked.order
        if self.watch:
            self.watch()
        if self._is_checked or len(queries.words) > _FEW_TOKENS:
            self.checked()
            return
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


class CheckedOnUse(Wrapper):
    """So that scoring one sentence does not have to read a whole large file."""

    def __init__(self, binary: BinaryModel) -> None:
        super().__init__(binary.unchecked)
        self._binary = binary

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        self._binary.check_for(queries)
        return ask(queries)

    def distribution(self, history: Ids) -> Floats:
        return self._binary.checked().distribution(history)

    def expectation(self, values: Floats) -> Expectation:
        return self._binary.checked().expectation(values)
