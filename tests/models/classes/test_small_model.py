import pickle
from collections import Counter

import numpy as np
import pytest

import ngramtools
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.level import Level
from ngramtools.core.packing import pack, pack_lists, unpack, unpack_lists
from ngramtools.estimation.quantising import quantise
from ngramtools.jobs.building.small_model.prices import history_prices
from ngramtools.models.interface import Queries


def small(texts, size, order=3, **more):
    return ngramtools.train(
        texts.folder / "train", order, "best", size=size, keep_classes=True, **more
    )


def as_dict(lists):
    """From (parent, word or class) to the entry's value, or to its row if it has none."""
    level, codes = unpack_lists(lists), unpack(lists["entries"]) % (1 << lists["code_bits"])
    values = lists["values"][codes].tolist() if "values" in lists else range(len(level))
    return dict(
        zip(zip(level.parents().tolist(), level.words.tolist(), strict=True), values, strict=True)
    )


def naive_distribution(tree, history):
    """The formula of the module, with dictionaries."""
    classes = unpack(tree["classes"]).tolist()
    ranks = {w: r for r, w in enumerate(sorted(range(len(classes)), key=classes.__getitem__))}
    masses = tree["class_masses"].astype(float)
    shares = tree["word_masses"][unpack(tree["word_codes"])].astype(float)
    shares /= np.bincount(classes, shares)[classes]
    for length, (word, lists) in enumerate(zip(history[::-1], tree["lengths"], strict=False), 1):
        found = {name: as_dict(each) for name, each in lists.items()}
        if length == 1:
            row, class_row = word, classes[word]
        else:
            row = found["histories"].get((row, word))
            class_row = found["class_histories"].get((class_row, classes[word]))
        for label in range(len(masses)):
            masses[label] *= found["by_class"].get((class_row, label), 1)
            masses[label] *= found["by_word"].get((row, label), 1)
        odds = np.array([found["ngrams"].get((row, ranks[w]), 0) for w in range(len(classes))])
        shares = (odds + shares) / (1 + np.bincount(classes, odds)[classes])
    return masses[classes] / masses.sum() * shares


@pytest.mark.parametrize("order", [2, 4])
def test_the_kernel_follows_the_formula(texts, order):
    model = small(texts, f"{6 * order}kB", order)._loaded.model
    assert all(count > 20 for count in model.feature_counts())
    words = np.arange(len(model.vocabulary), dtype=np.uint32)
    for line in texts.read("test").splitlines()[:12]:
        history = [model.vocabulary.id(each.encode()) for each in ["<s>", *line.split()][:5]]
        history = np.array([each for each in history if each != BOUNDARY], np.uint32)
        wanted = naive_distribution(model.tree, history.tolist())
        assert wanted.sum() == pytest.approx(1)
        assert 10 ** model.distribution(history) == pytest.approx(wanted)
        scores = model.score(Queries.after_history(history, words)).logprobs
        assert 10**scores == pytest.approx(wanted)
    drawn = model.draw(
        Queries.after_history(history, words[:1].repeat(50_000)), np.random.default_rng(1)
    )
    shares = Counter(drawn.tolist())
    assert [shares[each] / len(drawn) for each in words] == pytest.approx(wanted, abs=0.008)


def test_with_room_for_all_it_is_model_m(texts):
    train, test = texts.folder / "train", texts.folder / "test"
    wanted = ngramtools.train(train, model="model-m").evaluate(test)["ppl"]
    assert small(texts, "9MB").evaluate(test)["ppl"] == pytest.approx(wanted, rel=0.01)


@pytest.mark.slow
def test_it_fills_its_size_and_beats_a_plain_file(texts):
    build = "ngram-build -model best -text train -size 20kB"
    texts(f"{build} -keep-classes -lm lm; {build} -keep-classes -threads 1 -lm - | cmp - lm")
    assert 18_000 <= (texts.folder / "lm").stat().st_size <= 20_000
    texts("ngram-build -text train -size 20kB -write-kenlm trie -lm plain")
    plain, found = ngramtools.compare(
        [texts.folder / "plain", texts.folder / "lm"], texts.folder / "test"
    )
    assert found["perplexity"] < plain["perplexity"]
    assert 900 <= sum(small(texts, 1000)._loaded.model.feature_counts()) <= 1000


@pytest.mark.slow
def test_the_other_commands_take_it(texts):
    model = small(texts, "20kB")
    model.save(texts.folder / "lm")
    assert pickle.loads(pickle.dumps(model)).score("w1 w2") == model.score("w1 w2")
    assert "small = yes" in texts("ngram-info -check lm")
    wanted = texts("ngram-ppl -lm lm test")
    assert texts("echo new > words; gzip < lm | ngram -unk -vocab words -lm - -ppl test") == wanted
    assert texts("ngram -unk -order 2 -lm lm -ppl test") != wanted
    texts("ngram -unk -lm lm -plain -write-lm plain; ngram-info -check plain")
    texts("ngram-distill -lm lm -size 900 -write-lm student; ngram -lm lm -gen 3")
    assert (
        "cannot be written in another format"
        in texts.run("ngram -unk -lm lm -write-lm text", 1).err
    )
    assert "invalidate" in texts.run("ngram -unk -lm lm -prune 1e-5 -ppl test", 1).err
    assert "give -size" in texts.run("ngram-mix lm plain -weights 1,1 -lm mixed", 2).err
    data = bytearray((texts.folder / "lm").read_bytes())
    data[data.index(b"# model")] ^= 1
    (texts.folder / "damaged").write_bytes(data)
    assert "checksum" in texts.run("ngram-ppl -lm damaged test", 1).err


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-model best", 2, "give -size"),
        ("-size 20kB", 2, "give -model best"),
        ("-model best -size 20kB -write-kenlm trie", 2, "leave out -keep-classes"),
        ("-model best -size 1kB", 1, "the least size is"),
    ],
)
def test_mistakes(texts, flags, status, message):
    assert message in texts.run(f"ngram-build -text train -keep-classes {flags} -lm lm", status).err
    assert not (texts.folder / "lm").exists()


def test_a_name_that_promises_arpa_gets_a_warning(texts):
    line = "ngram-build -text train -model best -keep-classes -size 20kB -lm lm.arpa.gz"
    assert "is a binary file, whatever its name" in texts.run(line, 0).err


@pytest.mark.parametrize("bits", [1, 7, 23, 40])
def test_packing_loses_nothing(bits):
    values = np.random.default_rng(bits).integers(1 << bits, size=70_001)
    assert (unpack(pack(values)) == values).all()
    starts = np.append(0, np.cumsum(values[:99] % 5)).astype(np.uint32)
    found = unpack_lists(pack_lists(Level(starts, np.arange(starts[-1], dtype=np.uint32))))
    assert (found.starts.tolist(), found.words.tolist()) == (
        starts.tolist(),
        list(range(starts[-1])),
    )


def test_four_levels_of_a_normal_distribution_are_the_known_best():
    values = np.random.default_rng(1).normal(size=400_000)
    codes, levels = quantise(values, np.ones(len(values)), 2)
    assert levels == pytest.approx([-1.510, -0.453, 0.453, 1.510], abs=0.02)
    assert np.mean((levels[codes] - values) ** 2) == pytest.approx(0.1175, abs=0.002)


@pytest.mark.parametrize("overhead", [0, 3, 40])
def test_a_history_has_the_price_of_its_best_features(overhead):
    random = np.random.default_rng(overhead)
    owners = random.integers(9, size=200, dtype=np.uint32)
    prices, costs = random.exponential(size=200), random.integers(1, 20, size=200).astype(float)
    found = history_prices(owners, prices, costs, overhead, 10)
    for history in range(9):
        ranked = sorted(np.flatnonzero(owners == history), key=lambda each: -prices[each])
        means = np.cumsum((prices * costs)[ranked]) / (np.cumsum(costs[ranked]) + overhead)
        assert found[history] == pytest.approx(means.max())
    assert found[9] == 0


def test_cutoffs_leave_the_rare_ngrams_out(texts):
    counts = small(texts, "9MB", cutoffs={3: 2})._loaded.model.listed_ngrams()
    frequent = int(texts("ngram-count -text train -write-order 3 -write - | awk '$4 > 1' | wc -l"))
    assert frequent / 3 < counts[3].shape[1] <= frequent
