"""The n-grams that a class model lists. They must fit in memory, though all the counts need not.

Discounts, backoff weights and Model M are worked out from all the counts, in shards if need be.
Class tables are summed in shards too, but from the listed n-grams alone, since a reader of the text
form derives them from the file.
"""

from collections.abc import Container, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Mask, take
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.table import NgramTable
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.held_out import HeldOutText, sightings
from ngramtools.estimation.kneser_ney import KneserNeyDiscount, estimate_kneser_ney
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.tables_on_disk import moved_to_disk, sum_shards
from ngramtools.jobs.building.word_models import interpolated, order_facts
from ngramtools.models.backoff import BackoffModel, make_contexts
from ngramtools.models.classes.tabulation import IN_MEMORY, Workspace
from ngramtools.models.interface import Queries
from ngramtools.sharding.counts.frequent import Cutoffs, cutoffs_within, frequent_counts, rising
from ngramtools.sharding.counts.sharded_counts import ShardedCounts
from ngramtools.sharding.counts.store import CountStore, InMemory
from ngramtools.sharding.job import Job

# The bytes that building takes, measured with `best` on two threads.
_BASE = 330 << 20
_PER_NGRAM = 40
_PER_NGRAM_WITH_TABLES = 108  # if the class tables of a binary file stay in memory until the end
_AMPLE_PER_NGRAM = 180  # with this much, a text is too small to need the base
_PER_NGRAM_AND_THREAD = 14


class Selection(NamedTuple):
    """The cut-offs of a model, and how many n-grams above order 1 they keep."""

    least: Cutoffs
    size: int
    threads: int  # as many as the memory allows


def select(request: BuildRequest, store: CountStore, memory: int, share: float = 1) -> Selection:
    """Raise the request's cut-offs until the model fits. The store has this share of the text."""
    per_ngram = _PER_NGRAM if request.job else _PER_NGRAM_WITH_TABLES
    most = max((memory - _BASE) // per_ngram, memory // _AMPLE_PER_NGRAM)
    asked = rising(request.cutoffs, request.order)
    least, size = cutoffs_within(store, int(most * share), asked, store.order)
    if least != asked:
        if not size:
            cause = f"{size_text(memory)} of memory is too little for a class model"
            raise NgramError(cause, remedy=Advice("give more ", Option("memory")))
        flags = " ".join(f"-gt{n}min {each:g}" for n, each in least.items() if each > 1)
        warn(
            f"only the frequent n-grams fit into {size_text(memory)}, so the model has {flags}",
            remedy=Either(
                Advice("give more ", Option("memory")),
                Advice(Option("size"), " with ", Option("keep-classes")),
            ),
        )
    spare = max(most - size, 0) * per_ngram
    return Selection(least, size, 2 + spare // (_PER_NGRAM_AND_THREAD * size + 1))


def _over(table: NgramTable, model: BackoffModel) -> BackoffModel:
    """Copy a model onto a table that has all its listed n-grams."""
    copy = BackoffModel(model.vocabulary, table, {1: model.logprobs[1]}, {})
    for length, level in table.histories.items():
        spelt = table.spell_histories(length, np.arange(len(level), dtype=np.uint32))
        weights = take(model.backoffs[length], model.table.find_histories(spelt), np.nan)
        make_contexts(weights, np.flatnonzero(table.ngrams[length + 1].has_rows).astype(np.uint32))
        copy.backoffs[length] = weights
        copy.logprobs[length + 1] = model.score_ngrams(table.spell(length + 1)).astype(np.float32)
    return copy


class KeptCounts:
    """`counts` has the raw counts of the n-grams that are kept, and `store` those of all."""

    def __init__(self, store: CountStore, selection: Selection) -> None:
        self.store, self.least = store, selection.least
        self.counts = frequent_counts(store, selection.least, store.order)

    def workspace(self) -> Workspace:
        """Say where class tables are summed."""
        # Incomplete count files leave rows of count 0, which have cells but may be in no shard.
        values = self.counts.values
        if isinstance(self.store, ShardedCounts) and all(values[n].all() for n in values if n > 1):
            return Workspace(partial(sum_shards, self.store, self.least))
        return IN_MEMORY

    def workspace_for_writing(self, job: Job | None) -> Workspace:
        """The tables of a binary file wait on disk, if memory is too short for them all."""
        needed = _BASE + _PER_NGRAM_WITH_TABLES * self.counts.table.row_count
        if job is None or needed <= job.workers.budget.memory:
            return self.workspace()
        return self.workspace()._replace(move_to_disk=partial(moved_to_disk, job.folder))


class Smoothing:
    """All the counts as Kneser-Ney smoothing needs them, with the cut-offs of a class model."""

    def __init__(self, kept: KeptCounts, events: Mask) -> None:
        self._table, self._events = kept.counts.table, events
        self._store = (kept.store if kept.least else InMemory(kept.counts)).copy()
        self._store.use_cutoffs(kept.least)
        self._store.use_continuation_counts(self._store.orders[:-1], events, stored_only=False)

    def closed_form(self, quiet_orders: Container[int] = ()) -> dict[int, KneserNeyDiscount]:
        """Compute the modified Kneser-Ney discounts. Faults at the quiet orders get no warning."""
        return {
            n: estimate_kneser_ney(
                facts.counts_of_counts, None if n in quiet_orders else f"order {n}", fall_back=True
            )
            for n, facts in order_facts(self._store, self._events).items()
        }

    def held_out(self, queries: Queries) -> HeldOutText:
        look_up = partial(sightings, events=self._events, queries=queries)
        return HeldOutText(self._events, queries, self._store.map(look_up))

    def word_model(self, discounts: Mapping[int, InterpolatingDiscount]) -> BackoffModel:
        """Estimate the word model, on the table of the kept counts."""
        estimator = partial(interpolated, self._events, discounts, False)
        model = self._store.estimate(estimator).in_memory()
        return model if model.table is self._table else _over(self._table, model)
