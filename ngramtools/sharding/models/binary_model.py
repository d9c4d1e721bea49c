"""Write a sharded model in the binary format: each array is the shards' parts, end to end."""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.level import check_row_count
from ngramtools.editing.subsets import listed_part
from ngramtools.formats.models.binary_file import Pieces, write_arrays
from ngramtools.formats.models.binary_model import opening_arrays, table_arrays
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.cuts import Key, places
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Workers
from ngramtools.streams.outputs import Output


def _listed_part(shards: Shards, shared_contexts: Collection[Key], shard: int) -> BackoffModel:
    """Load a shard's model, without the rows that are not listed.

    A history shared with the shard before stays if it is among `shared_contexts`: those that an
    earlier shard found to be contexts.
    """
    counts = shards.table(shard)
    table = counts.table
    model = BackoffModel(counts.vocabulary, counts.table, {}, {})
    for n in table.orders:
        columns = shards.values(n, shard)
        model.logprobs[n] = columns["logprobs"]
        if n > 1:
            model.backoffs[n - 1] = columns["backoffs"]
    cut = shards.cuts.before(shard) or ()
    for length, (row, is_shared) in places(table, cut).items() if cut else ():
        if is_shared and cut[:length] in shared_contexts and np.isnan(model.backoffs[length][row]):
            model.backoffs[length][row] = 0
    return listed_part(model)


def _save_part(shards: Shards, shared_contexts: Collection[Key], shard: int) -> dict[str, int]:
    """Save the rows of the binary arrays that the shard owns, and return each array's length.

    A `starts` array is saved without its first entry, so that it holds each parent's end.
    """
    model = _listed_part(shards, shared_contexts, shard)
    upper = shards.cuts.before(shard + 1)
    owned = shards.cuts.histories(model.table, shard)
    for length, place in places(model.table, upper).items() if upper else ():
        owned[length] = slice(owned[length].start, place.row)
    arrays = table_arrays(model.table, model)
    arrays["ngrams1.values"] = arrays["ngrams1.values"][: 0 if upper else None]
    for length, rows in owned.items():
        for name in {f"histories{length}.words", f"histories{length}.values"} & set(arrays):
            arrays[name] = arrays[name][rows]
        for name in {f"histories{length + 1}.starts", f"ngrams{length + 1}.starts"} & set(arrays):
            arrays[name] = arrays[name][1:][rows]
    shards.folder.save(shards.file("binary", shard), arrays)
    return {name: len(values) for name, values in arrays.items()}


def write_binary_shards(
    workers: Workers,
    shards: Shards,
    shared_contexts: Collection[Key],
    header: bytes,
    output: Output,
) -> None:
    """Pack each shard's part of the arrays, and then join the parts into one binary file."""
    folder, files = shards.folder, shards.files("binary")
    save = partial(_save_part, shards, shared_contexts)
    lengths = list(workers.map("packing", save, range(len(files))))

    def pieces(name: str) -> Iterator[Numbers]:
        """Yield one array's parts. Offsets are shifted by the rows of the earlier shards."""
        rows_before = 0
        is_starts = name.endswith(".starts")
        yield np.zeros(int(is_starts), np.uint32)
        for file, shard_lengths in zip(files, lengths, strict=True):
            yield (
                folder.load(file)[name] + np.uint32(rows_before)
                if is_starts
                else folder.load(file)[name]
            )
            rows_before += shard_lengths.get(name.replace(".starts", ".words"), 0)

    arrays: dict[str, Numbers | Pieces] = {**opening_arrays(header, folder.vocabulary())}
    for name, example in folder.load(files[0]).items():
        check_row_count(
            length := sum(shard_lengths[name] for shard_lengths in lengths),
            "n-grams of a binary model",
        )
        arrays[name] = Pieces(
            example.dtype, length + name.endswith(".starts"), partial(pieces, name)
        )
    write_arrays(arrays, output)
    folder.discard(files)
