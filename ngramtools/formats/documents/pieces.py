"""Sentences cut into the pieces of a SentencePiece model, or of Hugging Face's tokenizer.json."""

import json
import os
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import offsets_of
from ngramtools.core.errors import NgramError, needs_extra
from ngramtools.core.strings import Strings
from ngramtools.decoding.ctc.labels import NEMO_FIRST_CHARACTER
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.streams.inputs import Source
from ngramtools.streams.names import as_column

_TALLIED_BATCHES = 1000
_FIRST_SURROGATE = 0xD800


def sentencepiece_model(data: bytes, path: str) -> Any:
    needs_extra("a SentencePiece model", "sentencepiece", "pieces")
    from sentencepiece import SentencePieceProcessor

    try:
        return SentencePieceProcessor(model_proto=data or b"?")
    except (RuntimeError, OSError, ValueError):
        raise NgramError("this is not a SentencePiece model, or is damaged", file=path) from None


class _Tokeniser(NamedTuple):
    names: list[str]
    unknown: int | None
    encode: Callable[[list[str]], list[list[int]]]
    # SentencePiece can also give the text that has no piece, in place of the unknown piece.
    spell: Callable[[list[str]], list[list[str]]] | None = None


def _of_sentencepiece(data: bytes, path: str) -> _Tokeniser:
    model = sentencepiece_model(data, path)
    return _Tokeniser(
        model.id_to_piece(list(range(model.get_piece_size()))),
        model.unk_id(),
        partial(model.encode, num_threads=1),
        partial(model.encode, out_type=str, num_threads=1),
    )


def _of_json(data: bytes, path: str) -> _Tokeniser:
    needs_extra("a tokenizer.json", "tokenizers", "pieces")
    try:
        whole_lines = json.loads(data) | {"truncation": None, "padding": None}
        model = import_module("tokenizers").Tokenizer.from_str(json.dumps(whole_lines))
        if hasattr(model, "compile"):  # from version 1 on, only a compiled tokeniser encodes
            model = model.compile()
    except Exception:  # the library raises nothing more exact
        raise NgramError("this is not a tokenizer.json, or is damaged", file=path) from None
    numbers = model.get_vocab()
    names = [model.id_to_token(n) or "" for n in range(max(numbers.values(), default=0) + 1)]

    def encode(sentences: list[str]) -> list[list[int]]:
        return [each.ids for each in model.encode_batch(sentences, add_special_tokens=False)]

    return _Tokeniser(names, numbers.get("<unk>", numbers.get("[UNK]")), encode)


@lru_cache(4)
def _read(path: str, _version: object) -> bytes:
    with Source(path, "a tokeniser") as source:
        return b"".join(source.content)


def tokeniser_file(path: str) -> bytes:
    """Return the file's bytes. It is read again only if it has changed, so it may be a pipe."""
    status = os.stat(path) if os.path.isfile(path) else None
    return _read(path, status and (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(4)
def _tokeniser(data: bytes, path: str) -> _Tokeniser:
    return (_of_json if data.lstrip().startswith(b"{") else _of_sentencepiece)(data, path)


class PieceCutter:
    def __init__(self, path: str, piece_format: str = "text") -> None:
        self._tokeniser = _tokeniser(tokeniser_file(path), path)
        names, self._is_text = self._tokeniser.names, piece_format == "text"
        if piece_format == "nemo" and NEMO_FIRST_CHARACTER + len(names) > _FIRST_SURROGATE:
            raise NgramError(f"{len(names)} pieces are too many for NeMo's characters", file=path)
        if piece_format == "nemo":
            names = [chr(NEMO_FIRST_CHARACTER + number) for number in range(len(names))]
        elif piece_format == "ids":
            names = list(map(str, range(len(names))))
        self._spellings = Strings.of(as_column(name.encode()) for name in names)
        self._tallies: deque[tuple[int, int]] = deque(maxlen=_TALLIED_BATCHES)

    def unknown_share(self) -> float:
        """Return the share of the recent pieces that were the unknown piece."""
        tallies = list(self._tallies)
        return sum(unknown for unknown, _ in tallies) / max(sum(total for _, total in tallies), 1)

    def cut(self, sentences: Sequence[bytes]) -> Rows:
        """Return a line for each sentence. Text without a piece stays as it is, as in CCNet."""
        # Some versions of SentencePiece answer bytes with bytes, so it always gets text.
        decoded = [each.decode().removesuffix("\r") for each in sentences]
        ids = self._tokeniser.encode(decoded) if decoded else []
        sizes = np.fromiter(map(len, ids), np.int64, len(ids))
        all_ids = np.fromiter(chain.from_iterable(ids), np.uint32, sizes.sum())
        lines = joined_fields(self._spellings.take(all_ids), sizes)
        unknown = np.flatnonzero(all_ids == self._tokeniser.unknown)
        self._tallies.append((len(unknown), len(all_ids)))
        if not (len(unknown) and self._is_text and self._tokeniser.spell):
            return Rows(texts(lines))
        odd = np.unique(np.searchsorted(offsets_of(sizes), unknown, "right") - 1)
        spelt = self._tokeniser.spell([decoded[i] for i in odd])
        which = np.arange(len(lines))
        which[odd] = len(lines) + np.arange(len(odd))
        again = Strings.of(" ".join(each).encode() for each in spelt)
        return Rows(texts(Strings.concatenate([lines, again]), which))
