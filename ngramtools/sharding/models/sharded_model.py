"""Estimate a model shard by shard, and write it.

A history's backoff weight is printed on the line of the n-gram of the same words, which another
shard owns. So the weights are exchanged, from the longest histories down. That also lists the
contexts that cut-offs would have dropped, as `with_contexts_listed` does in memory.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Logs, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.memory import check_room
from ngramtools.core.threads import chunks
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.formats.models import arpa_writer
from ngramtools.formats.models.binary_model import BinaryModel
from ngramtools.kernels.tables.rows import put
from ngramtools.models.backoff import BackoffModel, make_contexts
from ngramtools.sharding.array_store import Arrays
from ngramtools.sharding.cuts import Key, places
from ngramtools.sharding.models import entropy_rises
from ngramtools.sharding.models.binary_model import write_binary_shards
from ngramtools.sharding.models.store import InMemoryModel, LeastRise, ModelStore, Tabulate
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Renderings, Workers
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.outputs import Output


class _Finished(NamedTuple):
    """What a task reports after saving one order of one shard."""

    size: int
    foreign_contexts: list[Key]  # which their owner may not know to be contexts
    is_thinned: bool


def _finish(shards: Shards, counts: Counts, order: int, columns: Arrays, shard: int) -> _Finished:
    """Save one order's lines, and send each history's weight to the shard that will print it."""
    table = counts.table
    foreign_contexts = []
    is_thinned = bool(np.isnan(columns["logprobs"]).any())
    for key, rows in shards.foreign(counts, shard).items():
        if len(key) == order - 1:
            columns["logprobs"][rows] = np.nan
            row = key and places(table, shards.cuts.before(shard + 1) or ())[order - 1].row
            foreign_contexts = [key] if key and not np.isnan(columns["backoffs"][row]) else []
    shards.folder.save(shards.values_file(order, shard), columns)
    if order > 1:
        contexts = np.flatnonzero(~np.isnan(columns["backoffs"])).astype(np.uint32)
        spelt = np.empty((order - 1, len(contexts)), np.uint32)
        for part in chunks(len(contexts)):
            spelt[:, part] = table.spell_histories(order - 1, contexts[part])
        name = shards.file(f"weights{order - 1}", shard)
        sent = [*spelt, columns["backoffs"][contexts]]
        shards.folder.send(name, sent, shards.cuts.owners(spelt), len(shards.cuts))
    size = int(np.count_nonzero(~np.isnan(columns["logprobs"])))
    return _Finished(size, foreign_contexts, is_thinned)


def _estimate(shards: Shards, estimator: Callable[[int], Estimate], shard: int) -> _Finished:
    """Estimate a shard and finish its top order. Lower orders are saved as drafts."""
    model, kept = estimator(shard)
    drafts: dict[int, Arrays] = {}
    for n in model.table.orders:
        columns = {"logprobs": model.logprobs.pop(n)} | (
            {"backoffs": model.backoffs.pop(n - 1)} if n > 1 else {}
        )
        drafts[n] = columns | ({"kept": kept.pop(n)} if n in kept and n > 1 else {})
        if n < shards.order:
            shards.folder.save(shards.file(f"draft{n}", shard), drafts.pop(n))
    del model
    [top] = drafts.values()
    if "kept" in top:
        top["logprobs"][~top.pop("kept")] = np.nan
    return _finish(shards, shards.table(shard), shards.order, top, shard)


def _take_weights(shards: Shards, order: int, shard: int) -> _Finished:
    """Finish one order's draft with the backoff weights that the order above sent.

    An n-gram that receives a weight is a context, and so is listed even if a cut-off dropped it.
    """
    counts = shards.table(shard)
    columns = shards.folder.load(shards.file(f"draft{order}", shard))
    table, logprobs = counts.table, columns["logprobs"]
    *spelt, weights = shards.folder.receive(shards.files(f"weights{order}"), shard)
    columns["weights"] = np.full(len(logprobs), np.nan, np.float32)
    words = spelt.pop()
    histories = np.zeros_like(words)
    for length in range(1, order):
        histories = table.histories[length].find(histories, spelt.pop())
    put(weights, table.ngrams[order].find(histories, words), columns["weights"])
    del histories, words
    is_context = ~np.isnan(columns["weights"])
    if order == 1:
        logprobs[is_context & np.isnan(logprobs)] = -np.inf
    elif "kept" in columns:
        logprobs[~(columns.pop("kept") | is_context)] = np.nan
        longer = shards.values(order + 1, shard)["backoffs"]
        make_contexts(columns["backoffs"], table.ngrams[order].parents()[is_context])
        make_contexts(columns["backoffs"], table.histories[order].parents()[~np.isnan(longer)])
    return _finish(shards, counts, order, columns, shard)


def _section(shards: Shards, portable: bool, task: tuple[int, int]) -> Renderings:
    """Render one shard's lines of an ARPA section. `task` is the order and the shard."""
    order, shard = task
    if not shard:
        yield partial(arpa_writer.section_heading, order)
    counts = shards.table(shard)
    columns = shards.values(order, shard)
    model = BackoffModel(counts.vocabulary, counts.table, {order: columns["logprobs"]}, {})
    weights: Logs | None = columns.get("weights")
    if portable and weights is not None:
        weights[np.isnan(weights)] = 0
    if model.size(order):
        for part in chunks(len(columns["logprobs"])):
            yield partial(arpa_writer.ngram_lines, model, order, weights, not portable, part)


class ShardedModel(ModelStore):
    def __init__(
        self, workers: Workers, shards: Shards, estimator: Callable[[int], Estimate]
    ) -> None:
        """Estimate all shards. `estimator` takes a shard's number and returns its estimate."""
        self._workers, self._shards, self.order = workers, shards, shards.order
        self.vocabulary = shards.folder.vocabulary()
        self._indices = range(len(shards.cuts))
        self._sizes: dict[int, int] = {}
        self._shared_contexts: set[Key] = set()
        self.may_lack_suffixes = False
        for n in range(self.order, 0, -1):
            step = (
                partial(_take_weights, shards, n)
                if n < self.order
                else partial(_estimate, shards, estimator)
            )
            finished = list(workers.map(f"smoothing order {n}", step, self._indices))
            self._sizes[n] = sum(each.size for each in finished)
            # Cut-offs on raw counts keep the suffix of every n-gram that they keep.
            if 1 < n < self.order and (shards.version or not shards.cutoffs):
                self.may_lack_suffixes |= any(each.is_thinned for each in finished)
            self._shared_contexts.update(*(each.foreign_contexts for each in finished))
            shards.folder.discard([*shards.files(f"draft{n}"), *shards.files(f"weights{n}")])

    def size(self, order: int) -> int:
        return self._sizes[order]

    def with_suffixes(self) -> ModelStore:
        if not self.may_lack_suffixes:
            return self
        check_room("suffixes", sum(self.sizes()))
        return InMemoryModel(self.in_memory()).with_suffixes()

    def write_arpa(self, output: Output, order: int | None, portable: bool) -> None:
        orders = range(1, (order or self.order) + 1)
        output.write(arpa_writer.opening({n: self._sizes.get(n, 0) for n in orders}))
        tasks = [(n, shard) for n in sorted(self._sizes) for shard in self._indices]
        self._workers.write(
            partial(_section, self._shards, portable), tasks, output, self._shards.folder
        )
        output.write(b"".join(map(arpa_writer.section_heading, orders[self.order :])))
        output.write(arpa_writer.CLOSING)

    def write_binary(self, header: bytes, output: Output, tabulate: Tabulate) -> None:
        """Only models without classes are ever in shards, so there is nothing to tabulate."""
        write_binary_shards(self._workers, self._shards, self._shared_contexts, header, output)

    def _followed_by(self, estimator: Callable[[int], Estimate]) -> "ShardedModel":
        """Estimate the next version of the model over the same tables, and delete this one."""
        shards = self._shards
        later = ShardedModel(self._workers, shards._replace(version=shards.version + 1), estimator)
        later.may_lack_suffixes |= self.may_lack_suffixes
        shards.folder.discard(shards.values_file(n, i) for n in self._sizes for i in self._indices)
        return later

    def pruned(
        self,
        events: Mask,
        least: LeastRise,
        shortest: int,
        unigrams: Logs | None = None,
    ) -> "ShardedModel":
        """Prune by entropy. Any `unigrams` replace the model's once the n-grams are chosen."""
        census = entropy_rises.weigh_all(self._workers, self._shards, events)
        least = least(census) if callable(least) else least
        thinned = self._followed_by(partial(entropy_rises.thinned, self._shards, least, shortest))
        self._shards.folder.discard(entropy_rises.scratch_files(self._shards))
        return thinned._followed_by(partial(entropy_rises.reweighed, thinned._shards, unigrams))

    def in_memory(self) -> BackoffModel:
        """Join the shards by writing a temporary binary model and loading it."""
        folder = self._shards.folder
        with folder.writing("model") as output:
            self.write_binary(b"", output, lambda _: None)
        with Source(folder.file("model"), MODEL) as source:
            return BinaryModel(source, None).ngrams.writable()
