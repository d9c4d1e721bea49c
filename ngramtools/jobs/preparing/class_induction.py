"""ngram-class: from counts to classes, by merging or by exchange."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import two_sided_events
from ngramtools.clustering.exchange import exchange, starting_classes
from ngramtools.clustering.items import base_set
from ngramtools.clustering.merging import Partition, merge_greedily
from ngramtools.core.arrays import NO_ROW, Ids, Mask
from ngramtools.core.class_map import ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.counting.from_rows import count_rows, spell_counts
from ngramtools.formats.class_files import Members

EXCHANGE_PASSES = 10  # the most, unless the user says otherwise


class Request(NamedTuple):
    class_count: int  # 0 leaves every item alone
    by_exchange: bool = False
    full: bool = False
    passes: int = 0
    item_order: int = 1
    base_set_size: int | None = None
    min_count: int = 1
    power: float = 1
    seed: int | None = None


class Induction:
    def __init__(self, counts: Counts, request: Request, unclassed: Mask | None = None) -> None:
        self.counts, self.request = counts, request
        self.items = base_set(
            counts, request.item_order, request.min_count, request.base_set_size, unclassed
        )
        if not len(self.items.rows):
            raise NgramError(
                "nothing is left to cluster",
                remedy=Either(Advice("lower ", Option("min-count")), "add text"),
            )
        self.events = two_sided_events(counts, self.items, request.power, unclassed)
        if not len(self.events.weights):
            warn("no items stand next to each other, so the classes mean nothing")

    def run(self, after_merges: Callable[[int, Partition], object] = lambda *_: None) -> Ids:
        """Each item's class. `after_merges` is told of 0 merges, and then of each one."""
        request, item_count = self.request, len(self.items.rows)
        class_count = request.class_count or item_count
        if class_count > item_count:
            warn(f"there are only {item_count} items, so each is a class of its own")
        if request.by_exchange:
            classes = starting_classes(item_count, class_count, request.seed)
        else:
            frequencies = None
            if request.item_order == 1 and request.power == 1:
                frequencies = self.counts.values[1][self.items.rows].astype(np.float64)
            partition = Partition(item_count)
            after_merges(0, partition)
            merges = merge_greedily(self.events, class_count, request.full, frequencies)
            for number, merge in enumerate(merges, 1):
                partition.apply(merge)
                after_merges(number, partition)
            classes = partition.classes()
        if request.passes and class_count < item_count:
            classes = exchange(self.events, classes, request.passes).classes
        return classes

    def class_map(self, classes: Ids) -> ClassMap:
        return ClassMap({self.items.order: self.items.labels(self.counts, classes)})

    def class_counts(self, classes: Ids) -> Counts:
        """The unigrams and bigrams, with each clustered word replaced by its class."""
        counts, class_map = self.counts, self.class_map(classes)
        names, labels = Members.of(counts, class_map).names(), class_map.labels[1]
        parts: Sequence[Strings] = [counts.vocabulary.words, names]
        vocabulary, (new_ids, name_ids) = Vocabulary.collect(parts)
        new_ids[labels != NO_ROW] = name_ids[labels[labels != NO_ROW]]
        return count_rows(vocabulary, {n: spell_counts(counts, n, new_ids) for n in (1, 2)})
