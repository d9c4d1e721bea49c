"""`Decoder`, and what it returns."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, NoReturn

from ngramtools._api.arguments import Path, WrongType, path_of, whole_number, word_bytes, word_text
from ngramtools._api.model import Model
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.threads import parallel_map
from ngramtools.decoding.ctc import decoder as core
from ngramtools.decoding.ctc.hot_words import DEFAULT_WEIGHT
from ngramtools.decoding.ctc.labels import interpret_labels
from ngramtools.decoding.ctc.matrices import as_logits
from ngramtools.formats.ctc.label_files import labels_of_json, read_labels
from ngramtools.jobs.transcribing.folder import load_decoder, save_decoder
from ngramtools.jobs.transcribing.setup import DecoderSetup

HotWords = Iterable[str] | Mapping[str, float] | None
_USUAL = core.SearchSettings()
_RECORDINGS_AT_ONCE = 256


class DecodedWord(NamedTuple):
    word: str
    start_frame: int
    end_frame: int  # the one after its last
    confidence: float


class Transcript(NamedTuple):
    """`str()` gives its text. Both scores are natural logarithms."""

    text: str
    words: list[DecodedWord]
    score: float
    acoustic_score: float

    def __str__(self) -> str:
        return self.text


def _words(words: Iterable[core.Word]) -> list[DecodedWord]:
    return [DecodedWord(word_text(each[0]), *each[1:]) for each in words]


def _transcript(found: core.Decoded) -> Transcript:
    return Transcript(
        word_text(found.text()), _words(found.words), found.score, found.acoustic_score
    )


def _number(name: str, value: object, least: float = -math.inf) -> float:
    try:
        if math.isfinite(number := float(value)) and number >= least:  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError):
        pass
    bound = f" of at least {least:g}" if least > -math.inf else ""
    raise UsageError(f"{name} needs a number{bound}, not {value!r}")


class Stream:
    """One recording whose scores arrive in chunks. `Decoder.stream` makes it, for one thread."""

    def __init__(self, stream: core.CtcStream, setup: DecoderSetup) -> None:
        self._stream, self._setup = stream, setup

    def feed(self, scores: Any) -> list[DecodedWord]:
        """Search further frames, and return the words that have now become certain."""
        self._setup.watch()
        return _words(self._stream.feed(scores))

    @property
    def pending(self) -> list[DecodedWord]:
        """The best guess at the words after those that are certain."""
        return _words(self._stream.unsettled())

    @property
    def text(self) -> str:
        """The best guess at all the text so far."""
        return word_text(self._stream.results(is_end=False)[0].text())

    def finish(self) -> Transcript:
        """Return just what `Decoder.transcribe` gives for all the frames at once."""
        return _transcript(self._stream.results()[0])


class Decoder:
    """Turns the scores of a CTC recogniser into words, as ngram-decode does.

    Scores are a matrix of frames by labels, of logits, log probabilities or probabilities. Hot
    words are a list of words and phrases, or a mapping from those to their weights.
    """

    __module__ = "ngramtools"

    def __init__(
        self,
        labels: Sequence[str] | Mapping[str, int] | Path,
        lm: Model | Path | Sequence[tuple[Model | Path, float]] | None = None,
        *,
        alpha: float = _USUAL.alpha,
        beta: float = _USUAL.beta,
        unknown_bonus: float | None = None,
        beam: float = _USUAL.beam,
        beam_size: int = _USUAL.beam_size,
        closed: bool = False,
        blank: str | int | None = None,
        separator: str | int | None = None,
        model_of: str | None = None,
    ) -> None:
        """`lm` is a model or its file, or for a mixture a list of those with their weights."""
        if isinstance(labels, str | bytes | os.PathLike):
            names = read_labels(path_of(labels))
        else:
            try:
                names = labels_of_json(
                    dict(labels) if isinstance(labels, Mapping) else list(labels)
                )
            except TypeError:
                raise WrongType("a list of labels, or their file", labels) from None
        if model_of not in (None, "words", "labels"):
            raise UsageError('model_of must be "words" or "labels"')
        given: Any = lm if isinstance(lm, list | tuple) else [] if lm is None else [(lm, 1)]
        models = [each if isinstance(each, Model) else Model(each) for each, _ in given]
        weights = [_number("a weight", weight, 0) for _, weight in given]
        if models and not math.isclose(sum(weights), 1, abs_tol=1e-4):
            raise UsageError("the weights of the models must sum to 1")
        settings = _USUAL._replace(
            alpha=_number("alpha", alpha, 0),
            beta=_number("beta", beta),
            unknown_bonus=None
            if unknown_bonus is None
            else _number("unknown_bonus", unknown_bonus),
            beam=_number("beam", beam, 0),
            beam_size=whole_number("beam_size", beam_size, 1, 10**9),
            closed=bool(closed),
        )
        files = [(model._loaded, weight) for model, weight in zip(models, weights, strict=True)]
        setup = DecoderSetup(
            interpret_labels(names, blank, separator), files, settings, units=model_of
        )
        self._use(setup._replace(unknown=models[0]._unknown) if models else setup)

    def _use(self, setup: DecoderSetup) -> None:
        self._setup, self._decoder = setup, setup.decoder()

    @classmethod
    def load(cls, folder: Path) -> "Decoder":
        """Open a folder of `save`, of `ngram-decode -save`, or of pyctcdecode."""
        decoder = cls.__new__(cls)
        decoder._use(load_decoder(path_of(folder)))
        return decoder

    def save(self, folder: Path) -> None:
        """Write the labels, the model and the weights."""
        save_decoder(self._setup, self._decoder.language, path_of(folder))

    def __reduce__(self) -> NoReturn:
        raise UsageError("a Decoder cannot be pickled", remedy="use `save` and `load`, or threads")

    @property
    def weights(self) -> dict[str, float]:
        """`alpha`, `beta` and `unknown_bonus`, as keywords for a new decoder."""
        settings, usual_bonus = self._setup.settings, self._decoder.language.usual_unknown_bonus
        bonus = usual_bonus if settings.unknown_bonus is None else settings.unknown_bonus
        return {"alpha": settings.alpha, "beta": settings.beta, "unknown_bonus": bonus}

    def _settings(self, hotwords: HotWords, nbest: int = 1) -> core.SearchSettings:
        self._setup.watch()
        if isinstance(hotwords, str | bytes):
            raise WrongType("a list of hot words", hotwords)
        if not isinstance(hotwords, Mapping):
            hotwords = dict.fromkeys(hotwords or (), DEFAULT_WEIGHT)
        weights = {word_bytes(word): _number("a weight", each) for word, each in hotwords.items()}
        return self._setup.settings._replace(
            hot_words=self._decoder.hot_words(weights), nbest=nbest
        )

    def decode(self, scores: Any, *, hotwords: HotWords = None) -> str:
        """Return the best text."""
        return word_text(self._decoder.decode(scores, self._settings(hotwords))[0].text())

    def transcribe(self, scores: Any, *, hotwords: HotWords = None) -> Transcript:
        """Return the best text with its scores, and each word's frames and confidence."""
        return self.nbest(scores, 1, hotwords=hotwords)[0]

    def nbest(self, scores: Any, count: int, *, hotwords: HotWords = None) -> list[Transcript]:
        """Return up to `count` different texts, the best first."""
        settings = self._settings(hotwords, whole_number("count", count, 1, 10**6))
        return list(map(_transcript, self._decoder.decode(scores, settings)))

    def decode_batch(self, batch: Iterable[Any], *, hotwords: HotWords = None) -> list[str]:
        """Return the best text of each matrix, in order. It uses all cores."""
        settings = self._settings(hotwords)

        def decode(numbered: tuple[int, Any]) -> str:
            try:
                return word_text(self._decoder.decode(numbered[1], settings)[0].text())
            except NgramError as error:
                cause = f"in matrix {numbered[0]}, {error.cause}"
                raise NgramError(cause, file=error.file, remedy=error.advice) from None

        # The caller's iterable may be bound to its thread, so it is drawn on here alone.
        texts, rest = list[str](), enumerate(batch)
        while several := list(islice(rest, _RECORDINGS_AT_ONCE)):
            texts += parallel_map(decode, several, ahead=16)
        return texts

    def stream(self, *, hotwords: HotWords = None) -> Stream:
        return Stream(self._decoder.stream(self._settings(hotwords)), self._setup)

    def tune(self, batch: Iterable[Any], references: Iterable[str]) -> dict[str, float]:
        """Choose the weights with the fewest word errors, keep them, and return them."""
        from ngramtools.decoding.ctc.tuning import tune_weights

        matrices = [as_logits(each, len(self._setup.labels.names)) for each in batch]
        said = [word_bytes(each).split() for each in references]
        if len(matrices) != len(said):
            raise UsageError(f"there are {len(matrices)} matrices, but {len(said)} references")
        tuned = tune_weights(
            self._decoder, self._setup.settings, list(zip(matrices, said, strict=True))
        )
        self._setup = self._setup._replace(settings=tuned.settings)
        return self.weights
