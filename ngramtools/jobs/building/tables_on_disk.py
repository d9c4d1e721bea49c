"""Class tables that are summed in shards, and that wait on disk until their file is written."""

import os
from functools import partial

import numpy as np

from ngramtools.core.arrays import Numbers, Tree
from ngramtools.core.level import Level
from ngramtools.core.table import Runs
from ngramtools.formats.models.binary_file import Pieces
from ngramtools.formats.models.binary_tables import LAYOUT, tree_arrays, tree_of
from ngramtools.models.classes.cell_sums import CellSums, add_parts
from ngramtools.models.classes.tabulation import SumNgrams
from ngramtools.sharding.counts.frequent import Cutoffs, map_kept
from ngramtools.sharding.counts.sharded_counts import ShardedCounts
from ngramtools.sharding.folder import Folder


def _save_part(folder: Folder, sum_ngrams: SumNgrams, ngrams: Runs, counts: Numbers) -> str:
    """Sum one shard's n-grams, and return the name under which the sums are saved."""
    cells, sums, shape = sum_ngrams(ngrams, counts)
    name, arrays = f"cells-{os.urandom(8).hex()}", {"sums": sums.ravel(), "shape": np.array(shape)}
    folder.save(name, arrays if cells is None else arrays | cells.tree())
    return name


def _load_part(folder: Folder, name: str) -> CellSums:
    arrays = folder.load(name)
    contexts, classes = arrays["shape"].tolist()
    if "starts" in arrays:
        return CellSums(Level.of_tree(arrays), arrays["sums"], (contexts, classes))
    return CellSums(None, arrays["sums"].reshape(contexts, classes), (contexts, classes))


def sum_shards(store: ShardedCounts, least: Cutoffs, order: int, sum_ngrams: SumNgrams) -> CellSums:
    """Sum the n-grams of one order that reach the cut-offs. Only the total is ever in memory."""
    folder = store.shards.folder
    names = list(map_kept(store, least, order, partial(_save_part, folder, sum_ngrams)))
    total = add_parts([partial(_load_part, folder, name) for name in names])
    folder.discard(names)
    return total


def moved_to_disk(folder: Folder, table: Tree) -> Tree:
    """Save a table, and return a tree whose arrays are mapped only while they are written."""
    name, arrays = f"table-{os.urandom(8).hex()}", tree_arrays(table)
    folder.save(name, arrays)

    def mapped(key: str) -> list[Numbers]:
        return [folder.load(name)[key]]

    saved = {
        key: Pieces(each.dtype, len(each), partial(mapped, key)) for key, each in arrays.items()
    }
    return tree_of(saved | {LAYOUT: arrays[LAYOUT]})
