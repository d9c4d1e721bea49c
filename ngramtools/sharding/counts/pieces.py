"""Inputs on disk as word ids. Each portion has its own vocabulary, and is counted in pieces."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.strings import Strings
from ngramtools.core.table import spelt_out
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.counting.from_rows import CountedRows, CountLines, count_rows, with_all_suffixes
from ngramtools.counting.from_text import count_tokens, token_weights
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.tables.sorting import tally
from ngramtools.kernels.text.words import WordIndex
from ngramtools.sharding.budget import Sizes
from ngramtools.sharding.counts.runs import Run, gather_runs, merge_runs, save_run
from ngramtools.sharding.counts.sharded_counts import ShardedCounts
from ngramtools.sharding.cuts import sample_step
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.workers import Workers


class Portion(NamedTuple):
    name: str
    sizes: dict[int, int]  # the lines of each order; for a text, its tokens under 0
    sentences: int
    count_type: str


def save_portion(folder: Folder, name: str, portion: Corpus | CountLines) -> Portion:
    size = len(portion.vocabulary)
    if isinstance(portion, Corpus):
        weights, frequencies = token_weights(portion), np.zeros(size, np.uint32)
        tally(portion.tokens, frequencies)
        columns: dict[str, Numbers] = {"tokens": portion.tokens, "frequencies": frequencies}
        columns |= {} if weights is None else {"weights": weights}
        count_type = columns.get("weights", frequencies).dtype.str
        found = Portion(name, {0: len(portion.tokens)}, portion.sentence_count, count_type)
    else:
        unigrams, values = portion.by_order[1]
        columns = {"frequencies": sum_by(unigrams[-1], values.astype(np.float64), size)}
        for n, (ngrams, own) in portion.by_order.items():
            columns |= {f"spelt{n}": spelt_out(ngrams).ravel(), f"values{n}": own}
        sizes = {n: len(own) for n, (_, own) in portion.by_order.items()}
        found = Portion(name, sizes, 0, values.dtype.str)
    folder.save_words(name, portion.vocabulary.words, **columns)
    return found


class _Piece(NamedTuple):
    portion: str
    order: int  # of the lines; 0 for a text
    part: slice
    sentences_before: int  # in earlier portions


class _Counter(NamedTuple):
    folder: Folder
    order: int
    unknown: int  # the id of all words that the vocabulary lacks
    step: int  # every sentence of this many is held out; 0 for none
    with_suffixes: bool

    def _new_ids(self, words: Strings) -> Ids:
        ids = self.folder.vocabulary().ids(words)
        return np.where(ids == NO_ROW, np.uint32(self.unknown), ids)

    def _text(self, piece: _Piece) -> tuple[Ids, Numbers | None, slice, Mask | None]:
        """With the tokens that the piece's n-grams reach; its place in them; those held out."""
        words, arrays = self.folder.load_words(piece.portion)
        around = slice(max(piece.part.start - self.order, 0), piece.part.stop + 1)
        tokens, held = take(self._new_ids(words), arrays["tokens"][around], BOUNDARY), None
        if self.step:
            before = arrays["tokens"][: around.start]
            first = piece.sentences_before + sum(
                np.count_nonzero(before[part] == BOUNDARY) for part in chunks(len(before))
            )
            held = (np.cumsum(tokens == BOUNDARY) + first) % self.step == 0
        own = slice(piece.part.start - around.start, piece.part.stop - around.start)
        return tokens, arrays["weights"][around] if "weights" in arrays else None, own, held

    def held_out(self, piece: _Piece) -> Ids:
        tokens, _, own, held = self._text(piece)
        return tokens[own] if held is None else tokens[own][held[own]]

    def __call__(self, piece: _Piece) -> Counts:
        vocabulary = self.folder.vocabulary()
        if not piece.order:
            tokens, weights, own, held = self._text(piece)
            if held is not None:
                tokens[held] = BOUNDARY
            return count_tokens(vocabulary, tokens, weights, self.order, own)
        words, arrays = self.folder.load_words(piece.portion)
        values = arrays[f"values{piece.order}"][piece.part]
        spelt = arrays[f"spelt{piece.order}"].reshape(piece.order, -1)[:, piece.part]
        listed: dict[int, CountedRows] = {
            n: (np.zeros((n, 0), np.uint32), values[:0]) for n in range(1, self.order + 1)
        }
        listed[piece.order] = take(self._new_ids(words), spelt), values
        counts = count_rows(vocabulary, listed)
        return with_all_suffixes(counts) if self.with_suffixes else counts


def _count_piece(counter: _Counter, step: int, task: tuple[str, _Piece]) -> Run:
    return save_run(counter.folder, task[0], counter(task[1]), step)


class SpilledInputs:
    """Ask for `words`, give `use_vocabulary` those to keep, and then `count`."""

    def __init__(
        self, workers: Workers, folder: Folder, portions: list[Portion], order: int
    ) -> None:
        self.workers, self.folder, self.portions, self.order = workers, folder, portions, order

    @property
    def token_count(self) -> int:
        return sum(each.sizes.get(0, 0) for each in self.portions)

    @property
    def sentence_count(self) -> int:
        return sum(each.sentences for each in self.portions)

    def words(self) -> tuple[Vocabulary, Floats]:
        """All of them, with their frequencies."""
        index, frequencies, size = WordIndex(), np.zeros(0), 0
        for portion in self.portions:
            words, arrays = self.folder.load_words(portion.name)
            ids = index.ids(words.data, words.spans, add=True)
            size = max(size, int(ids.max()) + 1)
            self.workers.budget.sizes(self.order, size)
            if size > len(frequencies):
                frequencies = np.append(frequencies, np.zeros(size))
            frequencies[ids] += arrays["frequencies"]
        vocabulary, [ids] = Vocabulary.collect([Strings.between(*index.words())])
        return vocabulary, sum_by(ids, frequencies[:size], size)

    def use_vocabulary(self, vocabulary: Vocabulary, unknown: bytes) -> None:
        self.folder.save_words("vocabulary", vocabulary.words)
        self.vocabulary = self.folder.vocabulary()
        self._counter = _Counter(self.folder, self.order, vocabulary.id(unknown), 0, True)
        total = sum(sum(each.sizes.values()) for each in self.portions)
        sizes = self.workers.budget.sizes(self.order, len(vocabulary), total)
        share = total // self.workers.least_tasks + 1
        self._sizes = Sizes(min(sizes.rows, share * self.order), min(sizes.tokens, share))

    def _pieces(self) -> list[_Piece]:
        pieces, sentences = [], 0
        for name, sizes, own_sentences, _ in self.portions:
            for n, size in sizes.items():
                most = self._sizes.lines(n) if n else self._sizes.tokens
                even = -(-size // max(-(-size // most), 1))
                pieces += [_Piece(name, n, part, sentences) for part in chunks(size, even)]
            sentences += own_sentences
        return pieces

    def held_out(self, step: int) -> Corpus:
        pieces: Sequence[_Piece] = [each for each in self._pieces() if not each.order]
        parts = self.workers.map("holding out", self._counter._replace(step=step).held_out, pieces)
        return Corpus(self.vocabulary, np.concatenate([np.zeros(0, np.uint32), *parts]))

    def count(self, held_out_step: int = 0, with_suffixes: bool = True) -> ShardedCounts:
        """Unless sentences are held out, this is the last use of the inputs."""
        counter = self._counter._replace(step=held_out_step, with_suffixes=with_suffixes)
        tasks = [(f"run{index}", piece) for index, piece in enumerate(self._pieces())]
        types = [each.count_type for each in self.portions] + ["u8"] * (self.token_count >= 2**32)
        count_piece = partial(_count_piece, counter, sample_step(self._sizes.rows))
        runs = gather_runs(
            self.workers.map("counting", count_piece, tasks),
            len(self.vocabulary),
            np.result_type(*types),
        )
        if not held_out_step:
            self.folder.discard(each.name for each in self.portions)
        name = f"counts{held_out_step}"
        return merge_runs(self.workers, self.folder, name, runs, self.order, self._sizes.rows)
