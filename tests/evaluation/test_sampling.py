"""Draws follow the model's own distribution, and states say all that matters."""

import numpy as np
import pytest

import ngramtools
from ngramtools.cli.parsing import parse
from ngramtools.commands.catalogue import find_command
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.arrays import exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.sampling import sample_chains, sample_sentences
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.models.interface import Queries
from tests.conftest import Shell
from tests.corpora import generate, write_text
from tests.model_checks import ids

SENTENCES = generate(seed=2, sentences=700, words=60)
KINDS = "kn best model-m top pol0 et kn-et ibm".split()
MODELS = {
    **{kind: f"-lm {kind}" for kind in KINDS},
    "best at a lower order": "-lm best -order 2",
    "katz": "-lm katz",
    "pruned": "-lm kn -prune 1e-3",
    "mixture": "-lm best -mix-lm katz -lambda 0.3 -bayes 0",
    "adapted": "-lm kn -adapt-marginals katz",
    "classes": "-lm labels -classes classes -simple-classes",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    sh = Shell(tmp_path_factory.mktemp("models"))
    write_text(sh.folder / "train", SENTENCES[:500])
    write_text(sh.folder / "valid", SENTENCES[500:])
    sh(f"""
        for kind in {" ".join(KINDS)}; do
          ngram-build -model $kind -order 4 -text train -tune valid -write-binary-lm -lm $kind
        done
        ngram-count -order 4 -text valid -lm katz
        ngram-class -text train -numclasses 9 -classes classes
        replace-words-with-classes classes=classes train | ngram-build -text - -lm labels
    """)
    return sh.folder


@pytest.fixture(params=MODELS)
def assembled(request, folder, monkeypatch):
    monkeypatch.chdir(folder)
    options = parse(find_command("ngram"), f"-unk -order 4 {MODELS[request.param]}".split())
    return assemble(model_flags.full_plan(options), common.word_rules(options))


pytestmark = [pytest.mark.xdist_group("sampling"), pytest.mark.filterwarnings("ignore")]


def assert_follows(words, probabilities):
    """Pearson's test, at five standard deviations."""
    expected = len(words) * probabilities / probabilities.sum()
    found, is_common = np.bincount(words, minlength=len(expected)), expected >= 10
    assert not found[expected == 0].any()
    found, expected = (np.append(x[is_common], x[~is_common].sum() + 1) for x in (found, expected))
    assert ((found - expected) ** 2 / expected).sum() < len(found) + 5 * (2 * len(found)) ** 0.5


@pytest.mark.slow
def test_draws_follow_the_distribution(assembled):
    model, events, *_ = assembled
    random = np.random.default_rng(1)
    for words in (["<s>"], ["<s>", *SENTENCES[0][:1]], max(SENTENCES, key=len)[:4], ["w7"] * 3, []):
        history = ids(model, words)
        states = np.tile(np.append(np.uint32(BOUNDARY), history), (60_000, 1))
        drawn = model.draw(Queries.after(states), random)
        assert_follows(drawn[events[drawn]], exp10(model.distribution(history)) * events)


@pytest.mark.slow
def test_sentences_follow_the_distribution(assembled):
    model, events, *_ = assembled
    batches = list(sample_sentences(model, events, 30_000, seed=1))
    words, sizes = (np.concatenate(each) for each in zip(*batches, strict=True))
    assert len(sizes) == 30_000
    words, firsts = np.append(words, [0, 0]), np.cumsum(sizes) - sizes
    [start, end], history = ids(model, ["<s>", "</s>"]), []
    for place in range(3):
        drawn = np.where(sizes > place, words[firsts + place], end)
        assert_follows(drawn, exp10(model.distribution(np.array([start, *history], "u4"))) * events)
        history.append(np.bincount(drawn[drawn != end]).argmax())
        sizes, firsts = sizes[drawn == history[-1]], firsts[drawn == history[-1]]


def test_states_score_as_whole_histories_do(assembled):
    model = assembled.model
    words = np.random.default_rng(1).choice(ids(model, [f"w{n}" for n in range(12)]), (400, 7))
    histories = np.tile(np.array([BOUNDARY, *ids(model, ["<s>"])], np.uint32), (len(words), 1))
    states = model.states(Queries.after(histories))
    for column in np.ascontiguousarray(words.T):
        logprobs, states = model.advance(states, column)
        assert logprobs == pytest.approx(model.score(Queries.after(histories, column)).logprobs)
        histories = np.column_stack([histories, column])


def test_the_states_of_a_backoff_model_merge(folder):
    model = ngramtools.load(folder / "katz")
    states = {model.advance(model.advance(model.start(), f"x{n}")[1], "w1")[1] for n in range(3)}
    assert states == {model.advance(model.start(bos=False), "w1")[1]}


@pytest.mark.slow
def test_a_seed_gives_one_text_on_any_number_of_threads(folder):
    sh, command = Shell(folder), "ngram -order 4 -lm best -mix-lm kn -bayes 0 -gen 40000"
    assert sh(f"{command} -threads 1") == sh(f"{command} -threads 3") != sh(f"{command} -seed 2")


def test_prefixes(sh):
    sh("ngram-count -text - -gt3max 0 -gt2max 0 -lm lm", b"a b c\nx y z\nb q\n" * 99)
    assert sh("ngram -lm lm -gen-prefixes -", b"<s> a\n\nx\n<s> b\nx y z\n") == "b c\ny z\nq\n\n"
    assert ngramtools.load(sh.folder / "lm").generate(prefix="x") == "y z"
    assert len(sh("ngram -lm lm -cache 5 -cache-lambda 0.5 -gen 20").splitlines()) == 20


@pytest.mark.parametrize("words_a_line", [3, 5000])
def test_chains_are_text_and_take_few_rounds(sh, monkeypatch, words_a_line):
    words = [f"w{each * each % 7}" for each in range(words_a_line)]
    model = ngramtools.train([" ".join(words)] * 50, order=2)._loaded.model
    rounds, propose = [], model.propose
    monkeypatch.setattr(model, "propose", lambda *all: rounds.append(1) or propose(*all))
    events = WordRules().events(model.vocabulary)
    tokens = np.concatenate(list(sample_chains(model, events, 300, seed=1)))
    assert len(rounds) < 150
    start, end = (model.vocabulary.id(each) for each in (b"<s>", b"</s>"))
    openings = np.flatnonzero(tokens == BOUNDARY)
    assert (np.flatnonzero(tokens == start) == openings + 1).all()
    assert np.isin(np.flatnonzero(tokens == end) + 1, [*openings, len(tokens)]).all()
    assert len(tokens) / len(openings) == pytest.approx(min(words_a_line + 3, 102), rel=0.1)
