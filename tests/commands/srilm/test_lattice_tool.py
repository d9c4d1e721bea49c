"""Flags of `lattice-tool`, on lattices that are small enough to work out by hand."""

import math
import re

import pytest

from tests.commands.srilm.test_ngram_rare_flags import arpa

TOOL = "lattice-tool -read-htk -in-lattice one"


def htk(paths):
    """Write a lattice with a separate chain of links for each path and its probability."""
    nodes, links = ["I=0 t=0", "I=1 t=9"], []
    for path, probability in paths.items():
        start, score = 0, math.log(probability)
        words = path.split()
        for place, word in enumerate(words, 1):
            end = 1 if place == len(words) else len(nodes)
            if end != 1:
                nodes.append(f"I={end} t={9 * place / len(words)}")
            links.append(f"J={len(links)} S={start} E={end} W={word} a={score}")
            start, score = end, 0
    return "\n".join([f"N={len(nodes)} L={len(links)}", *nodes, *links, ""])


def words(sh, flags):
    return " ".join(word for word in sh(f"{TOOL} {flags}").split()[1:] if "s>" not in word)


def test_the_likeliest_words_need_not_be_the_likeliest_path(sh):
    sh.write("one", htk({"a x": 0.4, "b y": 0.35, "b z": 0.25}))
    assert words(sh, "-viterbi-decode") == "a x"
    assert words(sh, "-posterior-decode -posterior-scale 1") == "b x"
    # A small divisor gives nearly all the mass to the best path.
    assert words(sh, "-posterior-decode -posterior-scale 0.05") == "a x"


def test_fillers_are_passed_over_and_noise_is_scored(sh):
    sh.write("one", htk({"um a": 0.5, "b": 0.5}))
    sh.write("lm", arpa({"<s>": 0, "a": 0.5, "b": 0.2, "um": 0.1, "</s>": 0.2}))
    sh.write("list", "um\n")
    flags = "-order 1 -lm lm -viterbi-decode"
    assert words(sh, flags) == "b"
    assert words(sh, f"{flags} -ignore-vocab list") == "a"
    assert words(sh, f"{flags} -noise-vocab list") == "b"
    sh.write("one", htk({"um a": 0.99, "b": 0.01}))
    assert words(sh, flags) == "um a"
    assert words(sh, f"{flags} -noise-vocab list") == "a"


def test_references_come_by_name_or_in_turn(sh):
    sh.write("one", htk({"a x": 0.6, "b y": 0.4}))
    sh.write("named", "one b z c\n")
    sh.write("in-turn", "b z c\n")
    errors = sh(f"{TOOL} -ref-file in-turn")
    assert errors == sh(f"{TOOL} -ref-list named")
    assert "sub 1 ins 0 del 1 wer 2 words 3" in errors


@pytest.mark.parametrize(("beam", "wanted"), [(0.1, "a c"), (5, "b c")])
def test_a_narrow_beam_loses_a_path_that_wins_late(sh, beam, wanted):
    """Three words, each followed by thirty, are more than the 80 links of the exact search."""
    spans = [(0, word) for word in "abd"] + [(1, "c")] + [(1, f"w{n}") for n in range(29)]
    links = [f"J={n} S={at} E={at + 1} W={word} a=0" for n, (at, word) in enumerate(spans)]
    sh.write("one", "\n".join(["N=3 L=33", "I=0 t=0", "I=1 t=1", "I=2 t=2", *links, ""]))
    unigrams = {"<s>": (0, 1), "a": (0.5, 1), "b": (0.1, 1), "d": (0.01, 1), "c": 0.19, "</s>": 0.2}
    unigrams |= {f"w{n}": 1e-9 for n in range(29)}
    sh.write("lm", arpa(unigrams, {"a c": 0.001, "b c": 0.9, "d c": 0.1}))
    assert words(sh, f"-order 2 -lm lm -viterbi-decode -exact-links 80 -beam {beam}") == wanted


def test_words_on_nodes_read_back_alike(sh):
    sh.write("one", htk({"a x": 0.4, "b y": 0.35, "b x": 0.25}))
    sh(f"{TOOL} -write-htk -htk-words-on-nodes -out-lattice two")
    lines = sh.read("two").splitlines()
    assert any(line.startswith("N=") for line in lines)
    assert all(("W=" in line) == line.startswith("I=") for line in lines)
    meshes = [
        sh(f"lattice-tool -read-htk -in-lattice {each} -write-mesh -") for each in ("one", "two")
    ]
    assert re.sub(r"(\.\d{6})\d+", r"\1", meshes[0]) == re.sub(r"(\.\d{6})\d+", r"\1", meshes[1])


def test_ctm_keeps_its_columns_and_late_times(sh):
    nodes = "tscale=0.01\nI=0 t=1234561\nI=1 t=1234564\nI=2 t=1234597\n"
    sh.write("my talk.slf.zst", nodes + "J=0 S=0 E=1 W=!ENTER\nJ=1 S=1 E=2 W=cat\n")
    ctm = sh("lattice-tool -read-htk -in-lattice my* -viterbi-decode -output-ctm")
    assert ctm.splitlines()[1:-1] == ["my_talk 1 12345.64 0.33 cat 1"]


def test_references_are_found_under_their_folders(sh):
    sh("mkdir a b; ls -d a b | sed 's|$|/1.slf|' > list")
    sh.write("a/1.slf", htk({"x": 1}))
    sh.write("b/1.slf", htk({"y": 1}))
    command = "lattice-tool -read-htk -in-lattice-list list -ref-list said"
    sh.write("said", "a/1 x\nb/1 y\n")
    assert sh(command).count("wer 0") == 2
    sh.write("said", "1 x\n")
    assert "an earlier lattice has the reference" in sh.run(command).err


@pytest.mark.parametrize(
    ("word", "flags", "status", "message"),
    [
        ("A", "-order 1 -lm lm -zeroprob-word a", 0, "lacks 100% of the lattices' words"),
        ("a", "-order 1 -lm lm -zeroprob-word '<unk>'", 0, "lacks the -zeroprob-word '<unk>'"),
        ("A", "-ref-list said", 0, "100% of the references' words are not in"),
        ("caf\\303\\251", "", 0, "-htk-quotes"),
        ("a", "-write-mesh out -write-ngrams ./out", 2, "both -write-mesh and -write-ngrams"),
        ("a", "-htk-logbase 0 -write-htk -out-lattice out", 1, "plain probability"),
    ],
)
def test_what_would_go_wrong_in_silence(sh, word, flags, status, message):
    sh.write("one", f"I=0\nI=1\nJ=0 S=0 E=1 W={word} a=-900\n")
    sh.write("lm", arpa({"<s>": 0, "a": 0.5, "</s>": 0.5}))
    sh.write("said", "one a\n")
    assert message in sh.run(f"{TOOL} -viterbi-decode {flags}", status).err


def test_a_kaldi_archive_with_spelt_words_is_not_lost_in_place(sh):
    sh.write("words", "<eps> 0\ncat 1\n")
    sh.write("ark", archive := "u1\n0 1 cat 0,0,3_3\n1 0,0,\n\nu2\n0 1 7 0,0,3\n1 0,0,\n\n")
    command = "lattice-tool -read-kaldi -words words -in-lattice ark -viterbi-decode"
    done = sh.run(f"{command} -write-kaldi -out-lattice ark", 1)
    assert done.out == "u1 <s> cat </s>\n"
    assert "comma" not in done.err
    assert sh.read("ark") == archive
