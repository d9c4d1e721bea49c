import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.evaluation.discount_curves import DiscountCurve
from ngramtools.jobs.building.build import build_model
from ngramtools.jobs.building.discount_kinds import GDLM, GDLM_LIN, JM, KN, UKN
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.training import Training
from tests.corpora import generate, write_text
from tests.model_checks import assert_sums_to_one, ids
from tests.reference import discount_models as reference
from tests.reference.backoff import count

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.core.errors.NgramWarning")
DISCOUNT_KINDS = {"kn": KN, "ukn": UKN, "gdlm": GDLM, "gdlm-lin": GDLM_LIN, "jm": JM}
SENTENCES = generate(seed=3, sentences=300, words=40)


@pytest.mark.parametrize("kind", DISCOUNT_KINDS)
@settings(max_examples=12)
@given(data=st.data())
def test_any_parameters_give_the_defined_model(tmp_path_factory, kind, data):
    path, rules = write_text(tmp_path_factory.mktemp("t") / "t", SENTENCES), WordRules()
    order = data.draw(st.integers(1, 4))
    values = {
        n: [
            data.draw(st.floats(max(low, -3), min(high, 3)))
            for low, high in DISCOUNT_KINDS[kind].bounds(n)
        ]
        for n in range(1, order + 1)
    }
    fixed = {f"order{n}": ",".join(map(repr, own)) for n, own in values.items()}
    model = build_model(kind, BuildRequest([path], [], rules, order, fixed=fixed)).words.in_memory()
    assert_sums_to_one(model, rules, SENTENCES)
    followers = reference.followers_of(count(SENTENCES, order), order)
    size = rules.events(model.vocabulary).sum()
    for ngram in reference.events_of([words[::-1] for words in SENTENCES[:4]], order):
        found = 10 ** model.score_ngrams(ids(model, ngram)[:, None])[0]
        wanted = reference.probability(kind, values, followers, size, ngram)
        assert found == pytest.approx(wanted, rel=1e-5, abs=1e-12)


def test_a_curve_its_histogram_and_its_fit(tmp_path):
    other = generate(seed=4, sentences=200, words=40)
    training = Training(BuildRequest([write_text(tmp_path / "a", SENTENCES)], [], WordRules()))
    corpora = training.corpus, training.read_other(write_text(tmp_path / "b", other))
    curve = DiscountCurve(*(count_corpus(each, 2) for each in corpora), 2, training.events)
    own, theirs = (
        {g: c for g, c in count(s, 2).items() if len(g) == 2} for s in (SENTENCES, other)
    )
    scale = sum(own.values()) / sum(theirs.values())
    for i, found in zip(curve.counts, curve.discounts, strict=True):
        met = [theirs.get(g, 0) for g, c in own.items() if c == i]
        assert found == pytest.approx(i - scale * np.mean(met))
        assert curve.histogram(i).tolist() == np.bincount(met).tolist()
    curve.discounts = 0.4 + 1.5 * curve.counts**0.6
    assert curve.fit(linear=False) == pytest.approx((0.4, 1.5, 0.6), abs=1e-4)


@pytest.mark.parametrize("kind", DISCOUNT_KINDS)
@pytest.mark.slow
def test_the_header_records_what_tuning_found(texts, kind):
    build = f"ngram-build -model {kind} -text train"
    reported = texts.run(f"{build} -tune valid -lm lm").err.split()[-1]
    scored = json.loads(texts("ngram-ppl -lm lm -format jsonl valid"))["ppl"]
    assert scored == pytest.approx(float(reported), rel=1e-5)
    found = re.findall(r"# (order\d) = (.*)", texts.read("lm"))
    flags = " ".join(f"-set {name}={values}" for name, values in found)
    assert texts(f"{build} {flags} -lm -") == texts.read("lm")
    untuned = texts(
        f"{build} -set order2={found[1][1]} -lm - | ngram-ppl -lm - -format jsonl valid"
    )
    assert json.loads(untuned)["ppl"] > scored


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["kn", "gdlm", "jm"])
@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ("", "no word of the training text"),
        ("x y z\n" * 99, "no word of the training text"),
        ("w0 w1\n", "few to tune on"),
        (None, "100% of the tuning text overlaps"),
    ],
    ids=["empty", "unknown", "tiny", "training"],
)
def test_unfit_tuning_texts(texts, kind, tuning, message):
    texts.write("tuning", texts.read("train") if tuning is None else tuning)
    status = int(message.startswith("no word"))
    build = f"ngram-build -model {kind} -text train -min-count 2 -tune tuning -lm lm"
    assert message in texts.run(build, status).err
    if not status:
        checked = texts.run("ngram -unk -lm lm -ppl test -debug 3 -quiet")
        assert not checked.err
        assert checked.out.splitlines()[-1].startswith("0 zeroprobs")


def test_zero_discounts_draw_a_warning(texts):
    done = texts.run("ngram-build -model gdlm-lin -set order3=0,0,0,0 -text train -lm -")
    assert "order 3: some counts keep all their mass" in done.err
    assert "\t-99\n" in done.out
