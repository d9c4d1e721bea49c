import copy
import pickle

import pytest

import ngramtools
from ngramtools import kenlm
from tests.formats.kenlm.samples import TEXT, arpa
from tests.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.NgramWarning")


def walk(module, model, sentence):
    state, steps = module.State(), []
    model.BeginSentenceWrite(state)
    for word in sentence.split():
        after, again = module.State(), module.State()
        full = model.BaseFullScore(state, word, again)
        steps.append(
            (model.BaseScore(state, word, after), full.log_prob, full.ngram_length, full.oov)
        )
        assert after == again == copy.copy(after)
        steps[-1] += (after == state,)
        state = after
    return steps, state


@pytest.mark.parametrize("variant", ["probing", "-q 7 -a 9 trie", "-v trie"])
@pytest.mark.parametrize("vocabulary", ["open", "closed"])
def test_the_module_equals_the_kenlm_package(sh, variant, vocabulary):
    sh.write("lm", arpa(5, "pruned", vocabulary))
    sh(f"ngramtools build_binary {variant} lm bin")
    ours, theirs = (each.Model(str(sh.folder / "bin")) for each in (kenlm, peer("kenlm")))
    assert (ours.order, ours.path, repr(ours)) == (theirs.order, theirs.path, repr(theirs))
    states = {}
    for sentence in [*TEXT.splitlines(), "w1\vw2\fw3", "é" * 100]:
        assert ours.score(sentence) == theirs.score(sentence)
        assert ours.score(sentence, False, False) == theirs.score(sentence, False, False)
        assert ours.perplexity(sentence) == pytest.approx(theirs.perplexity(sentence))
        assert list(ours.full_scores(sentence)) == list(theirs.full_scores(sentence))
        (steps, state), wanted = walk(kenlm, ours, sentence), walk(peer("kenlm"), theirs, sentence)
        assert steps == wanted[0]
        assert states.setdefault(state, wanted[1]) == wanted[1]
    assert [word in ours for word in ("w1", b"w1", "never", "<unk>", "<s>")] == [1, 1, 0, 0, 1]


@pytest.mark.parametrize("flags", ["-model kn -order 10", "-model pol0", "-model ibm", "-order 1"])
@pytest.mark.slow
def test_the_module_takes_any_model(texts, flags):
    texts(f"ngram-build -text train {flags} -lm lm")
    model = pickle.loads(pickle.dumps(kenlm.LanguageModel(texts.folder / "lm", kenlm.Config())))
    sentence = max(texts.read("train").splitlines(), key=len)
    steps, state = walk(kenlm, model, sentence + " </s>")
    wanted = ngramtools.load(texts.folder / "lm").score(sentence)
    assert sum(step[0] for step in steps) == pytest.approx(wanted) == model.score(sentence)
    assert pickle.loads(pickle.dumps(state)) == state
    state.__setstate__((1 << 30,))
    with pytest.raises(ValueError, match="another model"):
        model.BaseScore(state, "w1", state)
    with pytest.raises(OSError, match="absent"):
        kenlm.Model("absent")


DECODE = """
import sys
import numpy as np
if sys.argv[1] == "ours":
    import ngramtools.kenlm
    ngramtools.kenlm.install()
from pyctcdecode import build_ctcdecoder
labels, random = [*" w0123456789", ""], np.random.default_rng(1)
decoder = build_ctcdecoder(labels, sys.argv[2], alpha=1)
for line in open("test").readlines()[:12]:
    frames = [labels.index(sign) for letter in line.strip() for sign in (letter, "")]
    logits = 4 * np.eye(len(labels))[frames] + random.normal(size=(len(frames), len(labels)))
    text, *_, score = decoder.decode_beams(logits, beam_width=20)[0]
    print(text, f"{score:.3f}")
"""


@pytest.mark.slow
def test_pyctcdecode_decodes_through_the_module(texts):
    peer("pyctcdecode"), peer("kenlm")
    texts.write("decode.py", DECODE)
    texts("""
        ngram-build -text train -model best -class-sets 2 -portable -lm best.arpa
        ngram -unk -lm best.arpa -plain -portable -write-lm plain.arpa
        ngramtools build_binary trie plain.arpa plain.bin
    """)
    for model in ("plain.bin", "plain.arpa"):
        plain = texts(f"python decode.py theirs {model}")
        assert texts(f"python decode.py ours {model}") == plain
    assert texts("python decode.py theirs best.arpa") == plain
    assert texts("python decode.py ours best.arpa") != plain
