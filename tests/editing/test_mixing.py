import pytest

from ngramtools.core.arrays import exp10
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.loading.plan import Component, Plan
from tests.corpora import parse_arpa
from tests.editing.small_models import make_model, written
from tests.model_checks import ids
from tests.reference.backoff import probability


def test_mixing_equals_the_weighted_sum(tmp_path, tiny_pieces):
    paths = [make_model(tmp_path, "a", 1, 3), make_model(tmp_path, "b", 40, 2, 2)]
    first, second = (parse_arpa((tmp_path / name).read_text()) for name in "ab")
    plan = Plan([Component(paths[0], 0.3, None), Component(paths[1], 0.7, None)])
    entries, _ = written(tmp_path, plan)
    mixture = assemble(plan._replace(mix_at_query_time=True), WordRules()).model
    assert set(entries) == set(first[0]) | set(second[0])
    for (*history, word), found in entries.items():
        wanted = sum(
            x * probability(m, tuple(history), word) for x, m in ((0.3, first), (0.7, second))
        )
        assert found == pytest.approx(wanted, rel=1e-5)
        spelt = ids(mixture, [*history, word])[:, None]
        assert exp10(mixture.score_ngrams(spelt))[0] == pytest.approx(wanted, rel=1e-5)
