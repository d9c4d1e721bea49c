"""Many byte strings in one buffer."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import Bytes, Indices, Numbers, offsets_of

PADDING = bytes(64)  # kernels read this far past a string


class Strings:
    """String i is `data[spans[i, 0]:spans[i, 1]]`. The data ends with spare bytes."""

    def __init__(self, data: Bytes, spans: Indices) -> None:
        self.data, self.spans = data, spans

    @classmethod
    def between(cls, data: Bytes, offsets: Indices) -> "Strings":
        return cls(data, np.column_stack((offsets[:-1], offsets[1:])))

    @classmethod
    def of(cls, strings: Iterable[bytes]) -> "Strings":
        listed = list(strings)
        data = np.frombuffer(b"".join([*listed, PADDING]), np.uint8)
        return cls.between(data, offsets_of(np.fromiter(map(len, listed), np.int64, len(listed))))

    @classmethod
    def concatenate(cls, parts: Sequence["Strings"]) -> "Strings":
        shifts = offsets_of(np.array([len(part.data) for part in parts]))
        spans = [part.spans + shift for part, shift in zip(parts, shifts, strict=False)]
        return cls(np.concatenate([part.data for part in parts]), np.concatenate(spans))

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: int) -> bytes:
        start, end = self.spans[index].tolist()
        return self.data[start:end].tobytes()

    def __iter__(self) -> Iterator[bytes]:
        data = self.data.tobytes()
        return (data[start:end] for start, end in self.spans.tolist())

    def joined(self) -> memoryview:
        """Of strings that follow each other in the data."""
        return (
            self.data[self.spans[0, 0] : self.spans[-1, 1]].data
            if len(self)
            else self.data[:0].data
        )

    def take(self, indices: Numbers) -> "Strings":
        return Strings(self.data, self.spans.take(indices, axis=0))

    def lowercase(self) -> "Strings":
        """Only A to Z change."""
        return Strings(np.frombuffer(self.data.tobytes().lower(), np.uint8), self.spans)
