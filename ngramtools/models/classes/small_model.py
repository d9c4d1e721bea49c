"""A small class model: Model M with few features, quantised and packed into bits.

As in Model M, P(w|h) = P(c|h) P(w|c,h), where c is the class of w. The mass of a class is its own,
times a factor for each feature that fires. A feature pairs the class with the last k classes of
the history (`by_class`), or with its last k words (`by_word`).

Within the class, a listed n-gram hw has odds x(hw) against the shorter history h':

    P(w|c,h) = (x(hw) + P(w|c,h')) / (1 + the sum of x(hv) over the words v of c)

That is Model M's word part in another form, which sums to 1 whatever the odds are. So they can be
quantised, and no normaliser needs to be stored.
"""

from functools import cached_property

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Tree, column, log10, ratio, take
from ngramtools.core.draws import Draws, Random
from ngramtools.core.level import bucket
from ngramtools.core.packing import unpack, unpack_lists
from ngramtools.core.table import NgramTable, Spelt
from ngramtools.core.vocabulary import START, Vocabulary
from ngramtools.kernels.classes.small_model import SmallSearch
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import FEATURE_KINDS
from ngramtools.models.interface import CompiledModel, Queries

LARGEST_FACTOR = 1e12  # twenty such factors still fit into a double
MOST_CLASSES = 4096  # the masses after each class are kept as a square table


def ranked(classes: Ids, class_count: int) -> tuple[Ids, Ids, Ids]:
    """Sort the words by class. Return each class's first rank, the words, and each word's rank."""
    first_ranks, words = bucket(classes, class_count)
    ranks = np.empty_like(words)
    ranks[words] = np.arange(len(words))
    return first_ranks, words, ranks


def _check_factors(factors: Floats) -> None:
    if not ((factors >= 1 / LARGEST_FACTOR / 2) & (factors <= 2 * LARGEST_FACTOR)).all():
        raise ValueError("a factor is out of range")


class SmallModel(CompiledModel):
    def __init__(self, vocabulary: Vocabulary, tree: Tree, order: int | None = None) -> None:
        """A ValueError says that the tree is not as it was written.

        The last class has the words that are never predicted.
        """
        self.vocabulary, self.tree = vocabulary, tree
        self.file_order = len(tree["lengths"]) + 1
        self.order = min(order or self.file_order, self.file_order)
        class_masses = column(tree, "class_masses", np.float32)
        self._class_count = count = len(class_masses)
        classes, codes = unpack(tree["classes"]), unpack(tree["word_codes"])
        is_whole = len(classes) == len(codes) == len(vocabulary) and 2 <= count <= MOST_CLASSES
        if not is_whole or classes.max() >= count or class_masses[-1]:
            raise ValueError("the classes do not fit the words")
        values = [each[kind]["values"] for each in tree["lengths"] for kind in FEATURE_KINDS]
        _check_factors(np.concatenate([class_masses[:-1], tree["word_masses"], *values]))
        self._classes = classes.astype(np.uint32)
        masses = tree["word_masses"][codes].astype(np.float64)
        self._shares = ratio(masses, take(sum_by(self._classes, masses, count), self._classes))
        self._first_ranks, self._words, self._ranks = ranked(self._classes, count)
        if not np.diff(self._first_ranks).all():
            raise ValueError("a class has no words")
        self.search  # noqa: B018  (lists that do not fit must be refused now)

    @cached_property
    def search(self) -> SmallSearch:
        shares = take(self._shares, self._words)
        return SmallSearch(
            self.tree, self.order, self._classes, self._ranks, self._first_ranks, shares
        )

    def listed_words(self) -> Mask:
        is_listed: Mask = (self._classes < self._class_count - 1) | self.vocabulary.mask([START])
        return is_listed

    def feature_counts(self) -> list[int]:
        """Return how many features there are of each order, from 1."""
        lengths = self.tree["lengths"]
        longer = (sum(each[kind]["entries"]["count"] for kind in FEATURE_KINDS) for each in lengths)
        return [int(self.listed_words().sum()), *longer]

    def distribution(self, history: Ids) -> Floats:
        tokens = Queries.after_history(history, history[:0]).tokens
        return log10(take(self.search.distribution(tokens), self._ranks))

    @cached_property
    def _members(self) -> Draws:
        return Draws.by_group(self._classes, self._class_count, self._shares)

    def propose(self, queries: Queries, random: Random) -> Ids:
        points = random.random((len(queries.words), self.order))
        classes, ranks = self.search.draw(queries.tokens, queries.positions, points)
        words, is_unlisted = take(self._words, ranks), ranks == NO_ROW
        words[is_unlisted] = self._members.draw(classes[is_unlisted], random)
        return words

    def listed_ngrams(self) -> dict[int, Spelt]:
        """Spell out the n-grams that have odds, for each order from 2."""
        lengths = dict(enumerate(self.tree["lengths"][: self.order - 1], 1))
        histories = {n: unpack_lists(each["histories"]) for n, each in lengths.items() if n > 1}
        ngrams = {n + 1: unpack_lists(each["ngrams"]) for n, each in lengths.items()}
        rows = [len(self.vocabulary), *map(len, histories.values())]
        for levels in (histories, ngrams):
            for level, parents in zip(levels.values(), rows, strict=False):
                if len(level.starts) != parents + 1 or (level.words >= len(self.vocabulary)).any():
                    raise ValueError("its n-grams are out of range")
        for level in ngrams.values():
            level.words = take(self._words, level.words)
        table = NgramTable(len(self.vocabulary), histories, ngrams)
        return {n: table.spell(n) for n in ngrams}
