"""The classes of the kenlm package, with its names and its habits."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ngramtools._api import forking  # noqa: F401  (importing it makes forks safe)
from ngramtools._api.arguments import Word, word_bytes
from ngramtools.core.arrays import power_of_ten
from ngramtools.core.errors import NgramError
from ngramtools.core.vocabulary import UNKNOWN
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.conventions import KENLM
from ngramtools.evaluation.sentences import SentenceScorer
from ngramtools.formats.models.arpa_entries import Repeats
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.kernels.decoding.stepping import State as State
from ngramtools.kernels.decoding.stepping import Stepper

_RARE_BLANKS = bytes.maketrans(b"\v\f", b"  ")


class LoadMethod:
    LAZY, POPULATE_OR_LAZY, POPULATE_OR_READ, READ, PARALLEL_READ = range(5)


class ARPALoadComplain:
    ALL, EXPENSIVE, NONE = range(3)


class Config:
    """Its settings change nothing: a binary file is always mapped, and loading prints nothing."""

    def __init__(self) -> None:
        self.load_method: int = LoadMethod.POPULATE_OR_READ
        self.show_progress = True
        self.arpa_complain: int = ARPALoadComplain.ALL


class FullScoreReturn(NamedTuple):
    log_prob: float
    ngram_length: int
    oov: bool


class _CannotLoad(NgramError, OSError):
    """Callers of the kenlm package expect an OSError."""


class Model(Stepper):
    """Scores are base-10 logarithms, in single precision."""

    __module__ = "ngramtools.kenlm"

    def __init__(
        self, path: "str | bytes | os.PathLike[Any]", config: Config | None = None
    ) -> None:
        self.path, name = os.path.abspath(os.fsencode(path)), os.fsdecode(path)
        try:
            options = LoadOptions(keep_start=True, warn=False, repeats=Repeats.FIRST)
            loaded = load_model(os.fsdecode(self.path), WordRules(), options)
            model = loaded.model
            unknown = b"<UNK>" if model.lists(b"<UNK>") and not model.lists(UNKNOWN) else UNKNOWN
            self._scorer = scorer = SentenceScorer(model, unknown, KENLM)
        except NgramError as error:
            raise _CannotLoad(
                error.cause, file=name, line=error.line, remedy=error.advice
            ) from None
        self._loaded = loaded
        self.order, self._watch = scorer.model.order, loaded.watch
        self._start = (scorer.start,) if self.order > 1 else ()
        self._prepare(scorer, word_bytes, self._watch)

    def _text(self, sentence: Word) -> bytes:
        if self._watch:
            self._watch()
        return word_bytes(sentence).translate(_RARE_BLANKS)

    def score(self, sentence: Word, bos: bool = True, eos: bool = True) -> float:
        return self._scorer.score(self._text(sentence), bos, eos, single=True)

    def perplexity(self, sentence: Word) -> float:
        """Over the sentence's words and </s>."""
        tokens = self._scorer.reader.count_words(self._text(sentence)) + 1
        return power_of_ten(-self.score(sentence) / tokens)

    def full_scores(
        self, sentence: Word, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """For each token: its score, the length of the n-gram found, and whether it is unknown."""
        logprobs, lengths, unknown = self._scorer.token_scores(self._text(sentence), bos, eos)
        return zip(
            logprobs.astype(np.float32).tolist(), lengths.tolist(), unknown.tolist(), strict=True
        )

    def BeginSentenceWrite(self, state: State) -> None:
        """Make it the state after <s>."""
        state.__setstate__(self._start)

    def NullContextWrite(self, state: State) -> None:
        """Make it the state that remembers nothing."""
        state.__setstate__(())

    def BaseFullScore(self, in_state: State, word: Word, out_state: State) -> FullScoreReturn:
        return FullScoreReturn(*self._full_step(in_state, word, out_state))

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(self.path)!r}>"

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes]]:
        return type(self), (self.path,)
