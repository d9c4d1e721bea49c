"""Mixed, pruned and renormalised models, against dictionaries and as properties."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ngramtools.core.arrays import exp10
from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.estimation.cutoffs import OrderSmoothing, estimate_backoff, with_contexts_listed
from ngramtools.estimation.discounts import AbsoluteDiscount
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.loading.plan import Component, Plan
from ngramtools.jobs.saving import write_model
from ngramtools.streams.outputs import Output
from tests.corpora import generate, parse_arpa, write_text
from tests.models import assert_sums_to_one, ids
from tests.reference.backoff import probability

TEXT = generate(5, 20, 25)
SHAPES = st.tuples(st.integers(0, 99), st.integers(1, 4), st.integers(1, 2), st.booleans())


def make_model(folder, name, seed, order, cutoff=1, interpolated=False):
    text = write_text(folder / "text", generate(seed, 80, 25 + seed))
    smoothing = {
        n: OrderSmoothing(AbsoluteDiscount(0.7), cutoff if n > 1 else 1, interpolated)
        for n in range(1, order + 1)
    }
    counts = count_corpus(read_corpus([text], WordRules()), order)
    with Output(str(folder / name)) as output:
        write_model(with_contexts_listed(estimate_backoff(counts, WordRules(), smoothing)), output)
    return str(folder / name)


def written(folder, plan, rules=None):
    with Output(str(folder / "out")) as output:
        write_model(assemble(plan, rules or WordRules()).stored.words, output)
    return parse_arpa((folder / "out").read_text())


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
    model = load_model(str(folder / "out"), WordRules()).whole
    assert_sums_to_one(model, WordRules(), [[w for w in s if w != "w3"] for s in TEXT], 1e-4)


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


def test_pruning_drops_what_costs_less_than_the_threshold(tmp_path, tiny_pieces):
    path = make_model(tmp_path, "a", 1, 3)
    model = entries, weights = parse_arpa((tmp_path / "a").read_text())
    kept, _ = written(tmp_path, Plan([Component(path, 1, None)], prune=1e-3, shortest_pruned=3))
    words = [ngram[0] for ngram in entries if len(ngram) == 1 and ngram != ("<s>",)]
    trigrams = [ngram for ngram in entries if len(ngram) == 3]
    for ngram in trigrams:
        history = ngram[:2]
        rest = [g[2] for g in trigrams if g[:2] == history and g != ngram]
        left, lower = (
            1 - sum(probability(model, h, w) for w in rest) for h in (history, history[1:])
        )
        without = (
            {g: p for g, p in entries.items() if g != ngram},
            weights | {history: left / lower},
        )
        before, after = ([probability(m, history, w) for w in words] for m in (model, without))
        divergence = sum(p * math.log(p / q) for p, q in zip(before, after, strict=True))
        chance = entries["</s>" if history[0] == "<s>" else history[0],] * entries[history]
        assert (ngram in kept) == (math.expm1(chance * divergence) >= 1e-3)
    assert 0 < sum(ngram in kept for ngram in trigrams) < len(trigrams)
