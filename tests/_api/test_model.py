import copy
import math
import multiprocessing
import pickle
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ngramtools
from ngramtools.jobs.registry import MODEL_KINDS
from tests.conftest import ROOT
from tests.corpora import generate

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.NgramWarning")

TEXT = [" ".join(words) for words in generate(seed=2, sentences=700, words=60)]
TRAIN, TEST = TEXT[:680], [*TEXT[680:], "", "w1 stranger w2"]


@pytest.fixture(scope="module")
def kn():
    return ngramtools.train(TRAIN)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_every_kind_of_model_has_every_method(kind, kn, tmp_path):
    extras = {"mdi": {"prior": kn}, "best": {"class_sets": 2}}.get(kind, {})
    lm = ngramtools.train(iter(TRAIN[:400]), model=kind, **extras)
    scores = [lm.score(sentence) for sentence in TEST]
    assert lm.score_batch(iter(TEST)).tolist() == scores
    assert [sum(each[0] for each in lm.full_scores(s)) for s in TEST] == pytest.approx(scores)
    assert lm.perplexity(TEST[-1]) == pytest.approx(10 ** (-scores[-1] / 4))

    state, total = lm.start(), 0
    for word in [*TEST[-1].split(), "</s>"]:
        logprob, state = lm.advance(state, word)
        total += logprob
    assert total == pytest.approx(scores[-1])

    following = lm.next_words("w1 w2", k=None)
    assert sum(10**logprob for _, logprob in following) == pytest.approx(1, abs=1e-4)
    assert lm.next_words("w1 w2", k=3) == sorted(following, key=lambda pair: -pair[1])[:3]
    word, logprob = following[0]
    assert logprob == pytest.approx(list(lm.full_scores(["w1", "w2", word]))[2][0])

    assert lm.generate(seed=4) == lm.generate(seed=4)
    assert pickle.loads(pickle.dumps(lm)).score_batch(TEST).tolist() == scores
    lm.save(tmp_path / "lm.gz")
    assert ngramtools.load(tmp_path / "lm.gz").score_batch(TEST) == pytest.approx(scores, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("-order 4 -min-count 2", {"order": 4, "min_count": 2, "memory": "200M"}),
        ("-model gdlm -tune valid", {"model": "gdlm", "tune": "valid"}),
        (
            "-vocab <(seq -f w%g 50) -set order2=0.1,0.2,0.3",
            {"vocab": [f"w{i}" for i in range(1, 51)], "parameters": {"order2": (0.1, 0.2, 0.3)}},
        ),
        ("-model dr -classes classes -seed 2", {"model": "dr", "classes": "classes", "seed": 2}),
    ],
)
def test_training_gives_the_file_of_ngram_build(texts, monkeypatch, flags, keywords):
    monkeypatch.chdir(texts.folder)
    texts.write("classes", "".join(f"C{i % 6} w{i}\n" for i in range(400)))
    with open("test") as lines:
        ngramtools.train([texts.folder / "train", *lines], **keywords).save("lm")
    assert texts.read("lm") == texts(f"ngram-build -text train -text test {flags} -lm -")


@given(st.lists(st.sampled_from(["w1", "w2", "x" * 70, " ", "\t", "\r\n", "é", " w0 " * 90])))
def test_any_spacing_and_length(kn, pieces):
    sentence = "".join(pieces)
    state, expected = kn.start(bos=False), []
    for word in sentence.split():
        logprob, state = kn.advance(state, word)
        expected.append(logprob)
    assert [each[0] for each in kn.full_scores(sentence, bos=False, eos=False)] == expected
    assert kn.score(sentence, bos=False, eos=False) == pytest.approx(sum(expected))
    assert kn.perplexity(sentence) == 10 ** (-kn.score(sentence) / (len(expected) + 1))


def test_words_stay_words():
    words = ["PK\3\4", "%s", "é", "\udcff", "nan", "\\end\\"]
    lm = ngramtools.train([words, "first\nsecond\n"])
    assert set(words) <= dict(lm.next_words(k=None)).keys()
    assert b"\xff" in lm
    assert [length for _, length, _ in lm.full_scores("first second")] == [2, 3, 3]
    assert math.isfinite(lm.score("\ud83d \0"))


def test_states_forget_what_no_longer_matters(kn):
    def after(*words):
        state = kn.start()
        for word in words:
            state = kn.advance(state, word)[1]
        return state

    assert len({after("w1", "x", "w3"), after("w2", "y", "w3"), after("w3")}) == 2


def test_a_sentence_source_that_is_bound_to_its_thread(kn):
    rows = sqlite3.connect(":memory:").execute("select 'w1 w2' from (values (1), (2))")
    assert kn.score_batch(text for (text,) in rows).tolist() == [kn.score("w1 w2")] * 2
    assert kn.score_batch([]).shape == (0,)


def test_threads_and_processes(kn):
    expected = [kn.score(sentence) for sentence in TEXT]
    with ThreadPoolExecutor(4) as pool:
        assert all(
            each.tolist() == expected * 5 for each in pool.map(kn.score_batch, [TEXT * 5] * 8)
        )
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(kn.score, TEXT) == expected
    assert copy.deepcopy(kn).score(TEXT[0]) == expected[0]


def test_a_pickle_of_version_1():
    lm = pickle.loads((ROOT / "tests/data/model-1.pickle").read_bytes())
    assert lm.score("the cat sat") == pytest.approx(-1.1494077)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lm: ngramtools.load("absent"), "absent: cannot be read"),
        (lambda lm: ngramtools.load(3), "a path is needed, not int"),
        (lambda lm: ngramtools.load(__file__), "test_model.py"),
        (lambda lm: ngramtools.train([]), "nothing to train on"),
        (lambda lm: ngramtools.train(["a", "b \0"]), "text, sentence 2: a NUL byte"),
        (lambda lm: ngramtools.train([None]), "not NoneType"),
        (lambda lm: ngramtools.train(TRAIN, order=0), "order must be a whole number from 1"),
        (lambda lm: ngramtools.train(TRAIN, model="katz"), "choose kn, "),
        (lambda lm: ngramtools.train(TRAIN, parameters={"rho": 1}), "no parameter 'rho'"),
        (lambda lm: ngramtools.train(TRAIN, memory="lots"), "a size such as"),
        (lambda lm: lm.score(None), "not NoneType"),
        (lambda lm: lm.score_batch("one sentence"), "an iterable of sentences"),
        (lambda lm: lm.next_words("w1", k=-1), "k must be"),
        (lambda lm: lm.advance(("w1",), "w2"), "a state from"),
        (lambda lm: lm.save("absent/lm"), "cannot be written"),
    ],
)
def test_errors_are_of_one_class_and_leave_nothing(kn, call, message, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with pytest.raises(ngramtools.NgramError, match=message) as raised:
        call(kn)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    assert (list(tmp_path.iterdir()), *capfd.readouterr()) == ([], "", "")


def test_warnings_go_through_warnings(capfd):
    with pytest.warns(ngramtools.NgramWarning, match="order"):
        ngramtools.train(["a b"], model="kn")
    ngramtools.train(TRAIN, model="exp")
    assert capfd.readouterr() == ("", "")


def test_few_names_and_a_light_import(sh):
    script = "import ngramtools, sys; print(*dir(ngramtools), 'numpy' in sys.modules)"
    names = "Decoder Model NgramError NgramWarning __version__"
    names += " check cluster compare error_rate load mix prepare threads train"
    assert sh(f'python -c "{script}"') == f"{names} False\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda lm: ngramtools.train([__file__]), "pathlib.Path"),
        (lambda lm: ngramtools.train({"text": ["a b"]}), "only the keys"),
        (lambda lm: ngramtools.train([list("a b")]), "contain a space"),
        (lambda lm: ngramtools.train(["a", "b", "## c"]), "^text, sentence 3: "),
        (lambda lm: lm.perplexity(["w1 w2", "w3"]), "score_batch"),
        (lambda lm: lm.score("<s> w1"), "bos"),
        (lambda lm: lm.score_batch(["w1 </s>"]), "eos"),
        (
            lambda lm: ngramtools.train(TRAIN, min_count=2).score_batch(["a b c d"] * 300),
            "unknown word",
        ),
    ],
)
def test_likely_mistakes(kn, call, message):
    with pytest.warns(ngramtools.NgramWarning, match=message):
        call(kn)


def test_records_are_no_sentences():
    with pytest.raises(ngramtools.NgramError, match="field of the record"):
        ngramtools.train([{"text": "a b"}])


def test_the_words_of_a_model():
    lm = ngramtools.train(["b a c a b"], min_count=2, map_unk="?")
    assert (list(lm), len(lm)) == (["</s>", "<s>", "a", "b"], 4)


@pytest.mark.parametrize("kind", ["kn", "dr"])
@pytest.mark.parametrize("sentences", [20, 600])
def test_a_mapped_file_that_is_overwritten(tmp_path, kind, sentences):
    live, other = tmp_path / "live", tmp_path / "other"
    ngramtools.train(TRAIN[:200], model=kind).save(live, binary=True)
    ngramtools.train(TRAIN[:sentences]).save(other, binary=True)
    lm = ngramtools.load(live)
    lm.score_batch(TEST)
    live.write_bytes(other.read_bytes())
    calls = lm.score, lm.full_scores, lm.next_words, lambda text: lm.score_batch([text])
    for call in (*calls, lambda word: lm.advance(lm.start(), word), lambda _: lm.generate()):
        with pytest.raises(ngramtools.NgramError, match="has changed"):
            call("w1")


def test_a_mapped_file_may_be_replaced_by_renaming(kn, tmp_path):
    kn.save(tmp_path / "live", binary=True)
    lm = ngramtools.load(tmp_path / "live")
    ngramtools.train(TEST).save(tmp_path / "live", binary=True)
    assert lm.score("w1 w2") == kn.score("w1 w2")
