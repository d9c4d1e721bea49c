"""What a server says to a client's lines."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ngramtools.core.arrays import Floats, Ids, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.columns import Rows, reals
from ngramtools.kernels.decoding.sentences import SentenceReader
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel, Queries
from ngramtools.models.remote import SECOND_PROTOCOL
from ngramtools.models.watched import Watched

_FEW_LINES = 12  # up to this many, scoring line by line is faster than making arrays
_UNKNOWN = b"ERROR command unknown\n"
_ID_PRIME = (1 << 61) - 1  # the modulus of the hash that gives a context its id
_MOST_LENGTH_DIGITS = 9  # a longer number in a B command is refused


class Answers:
    """Answers both of SRILM's protocols. In the first, each line is an n-gram to score."""

    def __init__(
        self, model: LanguageModel, rules: WordRules, watches: Sequence[Callable[[], None]]
    ) -> None:
        self._model = model = model.model if isinstance(model, Watched) else model
        self._rules, self._watches = rules, watches
        vocabulary = model.vocabulary
        self._search: Scorer | None = model.search if model.is_compiled else None
        every_word = np.ones(len(vocabulary), np.uint8)
        self._reader = SentenceReader(
            vocabulary.index, every_word, 0, 0, vocabulary.id(rules.unknown)
        )

    def _respelt(self, line: bytes) -> bytes:
        line = line.lower() if self._rules.lowercase else line
        if not self._rules.aliases:
            return line
        return b" ".join(self._rules.aliases.get(word, word) for word in line.split())

    def _logprobs(self, ngrams: list[bytes], before: bytes) -> bytes:
        """Answer each n-gram that has words with a line: `before` and its last word's score."""
        if self._rules.lowercase or self._rules.aliases:
            ngrams = list(map(self._respelt, ngrams))
        if self._search and len(ngrams) <= _FEW_LINES:
            found = [self._reader.score_last(self._search, each) for each in ngrams]
            return b"".join([b"%s%.7g\n" % (before, each) for each in found if each is not None])
        texts = Strings.of(ngrams)
        tokens, positions, owners = self._reader.read(texts.data, texts.spans, False, False)
        if not len(owners):
            return b""
        lasts = positions[np.append(owners[1:] != owners[:-1], True)]
        return bytes(
            Rows(reals(self._model.score(Queries.at(tokens, lasts)).logprobs, before)).text()
        )

    def _context(self, words: bytes) -> tuple[Ids, Floats]:
        """Return the longest suffix of `words` that the model knows as a history, as ids.

        Also return the log10 backoff weights of the suffixes, shortest first, with 0 for none.
        """
        texts = Strings.of([self._respelt(words)])
        tokens = self._reader.read(texts.data, texts.spans, False, False)[0]
        query = Queries(tokens, np.array([len(tokens)]), np.array([BOUNDARY], np.uint32))
        if isinstance(model := self._model, BackoffModel):
            rows = query.history_rows(model.table).items()
            weights = np.array([take(model.backoffs[n], row, np.nan)[0] for n, row in rows], float)
            length = int(np.flatnonzero(~np.isnan(weights)).max(initial=-1)) + 1
        else:  # nothing older has a say, so there is no weight to make up for
            reach = len(tokens) if model.sees_whole_sentence else model.context_lengths(query)[0]
            weights = np.zeros(0)
            length = min(int(reach), len(tokens) - 1)
        return tokens[len(tokens) - length :], np.nan_to_num(weights, neginf=-np.inf)

    def _command(self, name: bytes, rest: bytes) -> bytes:
        """Answer a command other than W: C1 and C2 ask for a context's id, B for its weight."""
        if name in (b"C1", b"C2"):
            context = self._context(rest)[0].tolist()
            base = len(self._model.vocabulary) + 1
            number = reduce(lambda so_far, word: (so_far * base + word + 1) % _ID_PRIME, context, 0)
            return b"OK %d %d\n" % (number, len(context))
        *words, length = rest.rsplit(None, 1) or [b""]
        if name == b"B" and length.isdigit() and len(length) <= _MOST_LENGTH_DIGITS:
            return b"OK %.7g\n" % self._context(b"".join(words))[1][int(length) :].sum()
        return b"OK\n" if name == SECOND_PROTOCOL and not rest else _UNKNOWN

    def _in_second_protocol(self, lines: list[bytes]) -> bytes:
        """Answer commands in order. A run of W commands, which ask for scores, is one batch."""
        answers, ngrams = [], []
        for fields in filter(None, (line.split(None, 1) for line in lines)):
            if fields[0] == b"W" and len(fields) == 2:
                ngrams.append(fields[1])
                continue
            answers += [
                self._logprobs(ngrams, b"OK "),
                self._command(fields[0], b"".join(fields[1:])),
            ]
            ngrams = []
        return b"".join([*answers, self._logprobs(ngrams, b"OK ")])

    def answer(self, text: bytes, has_switched: bool) -> tuple[bytes, bool]:
        """Answer the lines of `text`, and tell whether the client now uses the second protocol."""
        for watch in self._watches:
            watch()
        lines = text.split(b"\n")
        if has_switched:
            return self._in_second_protocol(lines), True
        if SECOND_PROTOCOL in text:
            for place, line in enumerate(lines):
                if line.strip() == SECOND_PROTOCOL:
                    answers = self._logprobs(lines[:place], b"")
                    return answers + self._in_second_protocol(lines[place:]), True
        return self._logprobs(lines, b""), False
