import json
import pickle
import struct
import sys

import numpy as np
import pytest

import ngramtools
from tests.corpora import parse_arpa
from tests.formats.kenlm.samples import TEXT, arpa
from tests.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.NgramWarning")


@pytest.fixture
def files(texts):
    """A pruned model as lm, probing and trie."""
    texts("""
        ngram-count -text train -unk -order 4 -wbdiscount -prune 1e-5 -lm lm
        for type in probing trie; do ngramtools build_binary $type lm $type; done
    """)
    return texts


def scores(sh, command):
    lines = sh(f"{command} -debug 2").splitlines()
    return [float(line.split()[-2]) for line in lines if line.startswith("\tp(")]


@pytest.mark.parametrize(
    "flags",
    [
        "-unk -order 4",
        "-order 2",
        "-unk -order 4 -vocab <(seq -f w%g 0 2 900) -limit-vocab",
        "-order 4 -vocab <(echo never) -tolower -cache 20",
        "-unk -order 4 -mix-lm other -bayes 0",
    ],
)
@pytest.mark.slow
def test_a_file_scores_as_its_arpa_form(files, flags):
    files("ngram-build -text valid -lm other; echo w1 never w2 strange >> test")
    wanted = scores(files, f"ngram -lm lm {flags} -ppl test")
    for name in ("probing", "trie"):
        assert scores(files, f"ngram -lm {name} {flags} -ppl test") == pytest.approx(
            wanted, abs=2e-5
        )


@pytest.mark.slow
def test_a_trie_is_edited_and_written(files):
    files("""
        ngram -unk -order 4 -lm trie -portable -write-lm listed
        ngram -unk -order 4 -lm lm -portable -write-lm filled
        ngram -unk -order 4 -lm trie -mix-lm lm -prune 1e-4 -write-lm mixed -gen 2
        ngramtools build_binary trie trie - | cmp - trie
        ngramtools build_binary -q 6 -a 9 trie lm small
        ngram -unk -order 4 -lm small -write-lm rough
        ngram-info -check trie
    """)
    for ours, wanted in zip(
        *(parse_arpa(files.read(name)) for name in ("listed", "filled")), strict=True
    ):
        assert ours == pytest.approx(wanted, abs=2e-6)
    rough, small = (
        scores(files, f"ngram -unk -order 4 -lm {lm} -ppl test") for lm in ("rough", "small")
    )
    assert rough == pytest.approx(small, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("edit", ["-write-lm out", "-prune 1e-5 -ppl test", "-mix-lm lm -ppl test"])
def test_a_probing_file_is_not_edited(files, edit):
    assert "only hashes" in files.run(f"ngram -unk -order 4 -lm probing {edit}", 1).err


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_a_file_without_words_only_scores(files, structure):
    files(f"ngramtools build_binary -v {structure} lm bare; echo more data >> bare")
    assert files("ngram-ppl -lm bare test") == files(f"ngram-ppl -lm {structure} test")
    assert "lacks its words" in files.run("ngram-ppl -lm bare -mix-lm lm test", 1).err
    model = ngramtools.load(files.folder / "bare")
    assert ("w1" in model, "never" in model) == (True, False)


def test_a_missing_unknown_word_stays_missing(sh):
    sh.write("lm", arpa(3, "whole", "closed"))
    sh("ngramtools build_binary trie lm trie; ngram -lm trie -write-lm again")
    assert "<unk>" not in sh.read("again")
    assert "1 OOVs" in sh("echo w1 never | ngram-ppl -lm trie")


@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_a_word_that_stands_twice(sh, structure):
    """As a recipe for wav2vec2 leaves </s>."""
    lines = "-1 <unk>\n0 <s> -0.5\n0 </s> -0.5\n-1 </s>\n-1 a -1\n\n\\2-grams:\n-0.25 a </s>\n"
    sh.write("lm", f"\\data\\\nngram 1=5\nngram 2=1\n\n\\1-grams:\n{lines}\n\\end\\\n")
    sh(f"ngramtools build_binary {structure} lm bin")
    assert ngramtools.load(sh.folder / "bin").score("a") == -1.75


def test_rest_costs_are_skipped(sh):
    sh.write("lm", arpa(3, "whole", "open"))
    sh("ngramtools build_binary lm bin")
    data = (sh.folder / "bin").read_bytes()
    words, bigrams, _ = struct.unpack_from("<3Q", data, 108)
    at = 144 + 12 * int(1.5 * words)
    parts = [data[:96], b"\1", data[97:at]]
    for count, size in ((words + 1, 8), (int(1.5 * bigrams), 16)):
        parts += [data[at + i * size :][:size] + b"rest" for i in range(count)]
        at += count * size
    sh.write("rest", b"".join([*parts, data[at:]]))
    assert sh("ngramtools query rest", TEXT.encode()) == sh("ngramtools query bin", TEXT.encode())


@pytest.mark.parametrize(
    ("name", "at", "new", "message"),
    [
        ("trie", 34, b"incomplete\n", "did not finish"),
        ("trie", 49, b"4", "format '4'"),
        ("trie", 62, b"\1", "big-endian"),
        ("trie", 96, b"\7", "type 7"),
        ("trie", 104, b"\0", "layout version 0"),
        ("trie", 88, b"\1", "out of range"),
        ("trie", 120, b"\1", "ends early"),
        ("trie", 170, b"\xff" * 8, "out of order"),
        ("trie", 4000, b"\x7f" * 3000, "went outside the tables"),
        ("probing", -3, b"?", "do not fit"),
        ("probing", 9000, b"\x7f" * 90000, "went outside the tables"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
@pytest.mark.slow
def test_damage_is_named(files, name, at, new, message):
    data = bytearray((files.folder / name).read_bytes())
    data[at : at + len(new)] = new
    files.write("damaged", data)
    assert message in files.run("ngram-ppl -lm damaged train", 1).err


def test_a_cut_file_is_refused_at_any_length(files):
    for name in ("probing", "trie"):
        data = (files.folder / name).read_bytes()
        for size in [12, 60, 100, *range(130, len(data), 4999), len(data) - 1]:
            files.write("cut", data[:size])
            with pytest.raises(ngramtools.NgramError, match="ends early"):
                ngramtools.load(files.folder / "cut")


def test_info_and_pickles(files):
    facts = json.loads(files("ngram-info -format json -check probing"))
    assert (facts["format"], facts["order"], facts["unknown"]) == ("kenlm", 4, "<unk>")
    model = ngramtools.load(files.folder / "probing")
    assert pickle.loads(pickle.dumps(model)).score("w1 w2") == model.score("w1 w2")


@pytest.mark.parametrize("variant", ["probing", "-q 12 -a 22 trie"])
@pytest.mark.slow
def test_flashlight_loads_our_files(files, variant):
    """In a process of its own, since it brings its own copy of KenLM."""
    peer("flashlight.lib.text.dictionary")
    files.write(
        "score.py",
        """
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary
words = open("test").readline().split()
names = Dictionary(sorted(set(words)))
model = KenLM("bin", names)
state, total = model.start(False), 0
for word in words:
    state, score = model.score(state, names.get_index(word))
    total += score
print(total + model.finish(state)[1])
""",
    )
    total = files(f"ngramtools build_binary {variant} lm bin; {sys.executable} score.py")
    wanted = ngramtools.load(files.folder / "bin").score(files.read("test").splitlines()[0])
    assert np.isclose(float(total), wanted)
