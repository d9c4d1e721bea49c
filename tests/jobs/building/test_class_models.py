import random

import numpy as np
import pytest

from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.perplexity import sentence_queries
from ngramtools.jobs.building import model_m_blocks
from ngramtools.jobs.building.build import build_model, save_model
from ngramtools.jobs.building.request import BuildRequest, ClassFiles
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.classes import cell_sums
from ngramtools.streams.outputs import Output
from tests.corpora import generate, write_text
from tests.model_checks import assert_sums_to_one, ids
from tests.reference import class_models as reference
from tests.reference.backoff import count

pytestmark = pytest.mark.filterwarnings("ignore:.*no Kneser-Ney discounts")

SENTENCES = generate(seed=3, sentences=900, words=150)
TRAIN, VALID = SENTENCES[:120], SENTENCES[-200:]
_INSIDE = {"alpha_uni": 0.7, "alpha_bi": 0.4, "add": 0.3, "power": 0.5}
VALUES = {
    "top": {"lambda_uni": 0.3, "lambda_bi": 0.2, "add": 1, "power": 0},
    "dr": _INSIDE,
    "polkn": _INSIDE | {"rho": 0.4, "r": 0.9, "power": 1},
    "pol0": _INSIDE | {"rho": 1.2, "r": 0.4},
    "et": {"discount": 1.5, "add": 0.1},
    "kn-et": {"discount": 0.8, "add": 0.2, "weight": 0.4},
    "ibm": {"weight": 0.3},
}


def random_classes(seed):
    """Maps of words and of histories, which leave some of each out."""
    draw, ngrams = random.Random(seed), [g for g in count(TRAIN, 2) if g[-1] not in ("<s>", "</s>")]
    words = {g: f"C{draw.randrange(5)}" for g in ngrams if len(g) == 1 and draw.random() < 0.8}
    return words, {g: f"C{draw.randrange(7)}" for g in ngrams if draw.random() < 0.6}


def request(tmp_path, sentences=TRAIN, seeds=(), values=None, **more):
    files = []
    for seed in seeds:
        paths = [
            write_text(
                tmp_path / f"{seed}.{name}", [[label, *item] for item, label in each.items()]
            )
            for name, each in zip("gh", random_classes(seed), strict=True)
        ]
        files.append(ClassFiles(paths[0], paths[1:]))
    fixed = {name: str(value) for name, value in (values or {}).items()}
    texts = [write_text(tmp_path / "train", sentences)]
    return BuildRequest(texts, [], WordRules(), fixed=fixed, class_files=files, **more)


def through_a_file(tmp_path, built):
    with Output(str(tmp_path / "lm")) as output:
        save_model(built, output)
    return load_model(str(tmp_path / "lm"), WordRules()).model


@pytest.mark.slow
@pytest.mark.parametrize("kind", VALUES)
@pytest.mark.parametrize(("order", "seeds"), [(2, [1]), (3, [1]), (5, [1, 2])])
def test_equals_the_reference_and_sums_to_one(tmp_path, monkeypatch, kind, order, seeds):
    if order == 5:
        monkeypatch.setattr(cell_sums, "_MOST_DENSE_CELLS", 0)
    built = build_model(kind, request(tmp_path, seeds=seeds, values=VALUES[kind], order=order))
    model = through_a_file(tmp_path, built)
    assert_sums_to_one(model, WordRules(), TRAIN)
    events = {word for sentence in TRAIN for word in sentence} | {"</s>", "<unk>"}
    sets = [reference.Classes(TRAIN, events, *random_classes(seed), order) for seed in seeds]
    for sentence in (TRAIN[0], TRAIN[1], VALID[0], VALID[1], ["<unk>", "w1", "<unk>"]):
        tokens = ("<s>", *(w if w in events else "<unk>" for w in sentence[:5]), "</s>")
        for i in range(1, len(tokens)):
            [found] = model.distribution(ids(model, tokens[:i]))[ids(model, tokens[i : i + 1])]
            wanted = reference.probability(
                kind, TRAIN, order, events, sets, VALUES[kind], tokens[:i], tokens[i]
            )
            assert 10**found == pytest.approx(wanted, rel=2e-5)


@pytest.mark.parametrize(("kind", "weight"), [("top", "lambda"), ("dr", "alpha")])
def test_without_class_weight_it_is_kneser_ney(tmp_path, kind, weight):
    values = {f"{weight}_uni": 0, f"{weight}_bi": 0}
    model = through_a_file(tmp_path, build_model(kind, request(tmp_path, seeds=[1], values=values)))
    plain = through_a_file(tmp_path, build_model("kn", request(tmp_path)))
    for sentence in VALID[:20]:
        history = ids(model, ["<s>", *sentence[:3]])
        assert model.distribution(history) == pytest.approx(plain.distribution(history))


def perplexity(model, asked):
    text = Training(asked).tuning_text()
    queries, _ = sentence_queries(text.tokens, text.offsets(), model.vocabulary.id(b"<s>"))
    return 10 ** -np.mean(model.score(queries).logprobs)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*VALUES, "best", "kn"])
def test_own_classes_and_tuning(tmp_path, tiny_pieces, kind):
    asked = request(tmp_path, SENTENCES[:700], tune=write_text(tmp_path / "valid", VALID))
    built = build_model(kind, asked._replace(class_sets=4 if kind == "best" else None))
    model = through_a_file(tmp_path, built)
    assert_sums_to_one(model, WordRules(), SENTENCES)
    assert perplexity(model, asked) == pytest.approx(built.tuning_perplexity, rel=1e-5)
    plain = through_a_file(tmp_path, build_model("kn", asked._replace(tune=None)))
    assert kind == "et" or built.tuning_perplexity < perplexity(plain, asked)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["best", "model-m", "top", "pol0", "kn-et", "ibm", "kn"])
def test_with_cutoffs_it_sums_to_one_and_is_the_model_that_was_tuned(tmp_path, kind):
    asked = request(tmp_path, SENTENCES[:700], tune=write_text(tmp_path / "valid", VALID))
    asked = asked._replace(cutoffs={2: 2, 3: 3}, class_sets=2 if kind == "best" else None)
    built = build_model(kind, asked)
    raw = Training(asked).count_all().values
    assert built.words.sizes()[1:] == [(raw[2] >= 2).sum(), (raw[3] >= 3).sum()]
    model = through_a_file(tmp_path, built)
    assert_sums_to_one(model, WordRules(), SENTENCES)
    assert perplexity(model, asked) == pytest.approx(built.tuning_perplexity, rel=2e-4)


def test_model_m_in_blocks_is_about_as_good_as_whole(tmp_path, monkeypatch):
    asked = request(tmp_path, SENTENCES[:700], tune=write_text(tmp_path / "valid", SENTENCES[:700]))
    untuned = asked._replace(tune=None)
    whole = build_model("model-m", untuned)
    monkeypatch.setattr(model_m_blocks, "_MOST_IN_ONE_BLOCK", 0)
    monkeypatch.setattr(model_m_blocks, "_BLOCK_NGRAMS", 500)
    in_blocks = build_model("model-m", untuned)
    assert in_blocks.settings["objective"] != whole.settings["objective"]
    for name in ("objective", "training_cross_entropy"):
        assert float(in_blocks.settings[name]) == pytest.approx(
            float(whole.settings[name]), rel=0.01
        )
    found = np.log(perplexity(through_a_file(tmp_path, in_blocks), asked))
    assert found == pytest.approx(float(in_blocks.settings["training_cross_entropy"]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_best_is_never_worse_than_kneser_ney_on_noise(tmp_path, seed):
    draw = random.Random(seed)
    noise = [[f"w{draw.randrange(90)}" for _ in range(6)] for _ in range(60 + 100 * seed)]
    asked = request(tmp_path, noise[40:], tune=write_text(tmp_path / "valid", noise[:40]))
    plain = through_a_file(tmp_path, build_model("kn", asked._replace(tune=None)))
    best = through_a_file(tmp_path, build_model("best", asked._replace(class_sets=2)))
    assert perplexity(best, asked) <= perplexity(plain, asked) * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["best", "dr", "kn-et"])
def test_held_out_sentences_are_put_back(tmp_path, kind):
    built = build_model(kind, request(tmp_path, SENTENCES))
    assert built.tuning_perplexity is not None
    assert built.tables["counts2"].sum() == sum(len(each) + 1 for each in SENTENCES)
    assert_sums_to_one(through_a_file(tmp_path, built), WordRules(), SENTENCES)


@pytest.mark.slow
@pytest.mark.parametrize("order", [2, 5])
def test_gates_and_further_terms_score_as_they_were_tuned(tmp_path, order):
    asked = request(tmp_path, SENTENCES[:700], tune=write_text(tmp_path / "valid", VALID))
    built = build_model("best", asked._replace(class_sets=6, order=order))
    model = through_a_file(tmp_path, built)
    assert len(built.settings.get("terms", "").split()) == (19 if order == 5 else 0)
    assert (tmp_path / "lm").read_bytes().startswith(b"# ngramtools-format 2\n")
    assert_sums_to_one(model, WordRules(), SENTENCES)
    assert perplexity(model, asked) == pytest.approx(built.tuning_perplexity, rel=1e-4)
    ungated = build_model("best", asked._replace(class_sets=6, order=order, fixed={"gates": "0"}))
    assert built.tuning_perplexity < ungated.tuning_perplexity
