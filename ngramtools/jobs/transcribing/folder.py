"""A decoder as a folder, which pyctcdecode can read too if the model is a plain one.

    decoder.json                  ours: the version, the labels as given, the models and the weights
    alphabet.json                 pyctcdecode's: the labels in its spelling
    language_model/attrs.json     pyctcdecode's: the weights in its terms
    language_model/unigrams.txt   pyctcdecode's: the words
    language_model/model.bin      in KenLM's format, or ours if it has classes; then model2.bin, ...

A folder without decoder.json is pyctcdecode's own.
"""

import json
import math
import os
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.ctc.decoder import SearchSettings
from ngramtools.decoding.ctc.labels import WORD_START, Labels, interpret_labels
from ngramtools.decoding.ctc.language import Language, in_case
from ngramtools.jobs.loading.files.interface import ModelFile
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.transcribing.setup import DecoderSetup
from ngramtools.streams.inputs import Source
from ngramtools.streams.outputs import Output

VERSION = 1
OURS, ALPHABET, MODEL_FOLDER = "decoder.json", "alphabet.json", "language_model"
ATTRIBUTES, UNIGRAMS = "attrs.json", "unigrams.txt"
_BETA_SCALE, _OFFSET_SCALE = 0.5, 0.3  # from changes in pyctcdecode's weights to those in ours
_SAVED_SETTINGS = ("alpha", "beta", "unknown_bonus", "beam", "beam_size", "closed", "scores_end")


class PyctcdecodeWeights(NamedTuple):
    """pyctcdecode's weights, and ours that do the same job.

    Its search has no look-ahead and no spelling model, so its best weights make up for their lack.
    The map takes its defaults to ours, and follows any change from them only as far as that helps.
    """

    alpha: float = 0.5
    beta: float = 1.5
    unk_score_offset: float = -10.0
    score_boundary: bool = True

    def as_ours(self) -> SearchSettings:
        usual, ours = PyctcdecodeWeights(), SearchSettings()
        bonus = (self.unk_score_offset - usual.unk_score_offset) * _OFFSET_SCALE
        return ours._replace(
            alpha=self.alpha,
            beta=ours.beta + (self.beta - usual.beta) * _BETA_SCALE,
            unknown_bonus=bonus or None,
            scores_end=self.score_boundary,
            history=ours.history if self.score_boundary else (),
        )

    @classmethod
    def of_ours(cls, settings: SearchSettings) -> "PyctcdecodeWeights":
        """Only alpha carries over. Our other weights suit a search that pyctcdecode lacks."""
        return cls(alpha=settings.alpha, score_boundary=settings.scores_end)


def _as_pyctcdecode_labels(language: Language) -> dict[str, Any]:
    labels = language.labels
    is_pieces = any(b" " in each and each.strip() for each in labels.spellings)

    def name(column: int, spelling: bytes) -> str:
        text = in_case(spelling, language.printed_case).decode(errors="replace")
        if not text:
            return "" if column == labels.blank else labels.names[column]
        return text.replace(" ", WORD_START) if is_pieces else text

    return {"labels": [name(*each) for each in enumerate(labels.spellings)], "is_bpe": is_pieces}


def _write_model(file: ModelFile, output: Output) -> None:
    from ngramtools.jobs.saving import ModelFormat, write_model

    if contents := file.verbatim():
        output.write(contents)
    elif file.has_classes and file.model is not file.ngrams():
        file.write(output, ModelFormat.BINARY)
    else:
        form = ModelFormat.KENLM_PROBING if file.model.order > 1 else ModelFormat.BINARY
        write_model(file.ngrams(), output, form)


def _entries(folder: str) -> list[str]:
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return sorted(name for name in names if not name.startswith((".", "__")))


def save_decoder(setup: DecoderSetup, language: Language, folder: str) -> None:
    """Other files of the folder stay, so it may be the recogniser's own."""
    inner = os.path.join(folder, MODEL_FOLDER)
    names = [
        f"model{number if number > 1 else ''}.bin" for number in range(1, len(setup.models) + 1)
    ]
    if others := set(_entries(inner)) - {ATTRIBUTES, UNIGRAMS, *names}:
        cause = f"this holds another model, {min(others)}"
        raise NgramError(cause, file=inner, remedy="remove it, or save to another folder")
    labels, settings = setup.labels, setup.settings
    record = {
        "ngramtools_decoder": VERSION,
        "labels": labels.names,
        "blank": labels.blank,
        "separator": labels.separator,
        "models": [[name, weight] for name, (_, weight) in zip(names, setup.models, strict=True)],
        "unknown": os.fsdecode(setup.unknown),
        "model_of": setup.units,
        "prints_model_case": setup.prints_model_case,
        **{name: getattr(settings, name) for name in _SAVED_SETTINGS},
    }
    try:
        os.makedirs(inner if names else folder, exist_ok=True)
    except OSError as error:
        raise NgramError(f"cannot be written: {error.strerror}", file=folder) from None
    with ExitStack() as stack:  # no file is put in place before all are whole, and ours comes last

        def output(*path: str) -> Output:
            return stack.enter_context(Output(os.path.join(*path)))

        output(folder, OURS).write(json.dumps(record).encode() + b"\n")
        output(folder, ALPHABET).write(json.dumps(_as_pyctcdecode_labels(language)).encode())
        if language.source is not None:
            weights = PyctcdecodeWeights.of_ours(settings)._asdict()
            output(inner, ATTRIBUTES).write(json.dumps(weights).encode())
            words = language.source.vocabulary.words.take(
                np.flatnonzero(language.source.listed_words())
            )
            output(inner, UNIGRAMS).write(b"".join(word + b"\n" for word in words))
        for name, (file, _) in zip(names, setup.models, strict=True):
            _write_model(file, output(inner, name))


def read_json(path: str) -> Any:
    with Source(path, "JSON") as source:
        try:
            return json.loads(b"".join(source.content))
        except (ValueError, RecursionError):
            raise source.error("this JSON is broken") from None


def open_model(path: str, unknown: bytes) -> ModelFile:
    return load_model(path, WordRules(unknown=unknown), LoadOptions(warn=False))


def pyctcdecode_model_path(inner: str) -> str:
    models = [name for name in _entries(inner) if name not in (ATTRIBUTES, UNIGRAMS)]
    if len(models) != 1:
        raise NgramError(
            f"this folder must hold exactly one model beside {ATTRIBUTES} and {UNIGRAMS}",
            file=inner,
        )
    return os.path.join(inner, models[0])


def _labels(names: Any, blank: int | None = None, separator: int | None = None) -> Labels:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise TypeError
    return interpret_labels(names, blank, separator)


def _checked(settings: SearchSettings) -> SearchSettings:
    weights = settings.alpha, settings.beta, settings.unknown_bonus or 0, settings.beam
    if not all(map(math.isfinite, weights)) or min(settings.alpha, settings.beam) < 0:
        raise ValueError
    if not isinstance(settings.beam_size, int) or not 0 < settings.beam_size < 1 << 31:
        raise ValueError
    return settings if settings.scores_end else settings._replace(history=())


def _load_ours(folder: str) -> DecoderSetup:
    record = read_json(path := os.path.join(folder, OURS))
    if record["ngramtools_decoder"] != VERSION:
        raise NgramError(
            "a later version of ngramtools has written this", file=path, remedy="upgrade"
        )
    unknown, inner = os.fsencode(record["unknown"]), os.path.join(folder, MODEL_FOLDER)
    return DecoderSetup(
        _labels(record["labels"], record["blank"], record["separator"]),
        [
            (open_model(os.path.join(inner, os.path.basename(name)), unknown), float(weight))
            for name, weight in record["models"]
        ],
        _checked(SearchSettings(**{name: record[name] for name in _SAVED_SETTINGS})),
        unknown,
        record["model_of"],
        record["prints_model_case"],
    )


def _load_pyctcdecodes(folder: str) -> DecoderSetup:
    setup = DecoderSetup(_labels(read_json(os.path.join(folder, ALPHABET))["labels"]))
    if not os.path.isdir(inner := os.path.join(folder, MODEL_FOLDER)):
        return setup
    weights = PyctcdecodeWeights(**read_json(os.path.join(inner, ATTRIBUTES)))
    model = open_model(pyctcdecode_model_path(inner), setup.unknown)
    return setup._replace(models=[(model, 1)], settings=_checked(weights.as_ours()))


def load_decoder(folder: str) -> DecoderSetup:
    if not {OURS, ALPHABET} & set(_entries(folder)):
        cause = f"this is not a decoder's folder, which would have {OURS} or {ALPHABET}"
        raise NgramError(cause, file=folder, remedy="make one with `ngram-decode -save`")
    try:
        return (_load_ours if OURS in _entries(folder) else _load_pyctcdecodes)(folder)
    except (TypeError, ValueError, LookupError, OverflowError):
        raise NgramError("the decoder's settings are damaged", file=folder) from None
