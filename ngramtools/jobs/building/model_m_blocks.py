"""Run work on the blocks of Model M, side by side, on threads or on a cluster.

estimation/exponential/blocks.py says why the blocks are independent. They follow from the counts
and the memory alone, so the number of threads and workers changes nothing.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.threads import at_most_threads
from ngramtools.core.vocabulary import END
from ngramtools.estimation.exponential.blocks import Block, ClassBlock, WordBlock
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.optimiser import minimise
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.jobs.building.training import TrainingData
from ngramtools.models.interface import Queries
from ngramtools.sharding.array_store import ArrayStore
from ngramtools.sharding.counts.dealing import (
    LAST_WORD,
    WORD_BEFORE,
    Dealing,
    Dealt,
    consecutive_groups,
    deal,
    ngrams_by_word,
)
from ngramtools.sharding.counts.store import CountStore

Result = TypeVar("Result")

_BYTES_PER_NGRAM = 260  # while a block is trained
_MOST_IN_ONE_BLOCK = 4_000_000  # a model of up to this many n-grams is trained whole, if it fits
_BLOCK_NGRAMS = 200_000  # a block of this size works mostly within the processor's cache
_LEAST_BLOCKS_IN_MEMORY = 8


def numbered_classes(predicted: Ids, counts: Counts, events: Mask) -> Ids:
    """Number the classes from 0. </s> gets one of its own, and the non-events share the last."""
    labels = np.where(counts.vocabulary.mask([END]), -1, predicted.astype(np.int64))
    used, numbers = np.unique(labels[events], return_inverse=True)
    classes = np.full(len(events), len(used), np.uint32)
    classes[events] = numbers
    return classes


def _class_weights(classes: Ids, unigrams: Numbers) -> Floats:
    """Choose template 0 of the class part, about as training the whole part would.

    A class that was never seen, as is usual for that of the unknown word, has no feature and so the
    weight 0. That is also the weight of a class of average frequency.
    """
    counts = np.bincount(classes, unigrams)
    return np.log(np.where(counts > 0, counts / counts.mean(), 1))


class Task(NamedTuple):
    """One block of the class part or of the word part."""

    number: int  # among all tasks
    place: int  # in an n-gram, of the word whose class decides the block
    group: int

    @property
    def is_class_part(self) -> bool:
        return self.place == WORD_BEFORE


class BlockLoader(NamedTuple):
    """All that a task needs to load and train its block. It can be sent to workers."""

    arrays: ArrayStore
    classes: Ids
    unigrams: Numbers
    class_weights: Floats | None  # template 0 of the class part, if that is fixed
    groups: dict[int, Ids]  # by place: the group of each word
    dealt: dict[int, Dealt]

    def load(self, task: Task) -> Block:
        is_own = self.groups[task.place] == task.group
        if task.is_class_part and self.class_weights is not None:
            is_own[:] = False  # the unigrams then follow from the bigrams
        words = np.flatnonzero(is_own).astype(np.uint32)
        ngrams = {1: (words[None], self.unigrams[words])} | self.dealt[task.place].ngrams(
            task.group
        )
        if task.is_class_part:
            return ClassBlock(ngrams, self.classes, self.class_weights)
        return WordBlock(ngrams, self.classes)

    def own_queries(self, task: Task, queries: Queries) -> Ids:
        """Return the places of the queries that fall into the task's block."""
        words = queries.earlier(1) if task.is_class_part else queries.words
        is_own = take(self.groups[task.place], words, NO_ROW) == task.group
        return np.flatnonzero(is_own).astype(np.uint32)

    def train(
        self, task: Task, block: Block, penalty: Penalty, haste: float, start: str | None
    ) -> Floats:
        """Return the block's variables. `start` names weights that `remember` has saved."""
        objective = block.objective
        if not len(objective):
            return np.zeros(0)
        if start is None:
            variables = warm_start(objective, penalty)
        else:
            saved = self.arrays.load(f"{start}-{task.number}")["weights"]
            variables = take(saved, objective.features).astype(np.float64)
        title = "the class part" if task.is_class_part else "the word part"
        return minimise(objective, penalty, variables, title, haste)

    def remember(self, task: Task, block: Block, variables: Floats, name: str) -> None:
        weights = np.zeros(block.objective.likelihood.offsets[-1], np.float32)
        weights[block.objective.features] = variables
        self.arrays.save(f"{name}-{task.number}", {"weights": weights})


class Blocks:
    """The n-grams of a store, dealt out into blocks. Leaving the context discards them."""

    def __init__(
        self,
        training: TrainingData,
        store: CountStore,
        unigrams: Numbers,
        classes: Ids,
        memory: int,
    ) -> None:
        """`memory` is what the blocks may take at once, in each process."""
        self.workers, self.order = training.workers, store.order
        self.by_word = ngrams_by_word(store)
        total, room = int(self.by_word[LAST_WORD].sum()), memory // _BYTES_PER_NGRAM
        is_whole = total <= min(_MOST_IN_ONE_BLOCK, room)
        most = total + 1 if is_whole else min(_BLOCK_NGRAMS, room // _LEAST_BLOCKS_IN_MEMORY + 1)
        # A word that is alone in its class needs no word part, and a non-event has none.
        has_rivals = (np.bincount(classes) > 1)[classes] & training.events
        ways, sizes = [], dict[tuple[int, int], float]()
        for place, is_used in ((WORD_BEFORE, np.ones_like(has_rivals)), (LAST_WORD, has_rivals)):
            own = self.by_word[place] * is_used
            by_class = consecutive_groups(np.bincount(classes, own).astype(np.int64), most)
            groups = np.where(is_used, by_class[classes], np.uint32(NO_ROW))
            ways.append(Dealing(place, groups, int(by_class[-1]) + 1))
            by_group = np.bincount(groups[is_used], own[is_used])
            sizes |= {(place, each): by_group[each] for each in np.unique(groups[is_used]).tolist()}
        # The largest blocks go first, so that no thread is left alone with one at the end.
        ranked = sorted(sizes, key=lambda each: -sizes[each])
        self.tasks = [Task(number, *each) for number, each in enumerate(ranked)]
        self._at_once = 1 if is_whole else self._how_many_fit(int(sizes[ranked[0]]), room)
        dealt = deal(store, training.arrays, ways)
        self.loader = BlockLoader(
            training.arrays,
            classes,
            unigrams,
            None if is_whole else _class_weights(classes, unigrams),
            {way.place: way.groups for way in ways},
            {way.place: own for way, own in zip(ways, dealt, strict=True)},
        )

    def _how_many_fit(self, largest: int, room: int) -> int:
        least = self.workers.budget.threads if self.workers.is_remote else 1
        if least * largest > room:
            lacking = size_text((least * largest - room) * _BYTES_PER_NGRAM)
            raise NgramError(
                f"Model M needs {lacking} more memory for the {largest} n-grams of one class",
                remedy=Either(
                    Advice("give more ", Option("memory")), Advice("a lower ", Option("order"))
                ),
            )
        return room // max(largest, 1)

    def map(self, title: str, function: Callable[[BlockLoader, Task], Result]) -> Iterator[Result]:
        """Yield the function's result for each of `tasks`."""
        work = partial(function, self.loader)
        if self.loader.class_weights is None and not self.workers.is_remote:
            yield from map(work, self.tasks)  # each of the two whole parts gets all threads
            return
        with at_most_threads(self._at_once):
            yield from self.workers.map(title, work, self.tasks)

    def forget(self, name: str) -> None:
        """Discard the weights that were remembered under this name."""
        self.loader.arrays.discard(f"{name}-{task.number}" for task in self.tasks)

    def __enter__(self) -> "Blocks":
        return self

    def __exit__(self, *_: object) -> None:
        for each in self.loader.dealt.values():
            each.discard()
