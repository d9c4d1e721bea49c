"""Write KenLM's binary files, with the bytes that its build_binary gives.

Both structures go from the newest word backwards and stop at the first miss. So each n-gram's
suffix must be there, and a missing one is added as a blank, which changes no score.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.memory import check_fits
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, UNKNOWN
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.kenlm.layout import MOST_ORDER, Variant, size_of
from ngramtools.formats.kenlm.ngram_streams import UNKNOWN_SPELLINGS, NgramStream, Values
from ngramtools.formats.kenlm.packing import packed_parts
from ngramtools.formats.kenlm.probing import build_probing
from ngramtools.formats.kenlm.trie import Trie
from ngramtools.kernels.kenlm.building import hash_words
from ngramtools.streams.outputs import Output

_USUAL_MOST_ORDER = 6
_COUNT_CAP = 1 << 60  # keeps the arithmetic of sizes in range if a header claims absurd counts


def _hashes(words: Iterable[bytes]) -> Numbers:
    strings = Strings.of(words)
    return hash_words(strings.data, strings.spans)


def _check(stream: NgramStream, hashes: Numbers, variant: Variant) -> None:
    """Refuse a model that KenLM cannot hold, or whose file would not fit into memory."""
    if not 2 <= len(stream.counts) <= MOST_ORDER:
        raise NgramError(f"KenLM needs a model of order 2 to {MOST_ORDER}", file=stream.name)
    for marker in (START, END) if variant.needs_markers else ():
        if _hashes([marker])[0] not in hashes:
            cause = f"KenLM needs a unigram for {marker.decode()}"
            raise NgramError(cause, file=stream.name, remedy="`build_binary -s` reads it as <unk>")
    size = size_of(variant, [min(each, _COUNT_CAP) for each in stream.counts])
    check_fits(size, "KenLM's file", "prune the model, or write a quantised trie")


def kenlm_parts(stream: NgramStream, variant: Variant) -> Iterable[Numbers]:
    """Return the arrays whose bytes make up the whole file.

    The unknown word has id 0. The other words are numbered from 1: by their unigram lines in a
    probing file, and by their hashes in a trie.
    """
    hashes = hash_words(stream.words.data, stream.words.spans)
    _check(stream, hashes, variant)
    is_unknown = np.isin(hashes, _hashes(UNKNOWN_SPELLINGS))
    if is_unknown.sum() > 1:
        remedy = "respell one of them, since their n-grams cannot be told apart"
        warn("<unk> and <UNK> are one word to KenLM", file=stream.name, remedy=remedy)
    lines = np.flatnonzero(~is_unknown)
    if variant.is_trie:
        lines = lines[np.argsort(hashes[lines], kind="stable")]
    ids = np.zeros(len(hashes), np.uint32)
    ids[lines] = np.arange(1, len(lines) + 1)
    unigrams = Values(*np.zeros((2, len(lines) + 1), np.float32))
    unigrams.logprobs[0] = variant.unknown_logprob
    unigrams.logprobs[ids], unigrams.weights[ids] = stream.unigrams

    parts: Iterable[Numbers]
    if variant.is_trie:
        trie = Trie(stream, ids, unigrams)
        counts = [len(each.level) for each in trie.orders.values()]
        parts = packed_parts(trie, hashes[lines], variant)
    else:
        counts, parts = build_probing(stream, ids, hashes[lines], unigrams, variant.space)
    words = Strings.concatenate([Strings.of([UNKNOWN]), stream.words.take(lines)])
    text = Rows(texts(words), end=b"\0").text() if variant.has_words else b""
    return chain(
        [np.frombuffer(variant.header(counts), np.uint8)], parts, [np.frombuffer(text, np.uint8)]
    )


def write_kenlm(stream: NgramStream, output: Output, variant: Variant) -> None:
    parts = kenlm_parts(stream, variant)
    if len(stream.counts) > _USUAL_MOST_ORDER:
        warn(f"most builds of KenLM read orders up to {_USUAL_MOST_ORDER}", file=output.name)
    for part in parts:
        output.write(part.reshape(-1).view(np.uint8).data)
