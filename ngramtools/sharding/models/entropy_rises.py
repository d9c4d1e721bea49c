"""Prune by entropy (Stolcke 1998) shard by shard, with the same result as in memory.

The rise in entropy from dropping an n-gram depends only on its own shard, except for the
probability of its history. These probabilities are passed up from order to order. Which contexts
must stay is then settled as for cut-offs.
"""

from functools import partial

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Logs, Mask, offsets_of, take
from ngramtools.core.threads import chunks
from ngramtools.editing.pruning import entropy_rises, history_logprobs
from ngramtools.editing.renormalising import recompute_weights, warn_of_overfull
from ngramtools.editing.sizing import CENSUS_BINS, census
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.models.backoff import BackoffModel, Listed
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Workers


def _model(shards: Shards, shard: int, completed: bool = True) -> BackoffModel:
    """Load a shard's model.

    If `completed`, the histories that a later shard owns get their values from that shard.
    """
    counts = shards.table(shard)
    model = BackoffModel(counts.vocabulary, counts.table, {}, {})
    for n in counts.table.orders:
        columns = shards.values(n, shard)
        model.logprobs[n] = columns["logprobs"]
        if n > 1:
            model.backoffs[n - 1] = columns["backoffs"]
    for key, rows in shards.foreign(counts, shard).items() if completed else ():
        n = len(key) + 1
        ngram = np.array([[*reversed(key), 0]], np.uint32).T
        owner = int(shards.cuts.owners(ngram)[0])
        table = shards.table(owner).table
        columns = shards.values(n, owner)
        theirs, ours = (int(each.find_histories(ngram[:-1])[0]) for each in (table, model.table))
        model.logprobs[n][rows] = columns["logprobs"][
            table.ngrams[n].rows_of(slice(theirs, theirs + 1))
        ]
        if key and not np.isnan(weight := columns["backoffs"][theirs]):
            model.backoffs[n - 1][ours] = weight
    return model


def _chances(shards: Shards, model: BackoffModel, events: Mask, length: int, shard: int) -> Floats:
    """Return log10 P(h) for each history of this length. It is valid for the owned contexts."""
    table = model.table
    if length == 1:
        return history_logprobs(model, events, table.histories[1].words[None])
    *spelt, logs = shards.folder.receive(shards.files(f"chances{length}"), shard)
    chances = np.zeros(len(table.histories[length]))
    for part in chunks(len(logs)):
        chances[table.find_histories(np.array([each[part] for each in spelt]))] = logs[part]
    return chances


def _pass_on(
    shards: Shards, model: BackoffModel, events: Mask, order: int, chances: Floats, shard: int
) -> None:
    """Send log10 P(hw) of each n-gram that is a context to the shard that owns it as a history.

    `chances` holds log10 P(h) for the histories of this order's n-grams.
    """
    level = model.table.ngrams[order]
    rows = np.flatnonzero(~np.isnan(shards.values(order, shard)["weights"])).astype(np.uint32)
    spelt = np.zeros((order + 1, len(rows)), np.uint32)  # with any word after them
    logs = np.empty(len(rows))
    for part in chunks(len(rows)):
        spelt[:-1, part] = model.table.spell(order, chunk := rows[part])
        steps = np.where(events[take(level.words, chunk)], take(model.logprobs[order], chunk), 0)
        logs[part] = take(chances, level.parents_of(chunk)) + steps
    name = shards.file(f"chances{order}", shard)
    shards.folder.send(name, [*spelt[:-1], logs], shards.cuts.owners(spelt), len(shards.cuts))


def _weigh(shards: Shards, events: Mask, order: int, shard: int) -> tuple[Indices, int]:
    """Save the rises in entropy of one order, with NaN for n-grams that the shard does not list.

    Return their census, and the number of owned histories whose n-grams sum to more than 1.
    """
    model = _model(shards, shard)
    logprobs = shards.values(order, shard)["logprobs"]
    chances = _chances(shards, model, events, order - 1, shard)
    if order < model.order:
        _pass_on(shards, model, events, order, chances, shard)
    rises = np.full(len(logprobs), np.nan)
    spared = np.zeros(len(chances), np.bool_)  # the histories whose n-grams sum to more than 1

    def weigh(listed: Listed) -> None:
        found = entropy_rises(model, order, listed, chances[listed.histories])
        rises[listed.rows], spared[listed.histories] = found

    model.for_each_listed(order, weigh)
    rises[np.isnan(logprobs)] = np.nan
    shards.folder.save(shards.file(f"rises{order}", shard), {"rises": rises, "spared": spared})
    overfull = np.count_nonzero(~np.isnan(logprobs[model.table.ngrams[order].starts[:-1][spared]]))
    found = sum((census(rises[part]) for part in chunks(len(rises))), census(rises[:0]))
    return found, int(overfull)


def weigh_all(workers: Workers, shards: Shards, events: Mask) -> Indices:
    """Save the rise in entropy of every n-gram above order 1, and return the rises' census."""
    total = np.zeros(CENSUS_BINS, np.int64)
    overfull = 0
    for order in range(2, shards.order + 1):
        step = partial(_weigh, shards, events, order)
        for found, shard_overfull in workers.map(
            f"weighing order {order}", step, range(len(shards.cuts))
        ):
            total = total + found
            overfull += shard_overfull
        shards.folder.discard(shards.files(f"chances{order - 1}"))
    warn_of_overfull(overfull)
    return total


def scratch_files(shards: Shards) -> list[str]:
    return [name for n in range(2, shards.order + 1) for name in shards.files(f"rises{n}")]


def thinned(shards: Shards, least: float, shortest: int, shard: int) -> Estimate:
    """Keep a shard's n-grams that rise by `least` or more, and all those below order `shortest`.

    A history that keeps no n-gram loses its weight, unless its n-grams summed to more than 1.
    `ShardedModel` later restores the contexts that longer n-grams need.
    """
    model = _model(shards, shard, completed=False)
    kept = {}
    for order in model.table.orders[1:]:
        found = shards.folder.load(shards.file(f"rises{order}", shard))
        kept[order] = found["rises"] >= (least if order >= shortest else -np.inf)
        if order >= shortest:
            sizes = np.diff(offsets_of(kept[order])[model.table.ngrams[order].starts])
            model.backoffs[order - 1][(sizes == 0) & ~found["spared"]] = np.nan
    return Estimate(model, kept)


def reweighed(shards: Shards, unigrams: Logs | None, shard: int) -> Estimate:
    """Recompute a shard's backoff weights, after replacing its unigrams if others are given."""
    model = _model(shards, shard)
    if unigrams is not None:
        model.logprobs[1] = unigrams.copy()
    recompute_weights(model, warns=False)
    return Estimate(model, {})
