"""pyctcdecode's model objects. Ours only hold a model and its weights, for the search to use."""

import json
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from ngramtools._api import kenlm
from ngramtools._api.arguments import word_text
from ngramtools.core.errors import NgramError
from ngramtools.core.vocabulary import UNKNOWN
from ngramtools.jobs.loading.files.interface import ModelFile
from ngramtools.jobs.transcribing import folder
from ngramtools.pyctcdecode import constants
from ngramtools.streams.outputs import Output

_WEIGHT_TYPES = {"alpha": float, "beta": float, "unk_score_offset": float, "score_boundary": bool}


def _words_of(file: ModelFile) -> set[str]:
    model = file.model
    return set(map(word_text, model.vocabulary.words.take(np.flatnonzero(model.listed_words()))))


def load_unigram_set_from_arpa(arpa_path: str) -> set[str]:
    """Return the words of any model file, with or without backoff weights."""
    try:
        return _words_of(folder.open_model(os.fspath(arpa_path), UNKNOWN))
    except NgramError as error:
        raise ValueError(str(error)) from None


class HotwordScorer:
    """Hot words and their one weight, as `partial_decode_beams` takes them."""

    def __init__(self, hotwords: Iterable[str], weight: float) -> None:
        self.phrases, self.weight = [each.strip() for each in hotwords if each.strip()], weight
        self._words = {word for phrase in self.phrases for word in phrase.split()}

    @classmethod
    def build_scorer(
        cls, hotwords: Iterable[str] | None = None, weight: float = constants.DEFAULT_HOTWORD_WEIGHT
    ) -> "HotwordScorer":
        return cls(hotwords or (), weight)

    def __contains__(self, prefix: str) -> bool:
        return any(word.startswith(prefix) for word in self._words)

    def score(self, text: str) -> float:
        return self.weight * sum(word in self._words for word in text.split())

    def score_partial_token(self, token: str) -> float:
        lengths = [len(word) for word in self._words if word.startswith(token)]
        return self.weight * len(token) / min(lengths) if lengths else 0.0


class AbstractLanguageModel(ABC):
    """The base of the two classes below. A decoder refuses any other subclass."""

    @property
    @abstractmethod
    def order(self) -> int: ...

    def reset_params(self, **params: Any) -> None:  # noqa: B027  (doing nothing is the default)
        """Change those weights that are given and are not None."""


class LanguageModel(AbstractLanguageModel):
    """A model of the `kenlm` package or of `ngramtools.kenlm`, with weights that may be assigned.

    The search knows all of the model's words, so `unigrams` is only kept to be saved.
    """

    def __init__(
        self,
        kenlm_model: Any,
        unigrams: Collection[str] | None = None,
        alpha: float = constants.DEFAULT_ALPHA,
        beta: float = constants.DEFAULT_BETA,
        unk_score_offset: float = constants.DEFAULT_UNK_LOGP_OFFSET,
        score_boundary: bool = constants.DEFAULT_SCORE_LM_BOUNDARY,
    ) -> None:
        self._kenlm_model, self._unigrams = kenlm_model, unigrams
        own = kenlm_model if isinstance(kenlm_model, kenlm.Model) else kenlm.Model(kenlm_model.path)
        self._file = own._loaded
        self.alpha, self.beta = alpha, beta
        self.unk_score_offset, self.score_boundary = unk_score_offset, score_boundary

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._kenlm_model, self._unigrams, *self.serializable_attrs.values())

    @property
    def order(self) -> int:
        return self._file.model.order

    @property
    def serializable_attrs(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _WEIGHT_TYPES}

    def reset_params(self, **params: Any) -> None:
        for name, kind in _WEIGHT_TYPES.items():
            if (value := params.get(name)) is not None:
                if not isinstance(value, (int, float, np.number) if kind is float else kind):
                    raise ValueError(f"{name} must be a {kind.__name__}, not {value!r}")
                setattr(self, name, kind(value))

    def save_to_dir(self, filepath: str, unigram_encoding: str | None = None) -> None:
        words = _words_of(self._file)
        known = sorted(words if self._unigrams is None else words & set(self._unigrams))
        with Output(os.path.join(filepath, folder.ATTRIBUTES)) as output:
            output.write(json.dumps(self.serializable_attrs).encode())
        with Output(os.path.join(filepath, folder.UNIGRAMS)) as output:
            text = "".join(f"{word}\n" for word in known)
            output.write(text.encode(unigram_encoding or "utf-8", "surrogateescape"))
        shutil.copy2(self._file.path, filepath)

    @staticmethod
    def parse_directory_contents(filepath: str) -> dict[str, str]:
        try:
            model = folder.pyctcdecode_model_path(os.fspath(filepath))
        except NgramError as error:
            raise ValueError(str(error)) from None
        attributes, words = (
            os.path.join(filepath, n) for n in (folder.ATTRIBUTES, folder.UNIGRAMS)
        )
        if not os.path.exists(attributes):
            raise ValueError(f"{attributes} is missing")
        return {"json_attrs": attributes, "unigrams": words, "kenlm": model}

    @classmethod
    def load_from_dir(cls, filepath: str, unigram_encoding: str | None = None) -> "LanguageModel":
        paths = cls.parse_directory_contents(filepath)
        with open(paths["json_attrs"], "rb") as file:
            weights = json.load(file)
        if not isinstance(weights, dict) or set(weights) != set(_WEIGHT_TYPES):
            raise ValueError(f"{paths['json_attrs']} must have just the keys {list(_WEIGHT_TYPES)}")
        return cls(kenlm.Model(paths["kenlm"]), **weights)


class MultiLanguageModel(AbstractLanguageModel):
    """Several models. We mix their probabilities equally, and take the mean of their weights."""

    def __init__(self, language_models: Sequence[AbstractLanguageModel]) -> None:
        if len(language_models) < 2:
            raise ValueError("a MultiLanguageModel needs at least two models")
        self._language_models = list(language_models)

    @property
    def order(self) -> int:
        return max(each.order for each in self._language_models)


def members_of(model: AbstractLanguageModel | None) -> list[LanguageModel]:
    if isinstance(model, MultiLanguageModel):
        return [member for each in model._language_models for member in members_of(each)]
    if model is not None and type(model) is not LanguageModel:
        raise TypeError(
            f"{type(model).__name__} is a model written in Python, which this compiled search "
            "cannot ask; give a LanguageModel of a model file"
        )
    return [] if model is None else [model]
