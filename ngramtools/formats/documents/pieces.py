"""Sentences cut into the pieces of a SentencePiece model."""

from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ngramtools.core.arrays import offsets_of
from ngramtools.core.errors import NgramError, needs_extra
from ngramtools.core.strings import Strings
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.streams.inputs import Source

_TALLIED_BATCHES = 1000


def sentencepiece_model(data: bytes, path: str) -> Any:
    needs_extra("a SentencePiece model", "sentencepiece", "pieces")
    from sentencepiece import SentencePieceProcessor

    try:
        return SentencePieceProcessor(model_proto=data or b"?")
    except (RuntimeError, OSError, ValueError):
        raise NgramError("this is no SentencePiece model, or is damaged", file=path) from None


class PieceCutter:
    def __init__(self, path: str) -> None:
        with Source(path, "a SentencePiece model") as source:
            self._model = sentencepiece_model(b"".join(source.content), path)
        size = self._model.get_piece_size()
        self._spellings = Strings.of(map(str.encode, self._model.id_to_piece(list(range(size)))))
        self._tallies: deque[tuple[int, int]] = deque(maxlen=_TALLIED_BATCHES)

    def unknown_share(self) -> float:
        """Return the share of the recent pieces that were the unknown piece."""
        tallies = list(self._tallies)
        return sum(unknown for unknown, _ in tallies) / max(sum(total for _, total in tallies), 1)

    def cut(self, sentences: Sequence[bytes]) -> Rows:
        """Return a line for each sentence. Text without a piece stays as it is, as in CCNet."""
        # Some versions of the library answer bytes with bytes, so it always gets text.
        decoded = [each.decode().removesuffix("\r") for each in sentences]
        ids = self._model.encode(decoded, num_threads=1) if decoded else []
        sizes = np.fromiter(map(len, ids), np.int64, len(ids))
        all_ids = np.fromiter(chain.from_iterable(ids), np.uint32, sizes.sum())
        lines = joined_fields(self._spellings.take(all_ids), sizes)
        unknown = np.flatnonzero(all_ids == self._model.unk_id())
        self._tallies.append((len(unknown), len(all_ids)))
        odd = np.unique(np.searchsorted(offsets_of(sizes), unknown, "right") - 1)
        if not len(odd):
            return Rows(texts(lines))
        spelt = self._model.encode([decoded[i] for i in odd], out_type=str, num_threads=1)
        which = np.arange(len(lines))
        which[odd] = len(lines) + np.arange(len(odd))
        again = Strings.of(" ".join(each).encode() for each in spelt)
        return Rows(texts(Strings.concatenate([lines, again]), which))
