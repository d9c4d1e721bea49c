"""A small class model, as `ngram-build -keep-classes` stores it."""

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.table import build_table
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.renormalising import rescore
from ngramtools.formats.models.binary_file import ArrayFile
from ngramtools.formats.models.binary_small_model import read_small_model
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.binary_only import BinaryOnlyFile
from ngramtools.jobs.loading.files.description import Description, unknown_spelling
from ngramtools.jobs.loading.files.interface import voids_class_tables
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.mixture import over
from ngramtools.streams.inputs import Source
from ngramtools.streams.mapping import contents_of


class SmallModelFile(BinaryOnlyFile):
    """Its plain form lists the n-grams that have odds."""

    def __init__(self, source: Source, rules: WordRules, options: LoadOptions) -> None:
        super().__init__(source, rules, options)
        text, self._small = read_small_model(self._file, options.order, options.verify)
        file_order, words = self._small.file_order, self._small.vocabulary
        if options.limit_vocabulary:
            raise voids_class_tables("limiting the vocabulary", self.path)
        is_respelt = rules.lowercase or rules.aliases
        if is_respelt and (words.ids(rules.spell(words.words)) != np.arange(len(words))).any():
            raise steps.respelling_error(rules, self.path)
        if NO_ROW in words.ids(rules.given_words.words):
            words = Vocabulary.collect([words.words, rules.given_words.words])[0]
        self._whole = over(words, self._small)
        self.model = self.ngrams() if options.plain else self._whole
        self.header = None if options.plain else Header.of_text(text, source)
        self.lists_unknown = self.model.lists(rules.unknown)
        if options.warn:
            steps.warn_of_surprises(self.model, self.model.order, file_order, rules, self.path)

    def _plain_form(self) -> BackoffModel:
        vocabulary, order = self._whole.vocabulary, self._whole.order
        new_ids = vocabulary.ids(self._small.vocabulary.words)
        self._file.verify(self._file.arrays)
        with self._file.reporting_misfits():
            spelt = {n: new_ids[each] for n, each in self._small.listed_ngrams().items()}
        for n in range(order, 2, -1):  # each n-gram needs its history and its suffix
            spelt[n - 1] = np.hstack([spelt[n - 1], spelt[n][:-1], spelt[n][1:]])
        spelt[1] = np.arange(len(vocabulary), dtype=np.uint32)[None]
        table = build_table(len(vocabulary), dict(sorted(spelt.items()))).table
        logprobs = {n: np.zeros(len(level), np.float32) for n, level in table.ngrams.items()}
        logprobs[1][~self._whole.listed_words()] = np.nan
        backoffs = {
            n - 1: np.where(level.has_rows, np.float32(0), np.float32(np.nan))
            for n, level in table.ngrams.items()
            if n > 1
        }
        model = BackoffModel(vocabulary, table, logprobs, backoffs)
        rescore(model, self._whole, self._rules.events(vocabulary) & model.listed_words())
        return model

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        contents = contents_of(source)
        text, model = read_small_model(ArrayFile(source.name, contents), None, verify=False)
        found.settings = Header.of_text(text, source).settings
        found.ngrams = model.feature_counts()
        found.unknown = unknown_spelling(model.lists)
        found.memory = len(contents)
        found.is_binary_only = True
