"""Sentences cut into the pieces of a SentencePiece model."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ngramtools.core.arrays import offsets_of
from ngramtools.core.errors import NgramError, needs_extra
from ngramtools.core.strings import Strings
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.streams.inputs import Source


class PieceCutter:
    def __init__(self, path: str) -> None:
        needs_extra("-pieces", "sentencepiece", "pieces")
        from sentencepiece import SentencePieceProcessor

        with Source(path, "a SentencePiece model") as source:
            try:
                self._model = SentencePieceProcessor(model_proto=b"".join(source.content) or b"?")
            except (RuntimeError, OSError, ValueError):
                raise NgramError(
                    "this is no SentencePiece model, or is damaged", file=path
                ) from None
        size = self._model.get_piece_size()
        self._spellings = Strings.of(map(str.encode, self._model.id_to_piece(list(range(size)))))

    def cut(self, sentences: Sequence[bytes]) -> Rows:
        """A line for each. Text that has no piece stays as it is, as in CCNet."""
        ids = self._model.encode(list(sentences), num_threads=1) if sentences else []
        sizes = np.fromiter(map(len, ids), np.int64, len(ids))
        all_ids = np.fromiter(chain.from_iterable(ids), np.uint32, sizes.sum())
        lines = joined_fields(self._spellings.take(all_ids), sizes)
        unknown = np.flatnonzero(all_ids == self._model.unk_id())
        odd = np.unique(np.searchsorted(offsets_of(sizes), unknown, "right") - 1)
        if not len(odd):
            return Rows(texts(lines))
        spelt = self._model.encode([sentences[i] for i in odd], out_type=str, num_threads=1)
        which = np.arange(len(lines))
        which[odd] = len(lines) + np.arange(len(odd))
        again = Strings.of(" ".join(each).encode() for each in spelt)
        return Rows(texts(Strings.concatenate([lines, again]), which))
