import numpy as np
import pytest

from ngramtools.clustering.events import following_words, two_sided_events
from ngramtools.clustering.exchange import one_sided_search, starting_classes, two_sided_search
from ngramtools.clustering.items import base_set
from tests.clustering.samples import SETTINGS, listed
from tests.reference import clustering as reference


def check_moves(search, classes, events, fixed, right_classes=None):
    moves = 0
    for item in [*range(len(classes))] * 2:
        before = [*classes.tolist(), *fixed]
        moves += search.visit(item, item + 1)
        now = reference.objective(events, [*classes.tolist(), *fixed], right_classes)
        best = reference.best_after_moving(events, before, item, 4, right_classes)
        assert now == pytest.approx(best, abs=1e-6)
        assert now >= reference.objective(events, before, right_classes)
        assert search.objective == pytest.approx(now, abs=1e-6)
    assert moves


@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_move_is_the_best(counts, order, power, size):
    events = two_sided_events(counts, base_set(counts, order, size=size), power)
    search, classes = two_sided_search(events, starting_classes(events.item_count, 4, seed=1))
    check_moves(search, classes, listed(events), range(4, 4 + events.fixed_count))


@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_one_sided_move_is_the_best(counts, order, power, size):
    items = base_set(counts, order, size=size)
    rows = following_words(counts, items, power)
    owners = np.repeat(np.arange(len(items.rows)), np.diff(rows.starts))
    events = list(zip(owners.tolist(), rows.columns.tolist(), rows.values.tolist(), strict=True))
    word_classes = np.arange(len(counts.vocabulary), dtype=np.uint32) % 7
    search, classes = one_sided_search(rows, word_classes, starting_classes(len(items.rows), 4))
    check_moves(search, classes, events, [], word_classes.tolist())
