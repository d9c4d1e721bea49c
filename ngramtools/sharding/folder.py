"""A job's temporary files. Each is written once and whole, so any task may run again."""

import mmap
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

from ngramtools.core.arrays import Numbers
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.level import Level
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.scratch import remove_later
from ngramtools.core.strings import Strings
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.models.binary_file import ArrayFile, write_arrays
from ngramtools.formats.models.binary_model import table_arrays, word_arrays
from ngramtools.sharding.array_store import Arrays, ArrayStore
from ngramtools.streams.outputs import Output


@dataclass(frozen=True)
class Folder(ArrayStore):
    path: str

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    @contextmanager
    def writing(self, name: str) -> Iterator[Output]:
        """Open a temporary file for writing. A failure names the temporary directory instead."""
        try:
            with Output(self.file(name)) as output:
                yield output
        except NgramError as error:
            if error.file != self.file(name):
                raise
            cause = f"temporary files {error.cause}"
            remedy = Either("free some space", Advice("give ", Option("temp-dir")))
            raise NgramError(cause, file=os.path.dirname(self.path), remedy=remedy) from None

    def save(self, name: str, arrays: Mapping[str, Numbers]) -> None:
        with self.writing(name) as output:
            write_arrays(arrays, output, checksums=False)

    def load(self, name: str) -> Arrays:
        """Map a file's arrays, so only what is used costs memory. Changes do not reach the file."""
        with open(self.file(name), "rb") as file:
            return ArrayFile(name, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)).arrays

    def discard(self, names: Iterable[str]) -> None:
        remove_later(map(self.file, names))

    def save_words(self, name: str, words: Strings, **columns: Numbers) -> None:
        self.save(name, word_arrays(words) | columns)

    def load_words(self, name: str) -> tuple[Strings, Arrays]:
        arrays = self.load(name)
        return Strings.between(arrays["words"], arrays["word_offsets"]), arrays

    def vocabulary(self) -> Vocabulary:
        """Return the job's vocabulary, which must have been saved under the name "vocabulary"."""
        return _vocabulary(self)

    def save_counts(self, name: str, counts: Counts) -> None:
        self.save(name, table_arrays(counts.table) | count_arrays(counts, counts.table.orders[1:]))

    def load_counts(self, name: str, order: int) -> Counts:
        """Load what `save_counts` saved: the table, and the counts of all orders but the first."""
        arrays = self.load(name)
        vocabulary = self.vocabulary()
        counts = Counts(vocabulary, table_of(arrays, len(vocabulary), order), {}, {})
        adopt_counts(counts, arrays)
        return counts


@lru_cache(maxsize=1)
def _vocabulary(folder: Folder) -> Vocabulary:
    words, _ = folder.load_words("vocabulary")
    return Vocabulary(Strings(words.data.copy(), words.spans))  # a mapping would hold disk space


def table_of(arrays: Arrays, vocabulary_size: int, order: int) -> NgramTable:
    """Make a table again from its `table_arrays`."""
    histories, ngrams = (
        {n: Level(arrays[f"{kind}{n}.starts"], arrays[f"{kind}{n}.words"]) for n in lengths}
        for kind, lengths in (("histories", range(2, order)), ("ngrams", range(2, order + 1)))
    )
    return NgramTable(vocabulary_size, histories, ngrams)


def count_arrays(counts: Counts, orders: Iterable[int]) -> Arrays:
    """Name the counts and the `stored` masks of some orders, for saving."""
    arrays: Arrays = {}
    for n in orders:
        arrays[f"values.{n}"] = counts.values[n]
        if n in counts.stored:
            arrays[f"stored.{n}"] = counts.stored[n]
    return arrays


def adopt_counts(counts: Counts, arrays: Arrays) -> None:
    """Put the arrays that `count_arrays` named into `counts`, and ignore any others."""
    for name, values in arrays.items():
        kind, _, order = name.partition(".")
        if kind in ("values", "stored"):
            getattr(counts, kind)[int(order)] = values
