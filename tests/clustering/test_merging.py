import pytest

from ngramtools.clustering.events import two_sided_events
from ngramtools.clustering.items import base_set
from ngramtools.clustering.merging import merge_greedily
from tests.clustering.samples import SETTINGS, listed
from tests.reference import clustering as reference


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_merge_is_the_best(counts, order, power, size, full):
    events = two_sided_events(counts, base_set(counts, order, size=size), power)
    class_of, triples = list(range(events.node_count)), listed(events)
    running = reference.objective(triples, class_of)
    for admitted, merge in enumerate(merge_greedily(events, 5, full), 6):
        labels = set(class_of[: events.item_count if full else admitted])
        best = reference.best_after_merging(triples, class_of, labels)
        class_of = reference.merged(class_of, class_of[merge.first], class_of[merge.second])
        running += merge.gain
        assert reference.objective(triples, class_of) == pytest.approx(best, abs=1e-6)
        assert running == pytest.approx(best, abs=1e-6)
    assert len(set(class_of[: events.item_count])) == 5
