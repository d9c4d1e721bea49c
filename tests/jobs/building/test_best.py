import random

import numpy as np
import pytest

from ngramtools.jobs.building.build import build_model
from tests.corpora import write_text
from tests.jobs.building.test_class_models import TRAIN, VALID, request, through_a_file
from tests.model_checks import ids
from tests.reference import best as reference
from tests.reference.backoff import count

pytestmark = pytest.mark.filterwarnings("ignore:.*no Kneser-Ney discounts")

VALUES = {"alpha_uni": 0.7, "alpha_bi": 0.4, "add": 0.3, "doubt": 5, "power": 0.5}
VALUES |= {"rho": 0.8, "r": 0.4, "model_m": 0.3}
EVENTS = {word for sentence in TRAIN for word in sentence} | {"</s>", "<unk>"}


def stored_sets(built):
    """The class sets of the header's tables, where a class is stored plus 1."""
    vocabulary = built.words.vocabulary
    words = [vocabulary.spell([word]).decode() for word in range(len(vocabulary))]
    bigrams = [(words[a], words[b]) for a, b in built.words.in_memory().table.spell(2).T]
    words = [words[word] for word in np.flatnonzero(built.words.in_memory().listed_words())]

    def classes(name, items):
        return {item: x for item, x in zip(items, built.tables[name].tolist(), strict=True) if x}

    def two_words(prefix):
        if prefix + "older" in built.tables:
            older, newer = classes(prefix + "older", words), classes(prefix + "newer", words)
            seen = {(older.get(g[0]), newer.get(g[1])) for g in count(TRAIN, 2) if len(g) == 2}
            pairs = {(a, b): (older[a], newer[b]) for a in older for b in newer}
            return {pair: label for pair, label in pairs.items() if label in seen}
        if prefix + "two_words" not in built.tables:
            return {}
        rows = np.cumsum(built.tables[prefix + "bigram_gaps"]) - 1
        return classes(prefix + "two_words", [bigrams[row] for row in rows])

    return [
        reference.ClassSet(
            classes(prefix + "predicted", words),
            classes(prefix + "one_word", words),
            two_words(prefix),
        )
        for prefix in (f"set{n + 1}." for n in range(int(built.settings["class_sets"])))
    ]


def distribution(model, history):
    logprobs = model.distribution(ids(model, history))
    return {word: 10 ** logprobs[ids(model, [word])[0]] for word in EVENTS}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "left_out"), [(2, []), (3, []), (5, []), (5, ["w.1>w", "3.-.3>3"])]
)
def test_best_equals_the_reference(tmp_path, order, left_out):
    """Fitted gates are near 0 for many terms, so random ones take their place."""
    tune = write_text(tmp_path / "valid", VALID)
    built = build_model(
        "best", request(tmp_path, values=VALUES, order=order, class_sets=6, tune=tune)
    )
    further = [name for name in built.settings.get("terms", "").split() if name not in left_out]
    assert len(further) == {2: 0, 3: 4, 5: 19}[order] - len(left_out)
    draw = random.Random(order)
    gates = {
        name.removeprefix("gate."): [draw.uniform(-0.7, 0.7) for _ in range(2 * order + 1)]
        for name in built.settings
        if name.startswith("gate.")
    }
    settings = built.settings | {"terms": " ".join(further)}
    settings |= {f"gate.{name}": ",".join(map(str, gate)) for name, gate in gates.items()}
    model = through_a_file(tmp_path, built._replace(settings=settings))
    model_m = through_a_file(tmp_path, built._replace(settings=settings | {"model_m": "1"}))

    naive = reference.Best(TRAIN, order, EVENTS, stored_sets(built), VALUES, further, gates)
    for sentence in (max(TRAIN, key=len), max(VALID, key=len), ["<unk>", "w1", "<unk>"]):
        tokens = ("<s>", *(word if word in EVENTS else "<unk>" for word in sentence[:6]))
        for history in (tokens[:stop] for stop in range(1, len(tokens) + 1)):
            wanted = naive.distribution(history, distribution(model_m, history))
            assert distribution(model, history) == pytest.approx(wanted, rel=2e-5)
