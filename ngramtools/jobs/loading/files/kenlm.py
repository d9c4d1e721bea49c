"""A model in one of KenLM's binary files.

The file numbers its words in its own way, and may hold only their hashes. The model that scores
has one of our vocabularies, made under the run's rules for words, and translates each of its ids
into the file's.
"""

from typing import NoReturn

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Numbers
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.kenlm.reader import KenlmFile
from ngramtools.jobs.loading.files.description import Description
from ngramtools.jobs.loading.files.interface import HashedNgramsError, StoredModel
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.files.steps import warn_of_surprises
from ngramtools.kernels.kenlm.building import hash_words
from ngramtools.kernels.kenlm.search import HashedWords
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.kenlm import KenlmModel
from ngramtools.streams.inputs import Source

_FROM_ARPA = "use the ARPA file that it was made from"
_UNKNOWN_ID = 0  # in every file of KenLM's, whether or not the model has that word


class KenlmModelFile(StoredModel):
    """It scores straight from the mapped file. A trie's n-grams are listed when first wanted."""

    def __init__(
        self,
        source: Source,
        rules: WordRules,
        options: LoadOptions,
        contents: memoryview | None = None,
    ) -> None:
        """`contents` are the bytes of a KenLM file that was made in memory from the source."""
        self.path = source.name
        self._file = file = KenlmFile(source, contents)
        self.watch = file.watch
        self._order = min(options.order or file.order, file.order)
        self._vocabulary, self._our_ids = _vocabulary_of(file, rules, options.limit_vocabulary)
        self._file_ids = _file_ids(file, self._our_ids, len(self._vocabulary))
        self._merges_words = bool(rules.lowercase or rules.aliases) and self._loses_words()
        self._zeroed_start = NO_ROW if options.keep_start else self._start_placeholder()
        self._listed: BackoffModel | None = None

        # One of our words cannot be looked up under several of the file's ids.
        self.model = self.ngrams() if self._merges_words else self._in_place()
        self.lists_unknown = self.model.lists(rules.unknown)
        if options.warn:
            warn_of_surprises(self.model, self.model.order, file.order, rules, self.path)

    def _loses_words(self) -> bool:
        """Tell whether several of the file's distinct words have become one of ours."""
        kept = np.flatnonzero(self._our_ids[1:] != NO_ROW)
        distinct = len(np.unique(self._file.hashes[kept]))
        used = self._file_ids[self._file_ids != NO_ROW]
        return len(used) < distinct + (_UNKNOWN_ID in used)

    def _start_placeholder(self) -> int:
        """Return our id of <s> if the file gives it the placeholder log p = 0, and else NO_ROW."""
        start = self._vocabulary.id(START)
        file_id = self._file_ids[start]
        return start if file_id != NO_ROW and self._file.logprobs[file_id] == 0 else NO_ROW

    def _in_place(self) -> KenlmModel:
        file, order, zeroed = self._file, self._order, self._zeroed_start
        return KenlmModel(
            self._vocabulary,
            self._file_ids,
            lambda ids, has_zeros: file.search(ids, order, has_zeros, zeroed),
            self.ngrams if _can_be_listed(file) else None,
        )

    def ngrams(self) -> BackoffModel:
        if not self._file.variant.is_trie:
            cause = (
                "a probing file holds only hashes, so words that differ in it cannot be merged"
                if self._merges_words
                else "a probing file holds only hashes of its n-grams, "
                "so it cannot be edited, distilled or written"
            )
            raise HashedNgramsError(cause, file=self.path, remedy=_FROM_ARPA)
        if self._listed is None:
            self._listed = self._list_trie()
        return self._listed

    def _list_trie(self) -> BackoffModel:
        from ngramtools.formats.kenlm.listing import list_trie

        if self.watch:
            self.watch()
        our_ids = self._our_ids
        if not self._merges_words:  # of a word that the file has twice, list the one that scores
            used = self._file_ids[self._file_ids != NO_ROW]
            our_ids = np.full(len(our_ids), NO_ROW, np.uint32)
            our_ids[used] = self._our_ids[used]
        ngrams = list_trie(self._file, Vocabulary(self._vocabulary.words), our_ids, self._order)
        ngrams.vocabulary = self._vocabulary
        if self._zeroed_start != NO_ROW:
            ngrams.logprobs[1][self._zeroed_start] = -np.inf
        return ngrams

    def verbatim(self) -> bytes:
        return self._file.contents()

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        file = KenlmFile(source)
        found.ngrams = file.counts
        found.memory = file.size
        found.settings = {"structure": file.variant.description}
        found.unknown = UNKNOWN if file.lists_unknown else None
        found.can_be_listed = _can_be_listed(file)


def _can_be_listed(file: KenlmFile) -> bool:
    return file.variant.is_trie and file.variant.has_words


class _HashedVocabulary(Vocabulary):
    """A vocabulary that finds a word's id by its hash, and cannot spell any word."""

    def __init__(self, sorted_hashes: Numbers, path: str) -> None:
        self._path = path
        self._size = len(sorted_hashes)
        self._searches_left = 0  # every look-up goes to the index, as there are no words to search
        self.index = HashedWords().know(sorted_hashes)

    def __len__(self) -> int:
        return self._size

    @property
    def words(self) -> NoReturn:  # type: ignore[override]
        cause = "this KenLM file was built with -v and lacks its words, so it can only score text"
        raise NgramError(cause, file=self._path, remedy=_FROM_ARPA)


def _hashed_vocabulary_of(file: KenlmFile, rules: WordRules) -> tuple[Vocabulary, Ids]:
    given = Strings.concatenate([Strings.of([rules.unknown, UNKNOWN]), rules.given_words.words])
    hashes = hash_words(given.data, given.spans)
    # The file's id 0 takes the run's spelling of the unknown word, unless another id has that.
    unknown = hashes[1:2] if hashes[0] in file.hashes else hashes[:1]
    distinct, ids = np.unique(np.concatenate([unknown, file.hashes, hashes]), return_inverse=True)
    return _HashedVocabulary(distinct, file.name), ids[: len(file.logprobs)].astype(np.uint32)


def _vocabulary_of(
    file: KenlmFile, rules: WordRules, limit_vocabulary: bool
) -> tuple[Vocabulary, Ids]:
    """Return our vocabulary, and for each of the file's ids the id in it, or NO_ROW."""
    given = rules.given_words
    if file.words is None:
        vocabulary, ids = _hashed_vocabulary_of(file, rules)
        if limit_vocabulary:
            is_given = np.isin(ids, vocabulary.ids(given.words))
            ids[~is_given] = NO_ROW
        return vocabulary, ids
    spellings = rules.spell(file.words)
    if rules.unknown != UNKNOWN and 0 not in Vocabulary.of([rules.unknown]).ids(spellings):
        # No word of the file has the run's spelling of the unknown word, so its id 0 takes that.
        others = spellings.take(np.arange(1, len(spellings)))
        spellings = Strings.concatenate([Strings.of([rules.unknown]), others])
    if limit_vocabulary:
        return given, given.ids(spellings)
    vocabulary, (ids, _) = Vocabulary.collect([spellings, given.words])
    return vocabulary, ids


def _file_ids(file: KenlmFile, our_ids: Ids, vocabulary_size: int) -> Ids:
    """Invert `our_ids`: return for each word of our vocabulary its id in the file, or NO_ROW."""
    candidates = file.preferred_last()
    if not file.lists_unknown:
        candidates = candidates[candidates != _UNKNOWN_ID]
    candidates = candidates[our_ids[candidates] != NO_ROW]
    file_ids = np.full(vocabulary_size, NO_ROW, np.uint32)
    file_ids[our_ids[candidates]] = candidates  # of several for one word, the last stays
    return file_ids
