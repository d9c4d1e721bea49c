"""Write KenLM's binary files, format version 5: probing hash tables, or a trie.

Both go from the newest word backwards and stop at the first miss, so the model must list the suffix
and the history of each of its n-grams. KenLM calls the unknown word 0.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Bytes, Ids, Logs, Mask, Numbers, offsets_of, take
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import END, START, UNKNOWN
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.arpa_writer import LOG_ZERO, weights_by_ngram
from ngramtools.kernels.kenlm import fill_table, hash_words, pack_field
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.outputs import Output

_SIGNATURE = b"mmap lm http://kheafield.com/code format version 5\n"
_SPACE = 1.5  # slots for each entry of a hash table
_USUAL_MOST_ORDER = 6
_UNLISTED_UNKNOWN = -100
_SIGN = np.uint32(1 << 31)
_OF_SUFFIX, _OF_WORD = np.uint64(8978948897894561157), np.uint64(17894857484156487943)


class _Entries(NamedTuple):
    """The listed n-grams of one order. Values are the bits of single-precision numbers."""

    rows: Ids
    logprobs: Ids  # without their sign
    weights: Ids | None


def _listed(model: BackoffModel, order: int) -> Ids:
    return np.flatnonzero(~np.isnan(model.logprobs[order])).astype(np.uint32)


def _bits(logs: Logs) -> Ids:
    return np.where(logs == -np.inf, np.float32(LOG_ZERO), logs).view(np.uint32)


def _used_by_longer(model: BackoffModel, order: int, links: Ids) -> Mask:
    """Which rows of this order the listed n-grams of the next one link to."""
    is_used = np.zeros(len(model.logprobs[order]), np.bool_)
    is_used[links[~np.isnan(model.logprobs[order + 1])]] = True
    return is_used


def _entries(model: BackoffModel, order: int, rows: Ids) -> _Entries:
    """NO_ROW stands for an unknown word that the model lacks."""
    logprobs = take(model.logprobs[order], rows, _UNLISTED_UNKNOWN)
    if (logprobs > 0).any():
        raise NgramError(
            "KenLM cannot hold a probability above 1", remedy="see `ngram-info -check`"
        )
    weights = None
    if order < model.order:
        # KenLM drops an n-gram from its state if its weight is a negative zero.
        logs = weights_by_ngram(model, order, portable=True)
        is_history = _used_by_longer(model, order, model.table.context_rows(order + 1))
        weights = take(np.where(logs == 0, _SIGN * ~is_history, _bits(logs)), rows)
    return _Entries(rows, _bits(logprobs) & ~_SIGN, weights)


def _words(model: BackoffModel) -> Ids:
    """The unknown word, or NO_ROW, and then all the others."""
    vocabulary, rows = model.vocabulary, _listed(model, 1)
    is_unknown = vocabulary.mask([UNKNOWN, b"<UNK>"])[rows]
    if is_unknown.sum() > 1:
        raise NgramError("the model has both <unk> and <UNK>, which are one word to KenLM")
    needed = vocabulary.mask([START, END])
    for n in range(2, model.order + 1):
        needed[model.table.ngrams[n].words[~np.isnan(model.logprobs[n])]] = True
    needed[model.table.ngrams[2].parents()[~np.isnan(model.logprobs[2])]] = True
    needed[rows] = False
    if needed.any():
        raise NgramError(
            f"KenLM needs a unigram for {quoted(vocabulary.words[int(needed.argmax())])}"
        )
    unknown = rows[is_unknown] if is_unknown.any() else np.array([NO_ROW], np.uint32)
    return np.concatenate([unknown, rows[~is_unknown]])


def _places(rows: Ids, size: int) -> Ids:
    """For each row of the table, where it stands among these."""
    places = np.zeros(size + 1, np.uint32)
    places[np.minimum(rows, size)] = np.arange(len(rows), dtype=np.uint32)
    return places[:-1]


def _oldest_words(model: BackoffModel, order: int, ids: Ids) -> Ids:
    words = take(ids, model.table.histories[order - 1].words)
    return take(words, model.table.ngrams[order].parents())


def _hash_table(keys: Numbers, values: list[Ids], room: int) -> Ids:
    size = max(room + 1, int(np.float32(_SPACE) * np.float32(room)))
    slots = np.zeros((size, 2 + len(values)), np.uint32)
    fill_table(keys, np.array(values), slots)
    return slots


def _probing_values(model: BackoffModel, order: int, rows: Ids) -> list[Ids]:
    """A probability keeps its sign only if no longer n-gram ends in this one."""
    _, logprobs, weights = _entries(model, order, rows)
    if weights is None:
        return [logprobs | _SIGN]
    is_suffix = _used_by_longer(model, order, model.table.suffix_rows(order + 1))
    return [logprobs | take(_SIGN * ~is_suffix, rows, int(_SIGN)), weights]


def _probing(model: BackoffModel, words: Ids, hashes: Numbers) -> Iterator[Numbers]:
    count, ids = model.size(1), _places(words, len(model.vocabulary))
    yield np.array([0, len(words)], np.uint32)
    yield _hash_table(hashes, [np.arange(1, len(words), dtype=np.uint32)], count)
    unigrams = np.zeros((count + 1, 2), np.uint32)
    unigrams[: len(words)].T[:] = _probing_values(model, 1, words)
    yield unigrams

    def keyed() -> Iterator[tuple[int, Numbers]]:
        keys = ids.astype(np.uint64)
        for order in range(2, model.order + 1):
            keys = take(keys * _OF_SUFFIX, model.table.suffix_rows(order))
            keys ^= (_oldest_words(model, order, ids).astype(np.uint64) + np.uint64(1)) * _OF_WORD
            yield order, keys

    def table(task: tuple[int, Numbers]) -> Ids:
        rows = _listed(model, order := task[0])
        return _hash_table(take(task[1], rows), _probing_values(model, order, rows), len(rows))

    yield from parallel_map(table, keyed(), ahead=1)


def _packed(fields: list[tuple[Ids, int]], count: int) -> Bytes:
    """One record more than `count`, each with these fields of so many bits."""
    stride, offset = sum(width for _, width in fields), 0
    data = np.zeros(((count + 1) * stride + 7) // 8 + 8, np.uint8)
    for values, width in fields:
        pack_field(values, offset, stride, data)
        offset += width
    return data


def _trie(model: BackoffModel, words: Ids, hashes: Numbers) -> Iterator[Numbers]:
    yield np.concatenate([np.array([len(hashes)], np.uint64), hashes, np.zeros(1, np.uint64)])
    ids, word_bits = _places(words, len(model.vocabulary)), len(words).bit_length()
    rows, oldest = words, words
    for order in model.table.orders:
        _, logprobs, weights = _entries(model, order, rows)
        fields = [(oldest, word_bits), (logprobs, 31)]
        if weights is None:
            yield _packed(fields, len(rows))
            return
        longer, places = _listed(model, order + 1), _places(rows, len(model.logprobs[order]))
        parents = take(places, take(model.table.suffix_rows(order + 1), longer))
        starts = offsets_of(np.bincount(parents, minlength=len(rows))).astype(np.uint32)
        if order == 1:
            unigrams = np.zeros((len(rows) + 2, 4), np.uint32)
            unigrams[:-2, 0], unigrams[:-2, 1], unigrams[:-1, 2] = logprobs | _SIGN, weights, starts
            yield unigrams
        else:
            yield _packed([*fields, (weights, 32), (starts, len(longer).bit_length())], len(rows))
        oldest = take(_oldest_words(model, order + 1, ids), longer)
        ranking = np.argsort(parents.astype(np.uint64) << np.uint64(32) | oldest)
        rows, oldest = longer[ranking], oldest[ranking]


def write_kenlm(model: BackoffModel, output: Output, structure: str) -> None:
    if model.order < 2:
        raise NgramError("KenLM needs a model of order 2 or more")
    if model.order > _USUAL_MOST_ORDER:
        warn(f"most builds of KenLM read orders up to {_USUAL_MOST_ORDER}", file=output.name)
    words, is_trie = _words(model), structure == "trie"
    spellings = model.vocabulary.words.take(words[1:])
    hashes = hash_words(spellings.data, spellings.spans)
    sizes = [model.size(n) for n in model.table.orders]
    if is_trie:  # there a word's id is the rank of its hash
        ranking = np.argsort(hashes)
        words[1:], hashes, spellings = words[1:][ranking], hashes[ranking], spellings.take(ranking)
        sizes[0] = len(words)
    output.write(struct.pack("<56s3f3IQ", _SIGNATURE, 0, 1, -0.5, 1, 2**32 - 1, 0, 1))
    output.write(struct.pack("<IfIII", model.order, _SPACE, 2 * is_trie, 1, is_trie))
    output.write(struct.pack(f"<{model.order}QI", *sizes, 0))
    for part in (_trie if is_trie else _probing)(model, words, hashes):
        output.write(part.reshape(-1).view(np.uint8).data)
    all_words = Strings.concatenate([Strings.of([UNKNOWN]), spellings])
    output.write(Rows(texts(all_words), end=b"\0").text())
