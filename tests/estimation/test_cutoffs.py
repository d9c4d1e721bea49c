import pytest

from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import with_all_suffixes
from ngramtools.estimation.cutoffs import estimate_backoff
from ngramtools.formats.counts.reader import CountLayout, read_counts
from ngramtools.jobs.building.smoothing import KneserNeyOptions, MethodChoice, prepare_smoothing
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.sharding.counts.store import InMemory
from ngramtools.streams.outputs import Output
from tests.corpora import generate, parse_arpa, write_text
from tests.model_checks import assert_sums_to_one, ids
from tests.reference import backoff as reference

pytestmark = pytest.mark.filterwarnings("ignore:.*Good-Turing")

METHODS = ["gt", "kn", "ukn", "wb", "absolute", "natural", "additive"]
SENTENCES = generate(seed=7, sentences=500, words=900)


def check(tmp_path, counts, order, method, interpolate, cutoffs, unk, vocabulary):
    rules = WordRules(unknown_is_event=unk, listed=Strings.of(map(str.encode, vocabulary)))
    lines = [[*ngram, str(c)] for ngram, c in counts.items()]
    table = read_counts([write_text(tmp_path / "counts", lines)], rules, CountLayout(order))
    table = InMemory(with_all_suffixes(table))
    choices = {
        n: MethodChoice(method, 0.3, cutoffs[n], 1 if n == 1 else 7, interpolate) for n in cutoffs
    }
    plan = prepare_smoothing(table, rules.events(table.vocabulary), choices, KneserNeyOptions())
    with Output(str(tmp_path / "lm")) as output:
        model = table.estimate(lambda counts: estimate_backoff(counts, rules, plan))
        model.write_arpa(output, None, portable=False)

    wanted = reference.estimate(counts, vocabulary, order, method, interpolate, cutoffs, unk)
    probabilities, weights = parse_arpa((tmp_path / "lm").read_text())
    assert probabilities == pytest.approx(wanted[0], rel=5e-4)
    assert weights == pytest.approx(wanted[1], rel=5e-4)
    model = load_model(str(tmp_path / "lm"), rules).model
    assert_sums_to_one(model, rules, SENTENCES)
    history = ("<s>", *SENTENCES[0][:2])
    for word, log in zip(
        model.vocabulary.words, model.distribution(ids(model, history)), strict=True
    ):
        expected = reference.probability(wanted, history, word.decode())
        assert 10**log == pytest.approx(expected, rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize(
    ("cutoffs", "unk"),
    [([1], True), ([1, 1, 1], True), ([1, 1, 2], False), ([2, 4, 2, 1], True)],
)
def test_method_equals_the_reference_and_sums_to_one(tmp_path, method, interpolate, cutoffs, unk):
    vocabulary = {f"w{i}" for i in range(900) if i % 11 != 10}
    sentences = [[w if w in vocabulary else "<unk>" for w in words] for words in SENTENCES]
    counts = reference.count(sentences, len(cutoffs))
    cutoffs = dict(enumerate(cutoffs, 1))
    check(tmp_path, counts, len(cutoffs), method, interpolate, cutoffs, unk, vocabulary)


@pytest.mark.slow
@pytest.mark.parametrize("interpolate", [False, True])
def test_counts_with_missing_suffixes(tmp_path, tiny_pieces, interpolate):
    counts = reference.count(SENTENCES, 4)
    counts = {g: c for g, c in counts.items() if len(g) == 1 or g[0] not in ("w1", "w8")}
    vocabulary = {word for sentence in SENTENCES for word in sentence}
    check(tmp_path, counts, 4, "wb", interpolate, {1: 1, 2: 1, 3: 2, 4: 1}, True, vocabulary)


def test_huge_totals_are_raised_at_once(sh):
    sh.write("counts", "a\t3000000000000\n</s>\t1000000000000\n")
    probabilities, _ = parse_arpa(
        "\n" + sh("ngram-count -read counts -order 1 -unk -gt1min 2 -lm -")
    )
    assert probabilities["<unk>",] == pytest.approx(3e-6, rel=0.05)
