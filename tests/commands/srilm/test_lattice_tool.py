"""Flags of `lattice-tool`, on lattices that are small enough to work out by hand."""

import math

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
