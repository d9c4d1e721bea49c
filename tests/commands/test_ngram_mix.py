import json
import pickle
import re

import pytest

import ngramtools
from ngramtools.jobs.mixing.compare import holm_corrected
from tests.corpora import generate, write_text


@pytest.fixture
def domains(texts):
    """`other` has words and habits of its own, and `both` and `later` are half of each."""
    sentences = generate(seed=5, sentences=2400, words=500)
    write_text(texts.folder / "other", sentences[:1500])
    write_text(texts.folder / "rest", sentences[1500:])
    texts("paste -d '\\n' <(cat valid; tail -n 400 train) <(head -n 600 rest) > both")
    texts("head -n 1600 train > less; mv less train; cat test <(tail -n 200 rest) > later")
    return texts


def perplexity(sh, flags):
    return json.loads(sh(f"ngram-ppl {flags} -format jsonl later"))["ppl"]


def assert_sums_to_one(sh, model):
    report = sh(f"head -n 9 later | ngram -unk -lm {model} -debug 3 -ppl -")
    sums = [float(each) for each in re.findall(r"\] / (\S+)", report)]
    assert len(sums) > 20
    assert sums == pytest.approx([1] * len(sums), abs=1e-4)


@pytest.mark.slow
def test_given_weights_give_the_mixture_of_ngram(domains):
    domains("ngram-build -text train -lm a; ngram-build -text other -order 2 -lm b")
    domains("ngram -unk -lm a -mix-lm b -lambda 0.7 -write-lm wanted")
    domains("sed 's/<unk>/<UNK>/' b | ngram-mix a - -weights 7,3 -lm found")
    assert perplexity(domains, "-lm found") == pytest.approx(
        perplexity(domains, "-lm wanted"), 1e-5
    )


@pytest.mark.slow
def test_weights_by_history_beat_linear_ones(domains):
    report = domains.run("ngram-mix train other -tune both -lm gated").err
    assert sum(map(float, re.findall(r"weight ([\d.]+),", report))) == pytest.approx(1, abs=1e-3)
    domains("ngram-mix train other -tune both -linear -lm linear")
    assert perplexity(domains, "-lm gated") < perplexity(domains, "-lm linear")
    assert_sums_to_one(domains, "gated")
    model = ngramtools.mix(
        [domains.folder / "train", domains.folder / "other"], tune=domains.folder / "both"
    )
    rows = ngramtools.compare([domains.folder / "gated", model], domains.folder / "later")
    assert rows[1]["ratio"] == pytest.approx(1, abs=1e-5)


def test_word_frequencies_are_adapted_where_that_pays(domains):
    """The general text has the domain's contexts, but some of its words are far too rare."""
    domains("(grep -vw 'w[13]' train; head -n 90 train) > general")
    domains("ngram-build -order 1 -text train -lm little; cat valid test valid test > tune")
    report = domains.run("ngram-mix general little -tune tune -lm lm").err
    assert re.search(r"general: .* adapted with power", report)
    assert_sums_to_one(domains, "lm")


@pytest.mark.slow
def test_a_mixture_keeps_its_classes(domains):
    domains("ngram-build -model best -text train -tune valid -lm best")
    report = domains.run("ngram-mix best other -tune both -lm lm").err
    model = ngramtools.load(domains.folder / "lm")
    assert model._loaded.model.is_compiled
    reported = float(re.search(r"keeps its classes, perplexity (\S+)", report)[1])
    words = set(model)
    known = [line for line in domains.read("both").splitlines() if words >= set(line.split())]
    assert model.evaluate(domains.folder / "both")["ppl"] == pytest.approx(reported, rel=1e-5)
    assert perplexity(domains, "-lm lm") < perplexity(domains, "-lm lm -plain")
    assert_sums_to_one(domains, "lm")
    state, total = model.start(), 0
    for word in [*known[0].split(), "</s>"]:
        wanted = model.distribution(state)[model.vocabulary.index(word)]
        logprob, state = model.advance(state, word)
        assert logprob == pytest.approx(wanted, abs=1e-5)
        total += logprob
    assert total == pytest.approx(model.score(known[0]))
    model.save(domains.folder / "copy")
    domains("cmp lm copy; ngram-info -check lm; ngram-distill -lm lm -size 3000 -write-lm small")
    assert pickle.loads(pickle.dumps(model)).score(known[0]) == model.score(known[0])
    assert "mixture" in domains("ngram-info lm")
    assert (
        "cannot be written in another format"
        in domains.run("ngram -unk -lm lm -write-lm text", 1).err
    )
    assert "ends early" in domains.run("head -c 9000 lm | ngram-ppl -lm - later", 1).err


@pytest.mark.slow
def test_a_smaller_vocabulary_holds_for_texts_and_models(domains):
    domains("ngram-build -text train -lm a; ngram-mix a other -vocab-size 50 -tune both -lm lm")
    assert "ngram 1=53" in domains.read("lm")
    assert_sums_to_one(domains, "lm")


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "-size 1500", "-model dr -size 60kB"])
def test_phrases_are_likely_anywhere_at_any_size(domains, flags):
    domains.write("names", "zed qua lum\t2\nw1 novel\n")
    domains(f"ngram-mix train other -tune both -phrases names {flags} -lm lm")
    model = ngramtools.load(domains.folder / "lm")
    for before in ("", "w1 w2", "w7"):
        start = model.score(before, eos=False)
        assert model.score(f"{before} zed qua lum", eos=False) - start > -5
    assert model.score("w1 novel", False, False) > -4
    assert_sums_to_one(domains, "lm")
    assert (
        flags != "-size 1500"
        or sum(map(int, re.findall(r"ngram \d=(\d+)", domains.read("lm")))) <= 1500
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", "-write-kenlm trie"])
@pytest.mark.parametrize(
    "command",
    ["ngram-build -text train -lm", "ngram-distill -lm whole -write-lm", "ngram-mix whole -lm"],
)
def test_a_size_in_bytes(texts, command, form):
    texts(f"ngram-build -text train -lm whole; {command} lm -size 40kB {form}")
    assert 36_000 <= (texts.folder / "lm").stat().st_size <= 40_000
    assert "the least size is" in texts.run(f"{command} lm -size 0.05KiB {form}", 1).err


@pytest.mark.slow
def test_mistakes(domains):
    assert "give -tune" in domains.run("ngram-mix train other -lm lm", 2).err
    assert "2 weights" in domains.run("ngram-mix train other -weights 1 -lm lm", 2).err
    assert (
        "nothing to train on" in domains.run("ngram-mix train /dev/null -tune both -lm lm", 1).err
    )
    domains("ngram-build -model dr -text train -lm dr; echo w1 > names")
    for flags in ("-write-kenlm trie", "-phrases names", "-vocab-size 20"):
        assert "give -size" in domains.run(f"ngram-mix dr other -tune both -lm lm {flags}", 2).err
    assert "overlaps" in domains.run("ngram-mix train other -tune train -lm lm").err


@pytest.mark.slow
def test_compare_agrees_with_the_single_commands(texts):
    command = "ngram-compare -test test -train train -models kn,jm -save kept -plot plot.svg"
    first, second = map(json.loads, texts(f"{command} -format json").splitlines())
    texts("for m in kn jm; do ngram-ppl -lm kept/$m.bin -per word test > $m; done")
    wanted = json.loads(texts("sign-test -format json kn jm"))
    assert (first["perplexity"], second["perplexity"], second["p_value"]) == pytest.approx(
        (wanted["ppl_a"], wanted["ppl_b"], wanted["p_value"]), rel=1e-5, abs=0
    )
    assert first["perplexity_low"] < first["perplexity"] < first["perplexity_high"]
    assert "perplexity" in texts.read("plot.svg")
    done = texts.run("ngram-build -text valid -lm - | ngram-compare -test test kept/kn.bin -")
    assert "the vocabularies differ" in done.err
    assert holm_corrected([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
