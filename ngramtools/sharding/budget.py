"""Turn an amount of memory into the sizes of the pieces of work.

The costs are in bytes. They assume the worst, a text in which every n-gram is new.
"""

from typing import NamedTuple

from ngramtools.core.errors import NgramError
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import Advice, Either, Option, Remedy

_BASE = 48 << 20  # Python, numpy, and freed pages that are not yet returned
_PER_THREAD = 24 << 20  # blocks being read or written
_PER_ROW = 44  # an n-gram with its history, count, probability, weight and links
_PER_WORD = 110  # a word of the vocabulary, once in the process
_PER_WORD_AND_TASK = 110  # and once more in each running task
_LEAST_SHARE_PER_THREAD = 4 * _PER_THREAD  # so that buffers take at most a quarter
_ADVICE_MARGIN = 1.25  # a message asks for somewhat more than the bare minimum
_LEAST_TASK = 2 << 20
_AMPLE_TASK = 400 << 20  # larger tasks are no faster, until the vocabulary or the input is huge
_AMPLE_TASK_COUNT = 400  # tasks grow, if they can, rather than become more than about this many
_AMPLE_TASK_PER_WORD = 10 * _PER_WORD_AND_TASK  # so that the vocabulary is a small part of a task


class Sizes(NamedTuple):
    """How much one task may hold in memory."""

    rows: int  # n-grams of all orders in a shard
    tokens: int  # of text, counted at once

    def lines(self, order: int) -> int:
        """Return how many lines of a count file a task may count at once.

        Each line may imply all the shorter n-grams inside it, and each of those takes room.
        """
        implied_ngrams = order * (order + 1) // 2
        bytes_per_ngram = 60 + 8 * order
        return max(1, self.rows * _PER_ROW // (implied_ngrams * bytes_per_ngram))

    def spelt_rows(self, order: int) -> int:
        """Return the rows of a shard that is made from spelt n-grams, which take more room."""
        bytes_per_row = _PER_ROW + 6 * order
        return max(1, self.rows * _PER_ROW // bytes_per_row)


def sorted_lines(rows: int, order: int) -> int:
    """Return how many lines of a count file can be sorted in the room of `rows` table rows."""
    bytes_per_line = 48 + 12 * order
    return rows * _PER_ROW // bytes_per_line + 1


def _per_token(order: int) -> int:
    """Return the bytes needed to count a token that adds an n-gram to each order above 1."""
    return 24 + _PER_ROW * (order - 1)


class Budget(NamedTuple):
    memory: int  # bytes, for one process
    threads: int  # in that process

    @classmethod
    def within(cls, memory: int, threads: int) -> "Budget":
        """Make a budget, with fewer threads if their buffers would leave too little to work in."""
        budget = cls(memory, max(1, min(threads, (memory - _BASE) // _LEAST_SHARE_PER_THREAD)))
        budget.sizes(1)  # fails if even the least task does not fit
        return budget

    def _usable(self, words: int) -> int:
        return self.memory - _BASE - self.threads * _PER_THREAD - words * _PER_WORD

    def tokens_in_memory(self, order: int, words: int = 0) -> int:
        """Return how many tokens a job may count without shards, given its distinct `words`."""
        return (self._usable(words) - words * _PER_WORD_AND_TASK) // _per_token(order)

    def lines_in_memory(self, order: int, words: int) -> int:
        """Return how many lines an ARPA file may have, to be read and pruned without shards."""
        bytes_per_line = 16 + 8 * order
        return (self._usable(words) - words * _PER_WORD_AND_TASK) // bytes_per_line

    def sizes(self, order: int, words: int = 0, tokens: int | None = None) -> Sizes:
        """Size one thread's task, or fail if the memory is too little.

        `words` is the size of the vocabulary, and `tokens` that of the whole input, if known.
        """
        task = self._usable(words) // self.threads - words * _PER_WORD_AND_TASK
        if task < _LEAST_TASK:
            needed = self.memory + (_LEAST_TASK - task) * self.threads
            cause = f"{size_text(self.memory)} of memory is too little"
            remedy: Remedy = Advice(
                "give ", Option("memory", size_text(needed * _ADVICE_MARGIN)), " or more"
            )
            if words:
                cause = f"{cause} for {words} distinct words"
                remedy = Either(remedy, Advice("a ", Option("vocab")))
            raise NgramError(cause, remedy=remedy)
        share = (tokens or 0) * _per_token(order) // _AMPLE_TASK_COUNT
        task = min(task, max(_AMPLE_TASK, share, words * _AMPLE_TASK_PER_WORD))
        return Sizes(task // _PER_ROW, max(1, task // _per_token(order)))

    @property
    def for_a_line(self) -> int:
        """The bytes of memory that reading one line of input may take."""
        return max(self._usable(0), 1)
