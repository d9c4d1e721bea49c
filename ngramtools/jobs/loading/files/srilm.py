"""A model in SRILM's binary format."""

from ngramtools.core.memory import room_for
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.srilm_reader import read_srilm_model
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.description import Description, unknown_spelling
from ngramtools.jobs.loading.files.interface import StoredModel
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import Source


class SrilmBinaryFile(StoredModel):
    """It is read into memory whole, and has neither a header nor classes."""

    def __init__(self, source: Source, rules: WordRules, options: LoadOptions) -> None:
        self.path = source.name
        ngrams, file_order = read_srilm_model(
            source, rules, options.order, options.limit_vocabulary
        )
        steps.finish_reading(ngrams, file_order, rules, options, self.path)
        self.model = self._ngrams = ngrams
        self.lists_unknown = ngrams.lists(rules.unknown)

    def ngrams(self) -> BackoffModel:
        return self._ngrams

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        """The head of the file has no counts, so all of it is read."""
        ngrams, _ = read_srilm_model(source, WordRules(), None, False)
        found.ngrams = [ngrams.size(n) for n in ngrams.table.orders]
        found.unknown = unknown_spelling(ngrams.lists)
        found.memory = room_for("listing", sum(found.ngrams))
