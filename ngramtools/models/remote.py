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

GREETING = b"probserver ready\n"
SECOND_PROTOCOL = b"_R_E_M_O_T_E_L_M_V=2"  # a client sends this to switch to SRILM's newer protocol
_USUAL_PORT = 2525
_HIGHEST_PORT = 65535
_SECONDS_TO_CONNECT = 20
_PACKET_BYTES = 1400  # questions go in single packets, so that no server sees half a line
_LONGEST_REPLY = 200
_MOST_REMEMBERED = 1 << 20
_OK = b"OK "


def names_a_server(name: str) -> bool:
    return "@" in name and "/" not in name


class OpenVocabulary(Vocabulary):
    """A vocabulary that takes in every word that it is asked for. It is not sorted."""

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
    """A client of `ngram -server-port`. ngram-server(5) describes the protocol."""

    is_thread_safe = False  # there is one connection

    def __init__(
        self, address: str, vocabulary: OpenVocabulary, order: int, remembers: bool
    ) -> None:
        """`address` is PORT@HOST, PORT or HOST. With `remembers`, no question is asked twice."""
        import socket

        self.vocabulary = vocabulary
        self.order = order
        self._address = address
        self._remembers = remembers
        self._answers: dict[bytes, float] = {}
        self._spellings: list[bytes] = []
        found = re.fullmatch(r"(?:(\d{1,5})(?:@|$))?([^@]*)", address, re.ASCII)
        if not address or not found or int(found[1] or 0) > _HIGHEST_PORT:
            raise UsageError("a server is PORT@HOST, PORT or HOST", file=address)
        try:
            place = found[2] or "127.0.0.1", int(found[1] or _USUAL_PORT)
            self._connection = socket.create_connection(place, _SECONDS_TO_CONNECT)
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
                raise self._unexpected(reply)

    def _unexpected(self, reply: bytes) -> NgramError:
        cause = (
            f"the server answered {quoted(reply.strip())}" if reply else "the server has hung up"
        )
        return NgramError(
            cause, file=self._address, remedy="check that the server runs, and serves a model"
        )

    def _exchange(self, questions: bytes, count: int) -> list[bytes]:
        try:
            self._connection.sendall(questions)
            return [self._replies.readline(_LONGEST_REPLY) for _ in range(count)]
        except OSError:
            raise self._unexpected(b"") from None

    def _logprob_in(self, reply: bytes) -> float:
        try:
            logprob = float(reply[len(_OK) :])
        except ValueError:
            raise self._unexpected(reply) from None
        if not (reply.startswith(_OK) and reply.endswith(b"\n") and logprob < math.inf):
            raise self._unexpected(reply)
        return logprob

    def _ask(self, questions: list[bytes]) -> Iterator[float]:
        """Send the questions in their order, a packet at a time, and yield the answers."""
        packet: list[bytes] = []
        size = 0
        for question in questions:
            if size + len(question) > _PACKET_BYTES:
                yield from map(self._logprob_in, self._exchange(b"".join(packet), len(packet)))
                packet, size = [], 0
            packet.append(question)
            size += len(question)
        yield from map(self._logprob_in, self._exchange(b"".join(packet), len(packet)))

    def _questions(self, queries: Queries) -> Iterator[bytes]:
        words = self.vocabulary.words
        self._spellings += (words[i] for i in range(len(self._spellings), len(words)))
        tokens = [
            b"" if each == BOUNDARY else self._spellings[each] for each in queries.tokens.tolist()
        ]
        firsts = np.maximum(queries.sentence_starts(), queries.positions - self.order + 1)
        places = firsts.tolist(), queries.positions.tolist(), queries.words.tolist()
        for first, stop, word in zip(*places, strict=True):
            yield b" ".join([b"W", *tokens[first:stop], self._spellings[word]]) + b"\n"

    def score(self, queries: Queries) -> Scores:
        questions = list(self._questions(queries))
        if not self._remembers:
            # Even a repeated question is sent, since a server with a cache answers it otherwise.
            return Scores(np.fromiter(self._ask(questions), np.float64), [])
        if len(self._answers) > _MOST_REMEMBERED:
            self._answers.clear()
        new = [each for each in dict.fromkeys(questions) if each not in self._answers]
        self._answers.update(zip(new, self._ask(new), strict=True))
        return Scores(np.array([self._answers[each] for each in questions], np.float64), [])
