import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.loading.plan import Component, Plan
from tests.corpora import generate
from tests.editing.small_models import make_model, written
from tests.model_checks import assert_sums_to_one

TEXT = generate(5, 20, 25)
SHAPES = st.tuples(st.integers(0, 99), st.integers(1, 4), st.integers(1, 2), st.booleans())


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(
    shapes=st.lists(SHAPES, min_size=1, max_size=3),
    at_once=st.booleans(),
    prune=st.sampled_from([0, 1e-4, 3e-3, 1]),
    prune_low=st.booleans(),
    new_words=st.booleans(),
)
def test_edited_models_sum_to_one(tmp_path_factory, shapes, at_once, prune, prune_low, new_words):
    folder = tmp_path_factory.mktemp("edit")
    paths = [make_model(folder, f"{i}.arpa", *shape) for i, shape in enumerate(shapes)]
    listed = Strings.of(b"w%d" % i for i in range(200) if i % 50 != 3) if new_words else None
    plan = Plan(
        [Component(path, 1 / len(paths), None) for path in paths],
        limit_vocabulary=new_words,
        merge_at_once=at_once,
        renormalise=True,
        prune=prune,
        prune_low=prune_low,
    )
    entries, weights = written(folder, plan, WordRules(listed=listed))
    assert all(ngram[:-1] in weights for ngram in entries if len(ngram) > 1)
    model = load_model(str(folder / "out"), WordRules()).model
    assert_sums_to_one(model, WordRules(), [[w for w in s if w != "w3"] for s in TEXT], 1e-4)
