"""All that a small model could hold, and the model that holds what reaches some price."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ngramtools.core.arrays import Floats, Numbers, Tree, offsets_of
from ngramtools.core.level import Level
from ngramtools.core.packing import pack, pack_lists
from ngramtools.estimation.quantising import quantise
from ngramtools.jobs.building.model_m_blocks import Blocks
from ngramtools.jobs.building.small_model.candidates import TREE_OF, Layout, Round, train_and_send
from ngramtools.jobs.building.small_model.prices import (
    CODE_BITS,
    Listed,
    Range,
    costs_of,
    listed_at,
    price_range,
)
from ngramtools.models.classes.model_m import FeatureKey
from ngramtools.models.classes.small_model import LARGEST_FACTOR
from ngramtools.sharding.array_store import ArrayStore

_WORD_CODE_BITS = 8


def _factors(logs: Floats) -> Floats:
    return np.asarray(np.exp(logs).clip(1 / LARGEST_FACTOR, LARGEST_FACTOR), np.float32)


def _joined(pieces: Iterable[Listed]) -> tuple[Level, list[Numbers]]:
    """Join the ranges' lists, one column at a time, so that only one is held twice."""
    columns = list(zip(*((sizes, entries, *more) for sizes, entries, more in pieces), strict=True))
    sizes, entries, *more = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    return Level(offsets_of(sizes).astype(np.uint32), entries), more


def _send_choice(
    arrays: ArrayStore, layout: Layout, price: int, task_count: int, job: tuple[FeatureKey, Range]
) -> str:
    """Tell each block which of its features a range keeps, and return the name of the file."""
    key, own = job
    rows, tasks = listed_at(arrays, layout, price, key, ("rows", "tasks"), own).columns
    arrays.send(name := f"chosen-{key[0]}-{key[1]}-{own.number}", [rows], tasks, task_count)
    return name


class Candidates:
    def __init__(self, blocks: Blocks, plan: Round, in_bits: bool) -> None:
        """Train all blocks, and price their features. Costs are in bits, or else in features."""
        self._blocks, self._layout = blocks, plan.layout
        layout, arrays = plan.layout, blocks.loader.arrays
        self._keys = [(kind, length) for length in range(1, layout.order) for kind in TREE_OF]
        self._class_weights = np.zeros(layout.class_count)
        self._word_weights = np.zeros(len(layout.ranks))
        sent: dict[FeatureKey, list[str]] = {key: [] for key in self._keys}
        results = blocks.map("training Model M", partial(train_and_send, plan))
        for (outcomes, weights, names), task in zip(results, blocks.tasks, strict=True):
            (self._class_weights if task.is_class_part else self._word_weights)[outcomes] = weights
            for key, name in names.items():
                sent[key].append(name)
        ranges = [each for tree in layout.ranges for each in self._ranges(tree)]
        price = partial(price_range, arrays, layout, costs_of(layout, in_bits), sent)
        census = np.sum(list(blocks.workers.map("pricing", price, ranges)), axis=0)
        arrays.discard(name for names in sent.values() for name in names)
        self.costs = offsets_of(census[::-1])[::-1]  # of all that reaches each price

    def _ranges(self, tree: str) -> list[Range]:
        return [Range(tree, number) for number in range(self._layout.range_count(tree))]

    def price_within(self, budget: float) -> int:
        """Return the lowest price at which all that is kept costs no more than the budget."""
        return max(int(np.argmax(self.costs <= budget)), 1)

    def choose(self, price: int) -> dict[FeatureKey, list[str]]:
        """Tell the blocks which features reach the price, for `Round.chosen`. This ends the use."""
        blocks, arrays = self._blocks, self._blocks.loader.arrays
        jobs = [(key, each) for key in self._keys for each in self._ranges(TREE_OF[key[0]])]
        send = partial(_send_choice, arrays, self._layout, price, len(blocks.tasks))
        chosen: dict[FeatureKey, list[str]] = {key: [] for key in self._keys}
        for name, (key, _) in zip(blocks.workers.map("choosing", send, jobs), jobs, strict=True):
            chosen[key].append(name)
        arrays.discard(each.name for _, each in jobs)
        return chosen

    def _listed(self, price: int, key: FeatureKey, *columns: str) -> Iterator[Listed]:
        task = partial(listed_at, self._blocks.loader.arrays, self._layout, price, key, columns)
        return self._blocks.workers.map("packing", task, self._ranges(TREE_OF.get(key[0], key[0])))

    def _packed_features(self, price: int, key: FeatureKey) -> Tree:
        level, (logs, expected) = _joined(self._listed(price, key, "logs", "expected"))
        codes, levels = quantise(logs, expected, CODE_BITS[key[0]])
        del logs, expected
        return pack_lists(level, codes, CODE_BITS[key[0]]) | {"values": _factors(levels)}

    def packed(self, price: int) -> Tree:
        """Return the tree that `SmallModel` reads."""
        loader = self._blocks.loader
        lengths: list[Tree] = [{} for _ in range(1, self._layout.order)]
        for length, lists in enumerate(lengths, 1):
            for tree in self._layout.ranges if length > 1 else ():
                lists[tree] = pack_lists(_joined(self._listed(price, (tree, length)))[0])
            lists |= {kind: self._packed_features(price, (kind, length)) for kind in TREE_OF}
        codes, word_levels = quantise(self._word_weights, loader.unigrams + 1.0, _WORD_CODE_BITS)
        class_masses = _factors(self._class_weights)
        class_masses[-1] = 0
        return {
            "classes": pack(loader.classes),
            "class_masses": class_masses,
            "word_codes": pack(codes),
            "word_masses": _factors(word_levels),
            "lengths": lengths,
        }
