"""Add up sorted count files as they stream by, without building a table."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.counting.from_rows import sum_into_rows
from ngramtools.formats.columns import Rows, joined_fields, numbers, texts
from ngramtools.formats.counts.reader import COUNTS, count_blocks, count_lines
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output

# Between the words of a key. No word holds it and it sorts first, so keys sort as tuples of words.
_GAP = b"\0"


class _SortedFile:
    """The lines that were read but not yet merged."""

    def __init__(self, source: Source, real: bool) -> None:
        self.source, self._blocks = source, count_blocks(source)
        self._fractions, self.has_ended = "keep" if real else "refuse", False
        self.keys, self.lines = Strings.of([]), np.zeros(0, np.int64)
        self.counts: Numbers = np.zeros(0, np.float64 if real else np.uint64)

    def fill(self) -> None:
        """Until the last key differs from the first, since more lines may repeat it."""
        while not self.has_ended and (len(self.keys) < 2 or self.keys[0] == self.keys[-1]):
            if (block := next(self._blocks, None)) is None:
                self.has_ended = True
                return
            lines, counts = count_lines(Lines.split(block), self._fractions)
            keys = joined_fields(lines.all_fields(), lines.sizes, _GAP)
            self.keys = Strings.concatenate([Strings.of(self.keys), keys])
            self.counts = np.concatenate([self.counts, counts])
            self.lines = np.concatenate([self.lines, lines.indices + block.first_line])

    def refuse(self, index: int) -> Exception:
        remedy = "sort it with `ngram-count -order N -read FILE -sort`"
        return self.source.error("the n-grams are not sorted", int(self.lines[index]), remedy)

    def drop(self, count: int) -> None:
        self.keys = Strings(self.keys.data, self.keys.spans[count:])
        self.counts, self.lines = self.counts[count:], self.lines[count:]


def merge_count_files(paths: Sequence[str], real_counts: bool, output: Output) -> None:
    """Files sorted word by word into one such file. Equal n-grams add up."""
    with ExitStack() as stack:
        files = [
            _SortedFile(stack.enter_context(Source(path, COUNTS)), real_counts) for path in paths
        ]
        last = b""
        while True:
            for each in files:
                each.fill()
            if not (files := [each for each in files if len(each.keys)]):
                return
            # No file can still bring a key below the least of their last ones.
            limit = min((each.keys[-1] for each in files if not each.has_ended), default=None)
            cuts = [
                len(each.keys) if limit is None else bisect_left(each.keys, limit) for each in files
            ]
            parts = [each.keys.take(np.arange(cut)) for each, cut in zip(files, cuts, strict=True)]
            merged, ids = Vocabulary.collect(parts)
            for each, own in zip(files, ids, strict=True):
                if (falls := own[1:] < own[:-1]).any():
                    raise each.refuse(int(falls.argmax()) + 1)
                if each.keys[0] <= last:
                    raise each.refuse(0)
                if each.keys[0] > each.keys[-1]:
                    keys = list(each.keys)
                    raise each.refuse(next(i for i in range(1, len(keys)) if keys[i] < keys[i - 1]))
            counts = np.concatenate(
                [each.counts[:cut] for each, cut in zip(files, cuts, strict=True)]
            )
            sums = sum_into_rows(np.concatenate(ids), counts, len(merged))
            output.write(
                bytes(Rows(texts(merged.words), numbers(sums, b"\t")).text()).replace(_GAP, b" ")
            )
            last = merged.words[-1]
            for each, cut in zip(files, cuts, strict=True):
                each.drop(cut)
