"""pyctcdecode's decoder, over our search."""

import os
from collections.abc import Collection, Iterable, Sequence
from statistics import fmean
from typing import Any, ClassVar

import numpy as np

from ngramtools._api import kenlm
from ngramtools._api.arguments import word_bytes, word_text
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import parallel_map
from ngramtools.decoding.ctc import hot_words
from ngramtools.decoding.ctc.decoder import CtcDecoder, Decoded, SearchSettings, Word
from ngramtools.decoding.ctc.labels import interpret_labels
from ngramtools.decoding.ctc.language import in_case
from ngramtools.jobs.transcribing import folder
from ngramtools.jobs.transcribing.setup import DecoderSetup
from ngramtools.pyctcdecode.alphabet import Alphabet
from ngramtools.pyctcdecode.beams import BatchOutputBeam, Beam, LMBeam, OutputBeam
from ngramtools.pyctcdecode.constants import (
    DEFAULT_ALPHA,
    DEFAULT_BEAM_WIDTH,
    DEFAULT_BETA,
    DEFAULT_HOTWORD_WEIGHT,
    DEFAULT_MIN_TOKEN_LOGP,
    DEFAULT_PRUNE_BEAMS,
    DEFAULT_PRUNE_LOGP,
    DEFAULT_SCORE_LM_BOUNDARY,
    DEFAULT_UNK_LOGP_OFFSET,
)
from ngramtools.pyctcdecode.language_model import (
    AbstractLanguageModel,
    HotwordScorer,
    LanguageModel,
    members_of,
)
from ngramtools.streams.outputs import Output

__all__ = ["Beam", "BeamSearchDecoderCTC", "LMBeam", "OutputBeam", "build_ctcdecoder"]

_MOST_RESULTS = 10  # at the default beam width, and more in proportion above it
_NO_FRAMES = (-1, -1)
_USUAL = SearchSettings()


class _BadScores(NgramError, ValueError):
    """Callers of pyctcdecode catch a ValueError."""


class BeamSearchDecoderCTC:
    # Models and searches are kept on the class, so that forked workers inherit them and a decoder
    # pickles cheaply. transformers reads `model_container` itself.
    model_container: ClassVar[dict[bytes, AbstractLanguageModel | None]] = {}
    _searches: ClassVar[
        dict[bytes, tuple[AbstractLanguageModel | None, DecoderSetup, CtcDecoder]]
    ] = {}
    _ALPHABET_SERIALIZED_FILENAME = folder.ALPHABET
    _LANGUAGE_MODEL_SERIALIZED_DIRECTORY = folder.MODEL_FOLDER

    def __init__(
        self, alphabet: Alphabet, language_model: AbstractLanguageModel | None = None
    ) -> None:
        self._alphabet, self._is_bpe = alphabet, alphabet.is_bpe
        self._idx2vocab = dict(enumerate(alphabet.labels))
        self._model_key = os.urandom(16)
        self.model_container[self._model_key] = language_model
        self._search()

    @property
    def _language_model(self) -> AbstractLanguageModel | None:
        return self.model_container[self._model_key]

    def cleanup(self) -> None:
        self.model_container.pop(self._model_key, None)
        self._searches.pop(self._model_key, None)

    @classmethod
    def clear_class_models(cls) -> None:
        cls.model_container.clear()
        cls._searches.clear()

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        if model := self._language_model:
            model.reset_params(
                alpha=alpha,
                beta=beta,
                unk_score_offset=unk_score_offset,
                score_boundary=lm_score_boundary,
            )

    def _search(self) -> CtcDecoder:
        model, made = self._language_model, self._searches.get(self._model_key)
        if made is None or made[0] is not model:
            members = members_of(model)
            files = [(each._file, 1 / len(members)) for each in members]
            setup = DecoderSetup(
                interpret_labels(self._alphabet.labels), files, prints_model_case=False
            )
            made = self._searches[self._model_key] = model, setup, setup.decoder()
        made[1].watch()
        return made[2]

    def _settings(
        self,
        beam_width: int,
        beam_prune_logp: float,
        token_min_logp: float,
        hotwords: Iterable[str] | None,
        hotword_weight: float,
    ) -> SearchSettings:
        """Scale each of pyctcdecode's settings so that its default becomes ours."""
        settings = _USUAL
        if members := members_of(self._language_model):
            means = (
                fmean(getattr(each, name) for each in members)
                for name in ("alpha", "beta", "unk_score_offset")
            )
            alpha, beta, offset = means
            settings = folder.PyctcdecodeWeights(
                alpha, beta, offset, members[0].score_boundary
            ).as_ours()
        weight = hotword_weight / DEFAULT_HOTWORD_WEIGHT * hot_words.DEFAULT_WEIGHT
        phrases = {word_bytes(each): weight for each in hotwords or () if weight}
        width = max(
            beam_prune_logp / DEFAULT_PRUNE_LOGP, token_min_logp / DEFAULT_MIN_TOKEN_LOGP, 0
        )
        scaled_size = beam_width * _USUAL.beam_size // DEFAULT_BEAM_WIDTH
        return settings._replace(
            beam=_USUAL.beam * width,
            beam_size=max(min(beam_width, _USUAL.beam_size), scaled_size, 1),
            hot_words=self._search().hot_words(phrases),
        )

    def _beams(
        self, logits: Any, settings: SearchSettings, kind: type[OutputBeam] = OutputBeam
    ) -> list[OutputBeam]:
        decoder, model = self._search(), self._language_model
        try:
            if np.shape(logits) == (0, len(self._idx2vocab)):
                found = [Decoded([], 0.0, 0.0)]
            else:
                found = decoder.decode(logits, settings)
        except NgramError as error:
            raise _BadScores(error.cause, file=error.file, remedy=error.advice) from None

        def beam(each: Decoded) -> OutputBeam:
            has_state = model is not None and kind is OutputBeam
            state = self._history_after(settings, each.words) if has_state else None
            frames = [(word_text(word), (first, stop)) for word, first, stop, _ in each.words]
            return kind(word_text(each.text()), state, frames, each.acoustic_score, each.score)

        return list(map(beam, found))

    def _history_after(self, settings: SearchSettings, words: Sequence[Word]) -> tuple[bytes, ...]:
        order = self._language_model.order if self._language_model else 1
        case = self._search().language.case
        return (*settings.history, *(in_case(word[0], case) for word in words[-order:]))[-order:]

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = DEFAULT_PRUNE_BEAMS,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: tuple[bytes, ...] | None = None,
    ) -> list[OutputBeam]:
        settings = self._settings(
            beam_width, beam_prune_logp, token_min_logp, hotwords, hotword_weight
        )
        return self._beams(logits, _with_results(_after(lm_start_state, settings), beam_width))

    def decode(
        self,
        logits: Any,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
        lm_start_state: tuple[bytes, ...] | None = None,
    ) -> str:
        settings = self._settings(
            beam_width, beam_prune_logp, token_min_logp, hotwords, hotword_weight
        )
        return self._beams(logits, _after(lm_start_state, settings))[0].text

    def decode_beams_batch(
        self,
        pool: object,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = DEFAULT_PRUNE_BEAMS,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[list[OutputBeam]]:
        """Threads take the place of the pool."""
        settings = self._settings(
            beam_width, beam_prune_logp, token_min_logp, hotwords, hotword_weight
        )
        settings = _with_results(settings, beam_width)
        return list(
            parallel_map(
                lambda each: self._beams(each, settings, BatchOutputBeam), list(logits_list)
            )
        )

    def decode_batch(
        self,
        pool: object,
        logits_list: Iterable[Any],
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = DEFAULT_HOTWORD_WEIGHT,
    ) -> list[str]:
        settings = self._settings(
            beam_width, beam_prune_logp, token_min_logp, hotwords, hotword_weight
        )
        return list(
            parallel_map(lambda each: self._beams(each, settings)[0].text, list(logits_list))
        )

    def get_starting_state(self) -> tuple[list[Beam], dict[Any, Any], dict[Any, Any]]:
        return [Beam("", "", "", None, [], _NO_FRAMES, 0.0)], {}, {}

    def partial_decode_beams(
        self,
        logits: Any,
        cached_lm_scores: dict[Any, Any],
        cached_p_lm_scores: dict[Any, Any],
        beams: Sequence[Beam],
        processed_frames: int,
        beam_width: int = DEFAULT_BEAM_WIDTH,
        beam_prune_logp: float = DEFAULT_PRUNE_LOGP,
        token_min_logp: float = DEFAULT_MIN_TOKEN_LOGP,
        prune_history: bool = DEFAULT_PRUNE_BEAMS,
        hotword_scorer: HotwordScorer | None = None,
        force_next_word: bool = False,
        is_end: bool = False,
    ) -> list[LMBeam]:
        """Return the best beam alone. The search itself lives in `cached_lm_scores`.

        Ending a word or the text ends that search. The next chunk starts one after those words.
        """
        state, hot = cached_lm_scores, hotword_scorer or HotwordScorer.build_scorer()
        if "before" not in state or not (processed_frames or beams[0].text):
            state.clear()
            state["before"] = Decoded([], 0.0, 0.0)
        before: Decoded = state["before"]
        if "stream" not in state:
            settings = self._settings(
                beam_width, beam_prune_logp, token_min_logp, hot.phrases, hot.weight
            )
            history = self._history_after(settings, before.words)
            state["stream"] = self._search().stream(settings._replace(history=history))
        stream = state["stream"]
        shift = processed_frames - stream.frames
        try:
            stream.feed(logits)
        except NgramError as error:
            raise _BadScores(error.cause, file=error.file, remedy=error.advice) from None
        new = stream.results(is_end)[0]
        words = before.words + [(w, a + shift, b + shift, sure) for w, a, b, sure in new.words]
        acoustic, total = before.acoustic_score + new.acoustic_score, before.score + new.score
        partial, frames = "", _NO_FRAMES
        if is_end or force_next_word:
            state["before"] = Decoded(words, acoustic, total)
            del state["stream"]
        elif new.words and stream.is_in_word:
            *words, (last, first, stop, _) = words
            partial, frames = word_text(last), (first, stop)
        text = word_text(b" ".join(word[0] for word in words))
        return [LMBeam(text, "", partial, None, [w[1:3] for w in words], frames, acoustic, total)]

    def save_to_dir(self, filepath: str) -> None:
        model = self._language_model
        if model is not None and not isinstance(model, LanguageModel):
            raise NotImplementedError("a MultiLanguageModel cannot be saved")
        with Output(os.path.join(filepath, folder.ALPHABET)) as output:
            output.write(self._alphabet.dumps().encode())
        if model is not None:
            os.makedirs(inner := os.path.join(filepath, folder.MODEL_FOLDER))
            model.save_to_dir(inner)

    @staticmethod
    def parse_directory_contents(filepath: str) -> dict[str, str | None]:
        alphabet, inner = (
            os.path.join(filepath, n) for n in (folder.ALPHABET, folder.MODEL_FOLDER)
        )
        if not os.path.exists(alphabet):
            raise ValueError(f"{alphabet} is missing")
        return {"alphabet": alphabet, "language_model": inner if os.path.isdir(inner) else None}

    @classmethod
    def load_from_dir(
        cls, filepath: str, unigram_encoding: str | None = None
    ) -> "BeamSearchDecoderCTC":
        inner = cls.parse_directory_contents(filepath)["language_model"]
        with open(os.path.join(filepath, folder.ALPHABET), encoding="utf-8") as file:
            alphabet = Alphabet.loads(file.read())
        return cls(
            alphabet, LanguageModel.load_from_dir(inner, unigram_encoding) if inner else None
        )

    @classmethod
    def load_from_hf_hub(
        cls, model_id: str, cache_dir: str | None = None, **kwargs: Any
    ) -> "BeamSearchDecoderCTC":
        from importlib import import_module

        for weight in ("alpha", "beta", "unk_score_offset", "lm_score_boundary"):
            kwargs.pop(weight, None)  # transformers passes these on, and then sets them itself
        cache_dir = cache_dir or os.path.expanduser("~/.cache/pyctcdecode")
        download = import_module("huggingface_hub").snapshot_download
        return cls.load_from_dir(download(model_id, cache_dir=cache_dir, **kwargs))


def _after(state: tuple[bytes, ...] | None, settings: SearchSettings) -> SearchSettings:
    if state is not None and not isinstance(state, tuple):
        raise TypeError("lm_start_state must be the state of an earlier result")
    return settings if state is None else settings._replace(history=state)


def _with_results(settings: SearchSettings, beam_width: int) -> SearchSettings:
    in_proportion = beam_width * _MOST_RESULTS // DEFAULT_BEAM_WIDTH
    return settings._replace(nbest=max(min(beam_width, _MOST_RESULTS), in_proportion, 1))


def build_ctcdecoder(
    labels: Sequence[str],
    kenlm_model_path: str | None = None,
    unigrams: Collection[str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    beta: float = DEFAULT_BETA,
    unk_score_offset: float = DEFAULT_UNK_LOGP_OFFSET,
    lm_score_boundary: bool = DEFAULT_SCORE_LM_BOUNDARY,
) -> BeamSearchDecoderCTC:
    alphabet, model = Alphabet.build_alphabet(labels), None
    if kenlm_model_path is not None:
        weights = alpha, beta, unk_score_offset, lm_score_boundary
        model = LanguageModel(kenlm.Model(kenlm_model_path), unigrams, *weights)
    return BeamSearchDecoderCTC(alphabet, model)
