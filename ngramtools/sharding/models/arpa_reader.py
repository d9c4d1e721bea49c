"""Read an ARPA file into shards.

Its lines wait on disk until the vocabulary and the cuts are known. Then each goes to the shards
that hold its history, and its weight to those that hold the n-gram itself as a history.

A history that is not listed is rare, and shows only in a shard's table. If one does, all such
histories are gathered, and the tables are made again without the n-grams that start with one.
"""

import random
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Logs, Mask, Numbers, take
from ngramtools.core.errors import quoted, warn
from ngramtools.core.table import Spelt, spelt_out
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.formats.models.arpa_entries import MissingHistoryError, Repeats, warn_of_dropped
from ngramtools.formats.models.arpa_reader import ArpaLines, ModelLines, tabulated
from ngramtools.formats.models.binary_model import table_arrays
from ngramtools.kernels.tables.rows import put
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.array_store import Arrays
from ngramtools.sharding.cuts import Cuts, sample_step
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.models.sharded_model import ShardedModel
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Workers


def _portion(folder: Folder, name: str, order: int) -> tuple[Ids, Spelt, Logs]:
    """Load one order of a saved portion of the file.

    Return the final id of each of the portion's words; its n-grams, spelt in the portion's ids; and
    their values, with a row of log probabilities and perhaps a row of backoff weights.
    """
    words, arrays = folder.load_words(name)
    spelt = arrays[f"spelt{order}"].reshape(order, -1)
    values = arrays[f"values{order}"].reshape(-1, spelt.shape[1])
    return folder.vocabulary().ids(words), spelt, values


def _send(shards: Shards, task: tuple[str, int]) -> None:
    """Send a portion's probabilities and weights of one order to the shards that need them."""
    name, order = task
    new_ids, spelt, values = _portion(shards.folder, name, order)
    spelt = take(new_ids, spelt)
    lengths = {"ngrams": order - 1, "weights": order}  # of the history that says where each goes
    for (kind, length), column in zip(lengths.items(), values, strict=False):
        if length:
            rows, holders = shards.cuts.holders(spelt[:length])
            file = f"{name}-{kind}{order}"
            shards.folder.send(file, [*spelt, column], holders, len(shards.cuts), rows)


def _starts_with_any(spelt: Spelt, histories: Sequence[Spelt]) -> Mask:
    """Mark the n-grams that continue one of the histories, which come in one array per length."""

    def as_items(ngrams: Spelt) -> Numbers:
        return np.ascontiguousarray(ngrams.T).view(f"V{ngrams.itemsize * len(ngrams)}").ravel()

    found = np.zeros(spelt.shape[1], np.bool_)
    for each in histories:
        if len(each) < len(spelt) and each.size:
            found |= np.isin(as_items(spelt[: len(each)]), as_items(each))
    return found


def _shard_model(
    shards: Shards, portions: Sequence[tuple[str, int]], missing: Sequence[Spelt], shard: int
) -> tuple[BackoffModel, list[Spelt]]:
    """Build a shard's model, without the n-grams that continue a `missing` history.

    Also return the histories that have n-grams here but no line, in an array for each length.
    """
    folder, vocabulary = shards.folder, shards.folder.vocabulary()

    def received(kind: str, order: int) -> tuple[Spelt, Logs]:
        files = [f"{each}-{kind}{n}" for each, n in portions if n == order]
        *words, values = folder.receive(files, shard) or [*np.zeros((order + 1, 0), np.uint32)]
        spelt = np.array(words)
        if missing:
            is_kept = ~_starts_with_any(spelt, missing)
            spelt, values = spelt.compress(is_kept, axis=1), values[is_kept]
        return spelt, values.view(np.float32)

    unigrams = folder.load(shards.file("unigrams"))["logprobs"]
    lines: ModelLines = {1: (np.arange(len(unigrams), dtype=np.uint32)[None], unigrams[None])}
    weights, unweighted = {}, {}
    cuts = [cut for cut in map(shards.cuts.before, (shard, shard + 1)) if cut]
    for length in range(1, shards.order):
        spelt, logprobs = received("ngrams", length + 1)
        lines[length + 1] = spelt, logprobs[None]
        spelt, values = received("weights", length)
        unweighted[length] = spelt.compress(lacking := np.isnan(values), 1)
        # Neighbours must agree on the histories that they share, even on those without n-grams.
        shared = np.array([cut[length - 1 :: -1] for cut in cuts], np.uint32).reshape(-1, length)
        weights[length] = (
            np.ascontiguousarray(np.hstack([shared.T, spelt.compress(~lacking, 1)])),
            np.append(np.full(len(cuts), np.nan, np.float32), values[~lacking]),
        )
        del spelt, logprobs, values
    model = tabulated(vocabulary, lines, weights)[0]
    return model, [_weigh_contexts(model, spelt) for spelt in unweighted.values()]


def _tabulate(
    shards: Shards, portions: Sequence[tuple[str, int]], missing: Sequence[Spelt], shard: int
) -> Estimate:
    """Save the shard's table, and return its values."""
    model, unlisted = _shard_model(shards, portions, missing, shard)
    if any(each.size for each in unlisted):
        raise MissingHistoryError.of_file(None)
    model.make_suffixes_contexts()
    shards.folder.save(shards.file("table", shard), table_arrays(model.table))
    return Estimate(model, {})


def _unlisted_histories(
    shards: Shards, portions: Sequence[tuple[str, int]], shard: int
) -> list[Spelt]:
    return _shard_model(shards, portions, (), shard)[1]


def _weigh_contexts(model: BackoffModel, unweighted: Spelt) -> Spelt:
    """Give weight 1 to each history that has n-grams but no weight.

    Such a history should be among the `unweighted` lines. Return those that are not.
    """
    table, length = model.table, len(unweighted)
    lacking = table.ngrams[length + 1].has_rows & np.isnan(model.backoffs[length])
    listed = np.zeros(len(lacking), np.uint32)
    put(np.ones(unweighted.shape[1], np.uint32), table.find_histories(unweighted), listed)
    model.backoffs[length][lacking] = 0
    return table.spell_histories(length, np.flatnonzero(lacking & (listed == 0)).astype(np.uint32))


class SpilledModel:
    """All the lines of a file on disk, and its unigrams in memory."""

    def __init__(self, workers: Workers, folder: Folder, lines: ArpaLines, name: str) -> None:
        """Read the rest of `lines` to disk. `name` is the file's name in warnings."""
        self._workers, self._folder, self._order, self._name = workers, folder, lines.order, name
        self._portions: list[tuple[str, int]] = []  # a file, and an order that it has lines of
        self._sizes: Counter[int] = Counter()
        vocabulary = Vocabulary.of([])
        while not lines.has_ended:
            portion_vocabulary, found = lines.take(
                workers.budget.sizes(self._order, len(vocabulary)).tokens
            )
            if NO_ROW in vocabulary.ids(portion_vocabulary.words):
                vocabulary = Vocabulary.collect([vocabulary.words, portion_vocabulary.words])[0]
            self._save(f"lines{len(self._portions)}", portion_vocabulary, found)
        folder.save_words("vocabulary", vocabulary.words)
        self.vocabulary = folder.vocabulary()
        self.unigrams: Logs = np.full(len(vocabulary), np.nan, np.float32)
        for portion in (each for each, order in self._portions if order == 1):
            new_ids, spelt, values = _portion(folder, portion, 1)
            put(values[0], take(new_ids, spelt[0]), self.unigrams)

    def _save(self, name: str, vocabulary: Vocabulary, lines: ModelLines) -> None:
        """Save a portion's lines, and remove them from `lines` to free their memory."""
        columns: Arrays = {}
        for n in list(lines):
            ngrams, values = lines.pop(n)
            if values.size:
                columns |= {f"spelt{n}": spelt_out(ngrams).ravel(), f"values{n}": values.ravel()}
                self._portions.append((name, n))
                self._sizes[n] += values.shape[1]
        if columns:
            self._folder.save_words(name, vocabulary.words, **columns)

    def _cuts(self) -> Cuts:
        """Choose the shards' boundaries from a sample of the saved n-grams' histories."""
        sizes = self._workers.budget.sizes(self._order, len(self.vocabulary), self._sizes.total())
        rows = sizes.spelt_rows(self._order)
        samples = []
        step = sample_step(rows)
        for name, order in self._portions:
            if order > 1:
                new_ids, spelt, _ = _portion(self._folder, name, order)
                first = random.Random(name).randrange(step)
                samples.append(take(new_ids, np.array(spelt[-2::-1, first::step])))
        return Cuts.of_samples(samples, self._order, rows, self._workers.least_tasks)

    def _without_missing_histories(self, shards: Shards) -> ShardedModel:
        """Build the shards again without the n-grams whose history has no line, and warn."""
        find = partial(_unlisted_histories, shards, self._portions)
        by_shard = self._workers.map("finding histories", find, range(len(shards.cuts)))
        missing = [np.hstack(of_length) for of_length in zip(*by_shard, strict=True)]
        examples = []
        for name, order in self._portions:
            new_ids, spelt, _ = _portion(self._folder, name, order)
            spelt = take(new_ids, spelt)
            dropped = spelt.compress(_starts_with_any(spelt, missing), axis=1)
            self._sizes[order] -= dropped.shape[1]
            examples += list(dropped.T)
        warn_of_dropped(len(examples), quoted(self.vocabulary.spell(examples[0])), self._name)
        # Under another name, so that no file of the first attempt is taken for finished work.
        retry = shards._replace(name="mended")
        self._folder.save(retry.file("unigrams"), self._folder.load(shards.file("unigrams")))
        return ShardedModel(
            self._workers, retry, partial(_tabulate, retry, self._portions, missing)
        )

    def in_shards(self, unigrams: Logs) -> ShardedModel:
        """Sort the lines into a sharded model, with `unigrams` as its words' log probabilities."""
        workers, folder = self._workers, self._folder
        shards = Shards(folder, "model", self._order, self._cuts())
        folder.save(shards.file("unigrams"), {"logprobs": unigrams})
        list(workers.map("sorting", partial(_send, shards), self._portions))
        try:
            model = ShardedModel(workers, shards, partial(_tabulate, shards, self._portions, ()))
        except MissingHistoryError:
            model = self._without_missing_histories(shards)
        folder.discard(name for name, _ in self._portions)
        folder.discard(
            f"{name}-{kind}{n}" for name, n in self._portions for kind in ("ngrams", "weights")
        )
        model.may_lack_suffixes = True
        for n, size in self._sizes.items():
            if (repeats := size - model.size(n)) > 0:
                warn(f"{repeats} {n}-grams are repeats", file=self._name, remedy=Repeats.LAST.value)
        return model
