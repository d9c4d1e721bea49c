"""A model in our own binary format."""

from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.memory import check_room, room_for
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.binary_file import Contents
from ngramtools.formats.models.binary_model import BinaryModel
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.description import Description, unknown_spelling
from ngramtools.jobs.loading.files.interface import StoredModel, loadable_kind
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import Source


class BinaryModelFile(StoredModel):
    """It scores straight from the mapped file, unless the rules for words change its ids.

    Without `options.verify`, the file is still verified before anything is made from all of it,
    so that damage never passes into another file.
    """

    def __init__(
        self, source: Source, rules: WordRules, options: LoadOptions, part: Contents | None = None
    ) -> None:
        """`part` is the model's bytes, if it is one of several in the source."""
        self.path = source.name
        self._binary = binary = BinaryModel(source, options.order, part)
        header = Header([]) if options.plain else binary.header(with_tables=False)
        kind = loadable_kind(header, options, self.path)
        ngrams = binary.ngrams
        self._is_copy = _needs_new_ids(ngrams, rules, options.limit_vocabulary)
        if options.verify or self._is_copy:
            binary.verify()
        if self._is_copy:
            ngrams = _with_new_ids(ngrams, rules, options.limit_vocabulary)
        else:
            self.watch = binary.watch  # a mapped file, unlike a copy, can change under us
        steps.finish_reading(ngrams, binary.file_order, rules, options, self.path)

        self.model = self.word_model = ngrams
        if steps.scores_with_classes(kind, ngrams, options):
            if binary.has_class_tables and not self._is_copy:
                assemble = partial(kind.find_form().assemble, header, ngrams)
                self.model = binary.class_model(assemble)
            else:
                self.model = steps.derive_class_model(kind, binary.header(), self.ngrams(), rules)
        self.lists_unknown = ngrams.lists(rules.unknown)
        self.has_classes = not kind.is_plain_arpa
        # The header describes all of the file's words, so it would be wrong for a part of them.
        self.header = None if options.limit_vocabulary else header

    def ngrams(self) -> BackoffModel:
        """Return the n-grams, after verifying the file if that has not been done yet."""
        if not self._is_copy:
            self._binary.verify()
        return self.word_model

    def _text_of(self, header: Header) -> bytes:
        """Return the whole header's text from the file, since `header` has only the settings."""
        return self._binary.header().text()

    @property
    def file_order(self) -> int:
        return self._binary.file_order

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        binary = BinaryModel(source, None)
        ngrams = binary.ngrams
        found.settings = binary.header(with_tables=False).settings
        longer = [len(ngrams.logprobs[n]) for n in ngrams.table.orders[1:]]
        found.ngrams = [ngrams.size(1), *longer]
        found.unknown = unknown_spelling(ngrams.lists)
        found.memory = len(binary.contents)
        if found.has_classes and not binary.has_class_tables:
            found.memory += room_for("deriving", sum(found.ngrams))


def _needs_new_ids(model: BackoffModel, rules: WordRules, limit_vocabulary: bool) -> bool:
    """Tell whether reading the model from ARPA under these rules would give other ids."""
    if limit_vocabulary:
        return True
    stored, given = model.vocabulary, rules.given_words
    without_unigram = stored.words.take(np.flatnonzero(np.isnan(model.logprobs[1])))
    # From ARPA, the vocabulary would be just the words with a unigram and the given ones.
    if NO_ROW in stored.ids(given.words) or NO_ROW in given.ids(without_unigram):
        return True
    if not rules.lowercase and not rules.aliases:
        return False
    return bool((stored.ids(rules.spell(stored.words)) != np.arange(len(stored))).any())


def _with_new_ids(model: BackoffModel, rules: WordRules, limit_vocabulary: bool) -> BackoffModel:
    """Copy the model as it would have been read from ARPA under these rules."""
    from ngramtools.editing.mixing import rebuilt
    from ngramtools.editing.subsets import subset

    spellings = rules.spell(model.vocabulary.words)
    vocabulary = rules.given_words
    table = model.table
    if limit_vocabulary:
        is_given = vocabulary.ids(spellings) != NO_ROW
        model = subset(
            model,
            lambda length, rows: is_given[table.histories[length].words[rows]],
            lambda order, rows: is_given[table.ngrams[order].words[rows]],
        )
    else:
        check_room("rereading", table.row_count)
        is_used = ~np.isnan(model.logprobs[1])
        for level in list(table.ngrams.values())[1:]:
            is_used[level.words] = True
        used_words = spellings.take(np.flatnonzero(is_used))
        vocabulary, _ = Vocabulary.collect([used_words, vocabulary.words])
    return rebuilt(model, vocabulary, vocabulary.ids(spellings))
