"""A mixture of class models, as ngram-mix stores it."""

import numpy as np

from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.mixing import merged
from ngramtools.editing.renormalising import renormalise
from ngramtools.formats.models.binary_file import ArrayFile
from ngramtools.formats.models.binary_mixture import read_mixture
from ngramtools.formats.models.binary_model import BinaryModel
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.binary import BinaryModelFile
from ngramtools.jobs.loading.files.binary_only import BinaryOnlyFile
from ngramtools.jobs.loading.files.description import MIXTURE_KIND, Description, unknown_spelling
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.gated_mixture import GatedMixture
from ngramtools.models.mixture import over
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import contents_of


class MixtureFile(BinaryOnlyFile):
    """Its plain form is the merger of its models' n-grams."""

    def __init__(self, source: Source, rules: WordRules, options: LoadOptions) -> None:
        super().__init__(source, rules, options)
        self._weights, gates, parts = read_mixture(self._file)
        quiet = options._replace(warn=False, keep_start=False)
        self._files = [BinaryModelFile(source, rules, quiet, part) for part in parts]
        self.lists_unknown = any(each.lists_unknown for each in self._files)
        file_order = max(each.file_order for each in self._files)
        if options.plain:
            self.model = self.ngrams()
        else:
            word_models = [each.word_model for each in self._files]
            vocabulary = Vocabulary.collect([each.vocabulary.words for each in word_models])[0]
            models = [over(vocabulary, each.model) for each in self._files]
            is_whole = max(each.order for each in word_models) == file_order
            # The gates of a lower order were never fitted.
            self.model = GatedMixture(
                models, word_models, self._weights, gates if is_whole else None
            )
            try:
                self.model.search  # noqa: B018  (gates that do not fit must be refused now)
            except ValueError:
                raise self._file.damaged("its gates do not fit its models") from None
        if options.warn:
            steps.warn_of_surprises(self.model, self.model.order, file_order, rules, self.path)

    def _plain_form(self) -> BackoffModel:
        weights = (self._weights / self._weights.sum()).tolist()
        model = merged([each.ngrams() for each in self._files], weights, contexts=False)
        renormalise(model, self._rules.events(model.vocabulary) & model.listed_words())
        return model

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        contents = contents_of(source)
        weights, _, parts = read_mixture(ArrayFile(source.name, contents))
        models = [BinaryModel(source, None, part) for part in parts]
        kinds = (each.header(with_tables=False).settings.get("model", "backoff") for each in models)
        shown = (f"{weight:.4g} {kind}" for weight, kind in zip(weights, kinds, strict=True))
        found.settings = {"model": MIXTURE_KIND, "sources": ", ".join(shown)}
        ngrams = [each.ngrams for each in models]
        orders = range(1, max(each.order for each in ngrams) + 1)
        found.ngrams = [int(np.sum([each.size(n) for each in ngrams])) for n in orders]
        found.unknown = unknown_spelling(lambda word: any(each.lists(word) for each in ngrams))
        found.memory = len(contents)
        found.is_binary_only = True
