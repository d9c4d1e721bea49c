"""Our files in other toolkits' readers. They are optional, unless REQUIRE_PEERS is set."""

import itertools
import json
import math

import pytest

import ngramtools
from tests.corpora import parse_arpa
from tests.peers import peer

pytestmark = pytest.mark.slow
MODELS = {
    "built": "ngram-build -text train -lm lm",
    "growing": "ngram-build -model gdlm -text train -tune valid -lm lm",
    "jelinek-mercer": "ngram-build -model jm -text train -lm lm",
    "adapted": "ngram-build -model exp -text train -lm - | "
    "ngram-build -model mdi -prior - -text valid -lm lm",
    "maxent": "ngram-count -text train -unk -maxent -order 4 -lm lm",
    "classes": "ngram-build -model best -class-sets 2 -text train -lm lm",
    "distilled": "ngram-build -model pol0 -order 4 -text valid -size 3000 -lm lm",
    "mixed": "ngram-build -text valid -lm b; ngram-build -text train -lm - | "
    "ngram -unk -lm - -mix-lm b -write-lm lm",
    "pruned": "ngram-build -text train -order 4 -lm - | "
    "ngram -unk -order 4 -lm - -prune 3e-5 -write-lm lm",
    "built with cut-offs": "ngram-build -text train -order 4 -gt2min 2 -gt4min 3 -lm lm",
    "cut off": "ngram-count -text train -unk -wbdiscount -order 4 -lm lm",
    "vocabulary": "ngram-count -text train -unk -vocab <(seq -f w%g 0 2 500) -lm lm",
}


@pytest.fixture(params=MODELS)
def model(request, texts):
    """The shell, with the model in `lm`, and each test sentence with our score for it."""
    texts(MODELS[request.param])
    records = texts("ngram-ppl -lm lm -plain -per sentence -format jsonl test").splitlines()
    scores = [json.loads(record)["logprob"] for record in records]
    return texts, list(zip(texts.read("test").splitlines(), scores, strict=True))


def portable(sh):
    path = sh.folder / "portable.arpa"
    ngramtools.load(sh.folder / "lm", plain=True).save(path, portable=True)
    return str(path)


def test_kenlm_agrees(model, request):
    sh, scored = model
    for path in (str(sh.folder / "lm"), portable(sh)):
        loaded = peer("kenlm").Model(path)
        for sentence, score in scored:
            assert loaded.score(sentence) == pytest.approx(score, rel=1e-5)
    is_pruned = request.node.callspec.params["model"] == "pruned"
    assert_like_kenlm(sh.folder / "lm", [sentence for sentence, _ in scored[:30]], is_pruned)


def assert_like_kenlm(path, sentences, is_pruned=False):
    """KenLM fills in the suffixes that pruning removed, and reports their lengths."""
    theirs, ours = peer("kenlm").Model(str(path)), ngramtools.load(path, plain=True)
    assert ours.order == theirs.order
    for word in ("w0", b"w1", "stranger", "<s>", "</s>", "<unk>", ""):
        assert (word in ours) == (word in theirs)
    for text in [*sentences, "", " w0\t stranger <unk> é\n", b"<s> w1 </s> w2 </s>", "## -pau- w0"]:
        assert ours.perplexity(text) == pytest.approx(theirs.perplexity(text), rel=1e-4)
        for markers in itertools.product((True, False), repeat=2):
            assert ours.score(text, *markers) == pytest.approx(theirs.score(text, *markers), 1e-5)
            tokens = (each.full_scores(text, *markers) for each in (ours, theirs))
            for (logprob, length, oov), wanted in zip(*tokens, strict=True):
                assert (logprob, oov) == (pytest.approx(wanted[0], abs=1e-5), wanted[2])
                assert length == wanted[1] or (is_pruned and length < wanted[1])


def test_python_follows_kenlm_on_a_model_without_unk(texts):
    texts("ngram-count -text train -lm lm")
    assert_like_kenlm(texts.folder / "lm", texts.read("test").splitlines())


def test_arpa_agrees_on_a_portable_file(model):
    sh, scored = model
    [loaded] = peer("arpa").loadf(portable(sh))
    for sentence, score in scored:
        assert loaded.log_s(sentence) == pytest.approx(score, rel=1e-5)


def test_pocketsphinx_agrees_on_a_portable_file(model):
    sh, scored = model
    sphinx = peer("pocketsphinx")
    logs, ours = sphinx.LogMath(), ngramtools.load(sh.folder / "lm", plain=True)
    loaded = sphinx.NGramModel(sphinx.Config(), logs, portable(sh))
    for sentence, _ in scored:
        words = ["<s>", *(w if w in ours else "<unk>" for w in sentence.split()), "</s>"]
        for place, (logprob, _, _) in enumerate(ours.full_scores(sentence), 1):
            found = logs.log_to_log10(loaded.prob(words[place::-1][: ours.order]))
            assert found == pytest.approx(logprob, abs=0.01)


def test_pyctcdecode_gets_every_word_of_a_portable_file(model):
    sh, scored = model
    module, kenlm = peer("pyctcdecode.language_model"), peer("kenlm")
    words = module.load_unigram_set_from_arpa(path := portable(sh))
    assert words == {*ngramtools.load(path), "<unk>"}
    theirs = module.LanguageModel(kenlm.Model(path), words, alpha=1, beta=0, unk_score_offset=0)
    for sentence, score in scored:
        state, total, tokens = theirs.get_start_state(), 0, sentence.split()
        for place, word in enumerate(tokens, 1):
            logprob, state = theirs.score(state, word, is_last_word=place == len(tokens))
            total += logprob
        assert total / math.log(10) == pytest.approx(score, rel=1e-5)


def test_kaldi_agrees_on_a_portable_file(model):
    """Its graph is walked as a backoff model: the #0 arc is taken only if the word has none."""
    sh, scored = model
    peer("kaldilm")
    graph = sh(
        f"python -m kaldilm --disambig-symbol '#0' --write-symbol-table names '{portable(sh)}'"
    )
    rows = [line.split() for line in graph.splitlines() if line.strip()]
    names = dict(line.split()[::-1] for line in sh.read("names").splitlines())
    arcs = {(row[0], names[row[2]]): (row[1], float([*row, 0][4])) for row in rows if len(row) > 3}
    arcs |= {(row[0], "</s>"): (None, float([*row, 0][1])) for row in rows if len(row) < 3}
    known = {word for _, word in arcs}
    for sentence, score in scored:
        state, cost = rows[0][0], 0
        for word in (*(w if w in known else "<unk>" for w in sentence.split()), "</s>"):
            while (state, word) not in arcs:
                state, cost = arcs[state, "#0"][0], cost + arcs[state, "#0"][1]
            state, cost = arcs[state, word][0], cost + arcs[state, word][1]
        assert -cost / math.log(10) == pytest.approx(score, rel=1e-4)


def test_kaldi_makes_a_graph(model):
    sh, _ = model
    peer("kaldilm")
    arcs = sh("python -m kaldilm --disambig-symbol '#0' lm")
    ngrams = [ngram for ngram in parse_arpa(sh.read("lm"))[0] if ngram[-1] not in ("<s>", "</s>")]
    word_arcs = [arc for arc in map(str.split, arcs.splitlines()) if arc[3:4] not in ([], ["0"])]
    assert len(word_arcs) == len(ngrams)


@pytest.mark.parametrize("structure", ["probing", "trie"])
@pytest.mark.parametrize("name", [name for name in MODELS if name != "classes"])
def test_kenlm_maps_our_binary_files(texts, name, structure):
    texts(f"{MODELS[name]}; ngram -unk -order 4 -lm lm -write-kenlm {structure} -write-lm bin")
    ours, theirs = (
        ngramtools.load(texts.folder / "lm"),
        peer("kenlm").Model(str(texts.folder / "bin")),
    )
    for line in texts.read("test").splitlines():
        assert theirs.score(line) == pytest.approx(ours.score(line), rel=1e-5)
