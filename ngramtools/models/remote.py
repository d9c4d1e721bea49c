"""A model that a server holds. It tells no vocabulary, so words get their ids as they are met."""

import math
import re
from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import Ids
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import NgramError, UsageError, quoted
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.text.words import WordIndex
from ngramtools.models.interface import LanguageModel, Queries, Scores

GREETING, SECOND_PROTOCOL = b"probserver ready\n", b"_R_E_M_O_T_E_L_M_V=2"
_USUAL_PORT, _PATIENCE = 2525, 20  # seconds, to connect
_AT_ONCE = 1400  # bytes of questions: one packet, so that no server sees half a line
_MOST_REMEMBERED = 1 << 20


def names_a_server(name: str) -> bool:
    return "@" in name and "/" not in name


class OpenVocabulary(Vocabulary):
    """It takes in every word that it is asked for, and is not sorted."""

    def __init__(self, first_words: Strings) -> None:
        self.index, self._size = WordIndex(), 0
        self.ids(first_words)

    def ids(self, words: Strings) -> Ids:
        ids = self.index.ids(words.data, words.spans, add=True)
        if len(ids) and ids.max() >= self._size:
            self.words = Strings.between(*self.index.words())
            self._size = len(self.words)
        return ids


class RemoteModel(LanguageModel):
    has_memory = True  # one connection, which threads cannot share

    def __init__(
        self, address: str, vocabulary: OpenVocabulary, order: int, remembers: bool
    ) -> None:
        """`address` is PORT@HOST, PORT or HOST."""
        import socket

        self.vocabulary, self.order, self._address = vocabulary, order, address
        self._known: dict[bytes, float] = {}
        self._remembers, self._spellings = remembers, list[bytes]()
        found = re.fullmatch(r"(?:(\d{1,5})(?:@|$))?([^@]*)", address, re.ASCII)
        if not address or not found or int(found[1] or 0) > 65535:
            raise UsageError("a server is PORT@HOST, PORT or HOST", file=address)
        try:
            place = found[2] or "127.0.0.1", int(found[1] or _USUAL_PORT)
            self._connection = socket.create_connection(place, _PATIENCE)
        except (OSError, UnicodeError) as error:
            cause = f"the server cannot be reached ({getattr(error, 'strerror', None) or error})"
            raise NgramError(
                cause, file=address, remedy="start it with `ngram -server-port`"
            ) from None
        self._connection.settimeout(None)  # a busy server lets clients wait their turn
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._connection.makefile("rb")
        for question, wanted in ((b"", GREETING), (SECOND_PROTOCOL + b"\n", b"OK\n")):
            if (reply := self._exchange(question, 1)[0]) != wanted:
                raise self._strange(reply)

    def _strange(self, reply: bytes) -> NgramError:
        cause = (
            f"the server answered {quoted(reply.strip())}" if reply else "the server has hung up"
        )
        return NgramError(cause, file=self._address, remedy="see that it runs, and serves a model")

    def _exchange(self, questions: bytes, count: int) -> list[bytes]:
        try:
            self._connection.sendall(questions)
            return [self._replies.readline(200) for _ in range(count)]
        except OSError:
            raise self._strange(b"") from None

    def _ask(self, questions: list[bytes]) -> None:
        for question, reply in zip(
            questions, self._exchange(b"".join(questions), len(questions)), strict=True
        ):
            try:
                self._known[question] = float(reply[3:])
            except ValueError:
                raise self._strange(reply) from None
            if (
                not reply.startswith(b"OK ")
                or not reply.endswith(b"\n")
                or not self._known[question] < math.inf
            ):
                raise self._strange(reply)

    def _questions(self, queries: Queries) -> Iterator[bytes]:
        words = self.vocabulary.words
        self._spellings += (words[i] for i in range(len(self._spellings), len(words)))
        tokens = [
            b"" if each == BOUNDARY else self._spellings[each] for each in queries.tokens.tolist()
        ]
        firsts = np.maximum(queries.sentence_starts(), queries.positions - self.order + 1)
        for first, stop, word in zip(
            *(each.tolist() for each in (firsts, *queries[1:])), strict=True
        ):
            yield b" ".join([b"W", *tokens[first:stop], self._spellings[word]]) + b"\n"

    def score(self, queries: Queries) -> Scores:
        if not self._remembers or len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        questions, batch, size = list(self._questions(queries)), list[bytes](), 0
        for question in [each for each in dict.fromkeys(questions) if each not in self._known]:
            if (size := size + len(question)) > _AT_ONCE:
                self._ask(batch)
                batch, size = [], len(question)
            batch.append(question)
        self._ask(batch)
        return Scores(np.array([self._known[each] for each in questions], np.float64), [])
