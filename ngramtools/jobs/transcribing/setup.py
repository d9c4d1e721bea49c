"""All that makes a decoder: labels, models and weights."""

from collections.abc import Sequence
from typing import NamedTuple

from ngramtools.core.errors import UsageError
from ngramtools.core.vocabulary import UNKNOWN, Vocabulary
from ngramtools.decoding.ctc.decoder import CtcDecoder, SearchSettings
from ngramtools.decoding.ctc.labels import Labels
from ngramtools.decoding.ctc.language import Language
from ngramtools.jobs.loading.files.description import unknown_spelling
from ngramtools.jobs.loading.files.interface import ModelFile
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import Mixture, over


class DecoderSetup(NamedTuple):
    labels: Labels
    models: Sequence[tuple[ModelFile, float]] = ()  # each with its weight in the mixture
    settings: SearchSettings = SearchSettings()
    unknown: bytes = UNKNOWN
    units: str | None = None
    prints_model_case: bool = True

    def _model(self) -> LanguageModel | None:
        models = [file.model for file, _ in self.models]
        if len(models) < 2:
            return models[0] if models else None
        vocabulary = Vocabulary.collect([each.vocabulary.words for each in models])[0]
        weights = [weight for _, weight in self.models]
        return Mixture([over(vocabulary, each) for each in models], weights)

    def watch(self) -> None:
        """Raise an error if a mapped model's file has changed."""
        for file, _ in self.models:
            if file.watch:
                file.watch()

    def decoder(self) -> CtcDecoder:
        model, unknown = self._model(), self.unknown
        if model and not model.lists(unknown):
            unknown = unknown_spelling(model.lists) or unknown
        language = Language(self.labels, model, unknown, self.units, self.prints_model_case)
        if self.settings.closed and language.lexicon is None:
            raise UsageError("a closed vocabulary needs a model of words")
        return CtcDecoder(language)
