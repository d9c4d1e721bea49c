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
    """A part of the input that is saved on disk as word ids, with its own vocabulary."""

    name: str
    sizes: dict[int, int]  # the lines of each order; for a text, its tokens under 0
    sentences: int
    count_type: str  # the numpy dtype of its counts


def save_portion(folder: Folder, name: str, portion: Corpus | CountLines) -> Portion:
    """Save a text's tokens or a count file's lines, with their words and the words' frequencies."""
    size = len(portion.vocabulary)
    if isinstance(portion, Corpus):
        weights = token_weights(portion)
        frequencies = np.zeros(size, np.uint32)
        tally(portion.tokens, frequencies)
        columns: dict[str, Numbers] = {"tokens": portion.tokens, "frequencies": frequencies}
        columns |= {} if weights is None else {"weights": weights}
        count_type = columns.get("weights", frequencies).dtype.str
        found = Portion(name, {0: len(portion.tokens)}, portion.sentence_count, count_type)
    else:
        unigrams, values = portion.by_order[1]
        columns = {"frequencies": sum_by(unigrams[-1], values.astype(np.float64), size)}
        for n, (ngrams, line_counts) in portion.by_order.items():
            columns |= {f"spelt{n}": spelt_out(ngrams).ravel(), f"values{n}": line_counts}
        sizes = {n: len(line_counts) for n, (_, line_counts) in portion.by_order.items()}
        found = Portion(name, sizes, 0, values.dtype.str)
    folder.save_words(name, portion.vocabulary.words, **columns)
    return found


class _Piece(NamedTuple):
    """The slice of a portion that one task counts."""

    portion: str
    order: int  # of the lines; 0 for a text
    part: slice
    sentences_before: int  # in earlier portions


class _Counter(NamedTuple):
    """Counts pieces in the job's vocabulary. It can be pickled and sent to workers."""

    folder: Folder
    order: int
    unknown: int  # the id of all words that the vocabulary lacks
    step: int  # one sentence in this many is held out; 0 for none
    with_suffixes: bool

    def _new_ids(self, words: Strings) -> Ids:
        ids = self.folder.vocabulary().ids(words)
        return np.where(ids == NO_ROW, np.uint32(self.unknown), ids)

    def _text(self, piece: _Piece) -> tuple[Ids, Numbers | None, slice, Mask | None]:
        """Load a piece of text, with the neighbouring tokens that its n-grams reach.

        Return the tokens, their weights if any, the slice of them that is the piece itself, and the
        mask of held-out tokens if any sentences are held out.
        """
        words, arrays = self.folder.load_words(piece.portion)
        around = slice(max(piece.part.start - self.order, 0), piece.part.stop + 1)
        tokens = take(self._new_ids(words), arrays["tokens"][around], BOUNDARY)
        held = None
        if self.step:
            before = arrays["tokens"][: around.start]
            first = piece.sentences_before + sum(
                np.count_nonzero(before[part] == BOUNDARY) for part in chunks(len(before))
            )
            held = (np.cumsum(tokens == BOUNDARY) + first) % self.step == 0
        inner = slice(piece.part.start - around.start, piece.part.stop - around.start)
        return tokens, arrays["weights"][around] if "weights" in arrays else None, inner, held

    def held_out(self, piece: _Piece) -> Ids:
        """Return the piece's tokens that belong to held-out sentences."""
        tokens, _, inner, held = self._text(piece)
        return tokens[inner] if held is None else tokens[inner][held[inner]]

    def __call__(self, piece: _Piece) -> Counts:
        """Count a piece of text, less its held-out sentences, or a piece of a count file."""
        vocabulary = self.folder.vocabulary()
        if not piece.order:
            tokens, weights, inner, held = self._text(piece)
            if held is not None:
                tokens[held] = BOUNDARY
            return count_tokens(vocabulary, tokens, weights, self.order, inner)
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
    """Inputs on disk. Call `words`, pass those to keep to `use_vocabulary`, and then `count`."""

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
        """Return the vocabulary of all portions together, and each word's frequency."""
        index = WordIndex()
        frequencies = np.zeros(0)
        size = 0
        for portion in self.portions:
            words, arrays = self.folder.load_words(portion.name)
            ids = index.ids(words.data, words.spans, add=True)
            size = max(size, int(ids.max()) + 1)
            self.workers.budget.sizes(self.order, size)  # fails if the words do not fit
            if size > len(frequencies):
                frequencies = np.append(frequencies, np.zeros(size))
            frequencies[ids] += arrays["frequencies"]
        vocabulary, [ids] = Vocabulary.collect([Strings.between(*index.words())])
        return vocabulary, sum_by(ids, frequencies[:size], size)

    def use_vocabulary(self, vocabulary: Vocabulary, unknown: bytes) -> None:
        """Fix the job's vocabulary and size its tasks. Words outside it count as `unknown`."""
        self.folder.save_words("vocabulary", vocabulary.words)
        self.vocabulary = self.folder.vocabulary()
        self._counter = _Counter(self.folder, self.order, vocabulary.id(unknown), 0, True)
        total = sum(sum(each.sizes.values()) for each in self.portions)
        sizes = self.workers.budget.sizes(self.order, len(vocabulary), total)
        share = total // self.workers.least_tasks + 1
        self._sizes = Sizes(min(sizes.rows, share * self.order), min(sizes.tokens, share))

    def _pieces(self) -> list[_Piece]:
        """Cut each portion into pieces of about equal size that fit one task."""
        pieces = []
        sentences = 0
        for name, sizes, portion_sentences, _ in self.portions:
            for n, size in sizes.items():
                most = self._sizes.lines(n) if n else self._sizes.tokens
                piece_count = max(-(-size // most), 1)  # both divisions round up
                even = -(-size // piece_count)
                pieces += [_Piece(name, n, part, sentences) for part in chunks(size, even)]
            sentences += portion_sentences
        return pieces

    def held_out(self, step: int) -> Corpus:
        """Return one sentence in every `step`: those that `count` leaves out for the same step."""
        pieces: Sequence[_Piece] = [each for each in self._pieces() if not each.order]
        parts = self.workers.map("holding out", self._counter._replace(step=step).held_out, pieces)
        return Corpus(self.vocabulary, np.concatenate([np.zeros(0, np.uint32), *parts]))

    def count(self, held_out_step: int = 0, with_suffixes: bool = True) -> ShardedCounts:
        """Count the inputs into shards, leaving out one sentence in every `held_out_step`.

        If that step is 0, nothing is left out, and the portions are deleted.
        """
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
