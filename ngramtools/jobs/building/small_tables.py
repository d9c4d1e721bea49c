"""Choose the features of a small class model by their worth for each bit, and pack them.

For a *price* in nats a bit, a feature gains its worth less the price of its bits. A history is kept
if its features and the longer histories under it gain more than the price of its own bits. The
price is found by bisection, as the lowest at which all that is kept fits.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, Tree, offsets_of, take
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.packing import pack, pack_lists
from ngramtools.estimation.quantising import quantise
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import ModelMFeatures
from ngramtools.models.classes.small_model import LARGEST_FACTOR, ranked

# The bits of a quantised value, chosen on validation text for files of equal size.
CODE_BITS = {"by_class": 6, "by_word": 5, "ngrams": 5}
_WORD_CODE_BITS = 8
_START_BITS = 14  # about what it takes to say where a list starts
_LEAST_PRICE, _HIGHEST_PRICE = 1e-6, 1e9  # features that gain less than the first are never kept
_BISECTIONS = 14
# The two trees of histories, and the kinds of feature that hang on each.
_TREES = {"histories": ("by_word", "ngrams"), "class_histories": ("by_class",)}

Key = tuple[str, int]  # a kind of list, and a length of history


class Features(NamedTuple):
    """The features of one kind and length that are worth anything."""

    rows: Ids  # in the list of all features of that kind and length
    histories: Ids
    outcomes: Ids  # a class, or a word
    worths: Floats
    logs: Floats  # of the factor, or of the odds
    expected: Floats  # how often the feature is expected to fire with its outcome


class Choice(NamedTuple):
    kept: dict[Key, Mask]  # of the features, and of the histories of two words or more
    cost: float


def _factors(logs: Floats) -> Floats:
    return np.asarray(np.exp(logs).clip(1 / LARGEST_FACTOR, LARGEST_FACTOR), np.float32)


class Candidates:
    """All that a small model could hold. Costs are in bits, or else every feature costs 1."""

    def __init__(self, model: ModelMFeatures, features: Mapping[Key, Features], in_bits: bool):
        self._model, self.features = model, features
        self._levels = {
            "histories": model.table.histories,
            "class_histories": model.class_histories,
        }
        word_bits = len(model.classes).bit_length()
        class_bits = model.class_count.bit_length()
        self._costs = dict.fromkeys(CODE_BITS, 1) | dict.fromkeys(_TREES, 0)
        if in_bits:
            self._costs = {
                "by_class": class_bits + CODE_BITS["by_class"],
                "by_word": class_bits + CODE_BITS["by_word"],
                "ngrams": word_bits + CODE_BITS["ngrams"],
                "histories": word_bits + _START_BITS * (2 + (model.table.order > 3)),
                "class_histories": class_bits + _START_BITS,
            }

    def at_price(self, price: float) -> Choice:
        kept: dict[Key, Mask] = {}
        for tree, kinds in _TREES.items():
            levels, from_longer = self._levels[tree], np.zeros(1)
            for length in reversed(levels):
                gains = np.zeros(len(levels[length])) + from_longer
                for kind in kinds:
                    features = self.features[kind, length]
                    net = features.worths - price * self._costs[kind]
                    kept[kind, length] = net > 0
                    gains += sum_by(features.histories, np.maximum(net, 0), len(gains))
                if length > 1:
                    gains = np.maximum(gains - price * self._costs[tree], 0)
                    kept[tree, length] = gains > 0
                    from_longer = sum_by(levels[length].parents(), gains, len(levels[length - 1]))
            for length in list(levels)[1:]:
                if length > 2:
                    kept[tree, length] &= kept[tree, length - 1][levels[length].parents()]
                for kind in kinds:
                    kept[kind, length] &= kept[tree, length][self.features[kind, length].histories]
        cost = sum(self._costs[kind] * np.count_nonzero(mask) for (kind, _), mask in kept.items())
        return Choice(kept, float(cost))

    def within(self, budget: float) -> Choice:
        """Return the choice of the most worth that costs no more than the budget."""
        if (everything := self.at_price(_LEAST_PRICE)).cost <= budget:
            return everything
        low, high, best = _LEAST_PRICE, _HIGHEST_PRICE, self.at_price(_HIGHEST_PRICE)
        for _ in range(_BISECTIONS):
            price = (low * high) ** 0.5
            if (choice := self.at_price(price)).cost <= budget:
                high, best = price, choice
            else:
                low = price
        return best

    def _packed_features(self, key: Key, kept: Mask, new_rows: Ids, count: int) -> Tree:
        """`new_rows` has each history's row among the `count` that are kept."""
        kind, features, model = key[0], self.features[key], self._model
        outcomes, width = features.outcomes[kept], model.class_count
        if kind == "ngrams":
            outcomes = take(ranked(model.classes, model.class_count)[2], outcomes)
            width = len(model.classes)
        pairs = [(take(new_rows, features.histories[kept]), outcomes)]
        level, [rows] = group_pairs(pairs, count, width)
        codes = np.empty_like(rows)
        codes[rows], levels = quantise(
            features.logs[kept], features.expected[kept], CODE_BITS[kind]
        )
        return pack_lists(level, codes, CODE_BITS[kind]) | {"values": _factors(levels)}

    def packed(self, choice: Choice, outcome_weights: Sequence[Floats], counts: Floats) -> Tree:
        """Return the tree that `SmallModel` reads.

        `outcome_weights` are the weights of the classes and those of the words, without a history.
        `counts` has each word's count.
        """
        model = self._model
        lengths: list[Tree] = [{} for _ in model.table.histories]
        for tree, kinds in _TREES.items():
            levels = self._levels[tree]
            # At length 1 every word or class has a row, which is its own number.
            new_rows = levels[1].words
            count = len(model.classes) if tree == "histories" else model.class_count
            for length, lists in enumerate(lengths, 1):
                if length > 1:
                    kept = choice.kept[tree, length]
                    parents = take(new_rows, levels[length].parents()[kept])
                    starts = offsets_of(np.bincount(parents, minlength=count)).astype(np.uint32)
                    lists[tree] = pack_lists(Level(starts, levels[length].words[kept]))
                    new_rows, count = offsets_of(kept)[:-1].astype(np.uint32), len(parents)
                for key in ((kind, length) for kind in kinds):
                    lists[key[0]] = self._packed_features(key, choice.kept[key], new_rows, count)
        class_weights, word_weights = outcome_weights
        codes, levels_of_words = quantise(
            np.nan_to_num(word_weights, neginf=0), counts + 1, _WORD_CODE_BITS
        )
        class_masses = _factors(class_weights)
        class_masses[-1] = 0
        return {
            "classes": pack(model.classes),
            "class_masses": class_masses,
            "word_codes": pack(codes),
            "word_masses": _factors(levels_of_words),
            "lengths": lengths,
        }
