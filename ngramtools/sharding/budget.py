"""From an amount of memory to the sizes of the pieces of work.

The costs assume the worst, a text in which every n-gram is new.
"""

from typing import NamedTuple

from ngramtools.core.errors import NgramError
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import Advice, Either, Option, Remedy

_BASE = 48 << 20  # Python, numpy, and freed pages that are not yet returned
_PER_THREAD = 24 << 20  # blocks being read or written
_PER_ROW = 44  # an n-gram with its history, count, probability, weight and links
_PER_WORD, _PER_WORD_AND_TASK = 110, 110
_LEAST_TASK = 2 << 20
_AMPLE_TASK = 400 << 20  # larger tasks are no faster, until the vocabulary or the input is huge
_AMPLE_TASK_COUNT = 400


class Sizes(NamedTuple):
    """Of one task."""

    rows: int  # n-grams of all orders in a shard
    tokens: int  # that are counted at once

    def lines(self, order: int) -> int:
        """Of a count file. Each may imply all the shorter n-grams inside it."""
        return max(1, self.rows * _PER_ROW // (order * (order + 1) // 2 * (60 + 8 * order)))

    def spelt_rows(self, order: int) -> int:
        """Of a shard that is made from spelt n-grams, with their contexts."""
        return max(1, self.rows * _PER_ROW // (_PER_ROW + 6 * order))


def sorted_lines(rows: int, order: int) -> int:
    """How many lines of a count file are sorted in the room of that many rows."""
    return rows * _PER_ROW // (48 + 12 * order) + 1


def _per_token(order: int) -> int:
    return 24 + _PER_ROW * (order - 1)


class Budget(NamedTuple):
    memory: int  # of one process
    threads: int  # in it

    @classmethod
    def within(cls, memory: int, threads: int) -> "Budget":
        """Fewer threads, where their buffers would leave too little to work in."""
        budget = cls(memory, max(1, min(threads, (memory - _BASE) // (4 * _PER_THREAD))))
        budget.sizes(1)
        return budget

    def _usable(self, words: int) -> int:
        return self.memory - _BASE - self.threads * _PER_THREAD - words * _PER_WORD

    def tokens_in_memory(self, order: int, words: int = 0) -> int:
        """How many a job may have and need no shards."""
        return (self._usable(words) - words * _PER_WORD_AND_TASK) // _per_token(order)

    def lines_in_memory(self, order: int, words: int) -> int:
        """How many an ARPA file may have, to be read and pruned without shards."""
        return (self._usable(words) - words * _PER_WORD_AND_TASK) // (16 + 8 * order)

    def sizes(self, order: int, words: int = 0, tokens: int | None = None) -> Sizes:
        task = self._usable(words) // self.threads - words * _PER_WORD_AND_TASK
        if task < _LEAST_TASK:
            needed = self.memory + (_LEAST_TASK - task) * self.threads
            cause = f"{size_text(self.memory)} of memory are too little"
            remedy: Remedy = Advice("give ", Option("memory", size_text(needed * 1.25)), " or more")
            if words:
                cause = f"{cause} for {words} distinct words"
                remedy = Either(remedy, Advice("a ", Option("vocab")))
            raise NgramError(cause, remedy=remedy)
        share = (tokens or 0) * _per_token(order) // _AMPLE_TASK_COUNT
        task = min(task, max(_AMPLE_TASK, share, 10 * words * _PER_WORD_AND_TASK))
        return Sizes(task // _PER_ROW, max(1, task // _per_token(order)))

    @property
    def for_a_line(self) -> int:
        return max(self._usable(0), 1)
