"""Make a model of one of KenLM's binary files, under the rules of a run."""

from collections.abc import Callable
from functools import cache
from typing import NoReturn

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Numbers
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.kenlm.reader import KenlmFile
from ngramtools.kernels.kenlm.building import hash_words
from ngramtools.kernels.kenlm.search import HashedWords
from ngramtools.models.backoff import BackoffModel, WordModel
from ngramtools.models.kenlm import KenlmModel

_FROM_ARPA = "use the ARPA file that it was made from"


class _HashedVocabulary(Vocabulary):
    """It tells a word's id, and cannot spell one."""

    def __init__(self, sorted_hashes: Numbers, name: str) -> None:
        self._name, self._size, self._searches_left = name, len(sorted_hashes), 0
        self.index = HashedWords().know(sorted_hashes)

    def __len__(self) -> int:
        return self._size

    @property
    def words(self) -> NoReturn:  # type: ignore[override]
        cause = "this KenLM file was built with -v and lacks its words, so it can only score text"
        raise NgramError(cause, file=self._name, remedy=_FROM_ARPA)


def _words_by_hash(file: KenlmFile, rules: WordRules) -> tuple[Vocabulary, Ids]:
    given = Strings.concatenate([Strings.of([rules.unknown, UNKNOWN]), rules.given_words.words])
    hashes = hash_words(given.data, given.spans)
    unknown = hashes[1:2] if hashes[0] in file.hashes else hashes[:1]
    distinct, ids = np.unique(np.concatenate([unknown, file.hashes, hashes]), return_inverse=True)
    return _HashedVocabulary(distinct, file.name), ids[: len(file.logprobs)].astype(np.uint32)


def _words(file: KenlmFile, rules: WordRules, limit: bool) -> tuple[Vocabulary, Ids]:
    """The vocabulary, and the id in it of each of the file's words."""
    if file.words is None:
        vocabulary, ids = _words_by_hash(file, rules)
        if limit:
            is_given = np.isin(ids, vocabulary.ids(rules.given_words.words))
            ids[~is_given] = NO_ROW
        return vocabulary, ids
    spellings, given = rules.spell(file.words), rules.given_words
    if rules.unknown != UNKNOWN and 0 not in Vocabulary.of([rules.unknown]).ids(spellings):
        others = spellings.take(np.arange(1, len(spellings)))
        spellings = Strings.concatenate([Strings.of([rules.unknown]), others])
    if limit:
        return given, given.ids(spellings)
    vocabulary, (ids, _) = Vocabulary.collect([spellings, given.words])
    return vocabulary, ids


def open_kenlm(
    file: KenlmFile, rules: WordRules, order: int | None, limit: bool, keep_start: bool
) -> tuple[WordModel, Callable[[], BackoffModel]]:
    """The model that scores, and a function that lists its n-grams or says why it cannot."""
    (vocabulary, own_ids), top = _words(file, rules, limit), min(order or file.order, file.order)
    file_ids, ranking = np.full(len(vocabulary) + 1, NO_ROW, np.uint32), file.preferred_last()
    ranking = ranking if file.lists_unknown else ranking[ranking > 0]
    file_ids[np.minimum(own_ids[ranking], len(vocabulary))] = ranking
    file_ids, start = file_ids[:-1], vocabulary.id(START)
    is_placeholder = (
        not keep_start and file_ids[start] != NO_ROW and not file.logprobs[file_ids[start]]
    )
    used = file_ids[file_ids != NO_ROW]
    is_merged = bool(rules.lowercase or rules.aliases) and len(used) < len(
        np.unique(file.hashes[ranking[(ranking > 0) & (own_ids[ranking] != NO_ROW)] - 1])
    ) + (0 in used)

    @cache
    def listed() -> BackoffModel:
        if not file.variant.is_trie:
            cause = (
                "a probing file holds only hashes of its n-grams, so it cannot be edited or written"
            )
            if is_merged:
                cause = (
                    "a probing file holds only hashes, so words that differ in it cannot be merged"
                )
            remedy = f"mix it at query time with -bayes 0, or {_FROM_ARPA}"
            raise NgramError(cause, file=file.name, remedy=remedy)
        from ngramtools.formats.kenlm.listing import list_trie

        if file.watch:
            file.watch()
        ids = own_ids if is_merged else np.full(len(own_ids), NO_ROW, np.uint32)
        ids[used] = own_ids[used]
        words = list_trie(file, Vocabulary(vocabulary.words), ids, top)
        words.vocabulary = vocabulary
        if is_placeholder:
            words.logprobs[1][start] = -np.inf
        return words

    if is_merged:
        return listed(), listed
    zero_word = start if is_placeholder else NO_ROW
    can_list = file.variant.is_trie and file.variant.has_words
    model = KenlmModel(
        vocabulary,
        file_ids,
        lambda ids, has_zeros: file.search(ids, top, has_zeros, zero_word),
        listed if can_list else None,
    )
    return model, listed
