"""Flags of `ngram` whose effect is worked out by hand on tiny models."""

import math
import re

import pytest


def arpa(*sections):
    """Each section maps an n-gram to its probability, or to that and its backoff weight."""
    lines = ["\\data\\", *(f"ngram {n}={len(own)}" for n, own in enumerate(sections, 1))]
    for n, own in enumerate(sections, 1):
        lines.append(f"\\{n}-grams:")
        for ngram, values in own.items():
            values = values if isinstance(values, tuple) else (values,)
            logs = [str(math.log10(each)) if each else "-99" for each in values]
            lines.append("\t".join([logs[0], ngram, *logs[1:]]))
    return "\n".join([*lines, "\\end\\\n"])


def probabilities(sh, flags, text):
    listing = sh(f"ngram {flags} -debug 2 -ppl -", text.encode())
    return [10 ** float(each) for each in re.findall(r"\[ (\S+) \]", listing)]


def test_base_marginals_are_what_adaptation_moves_away_from(sh):
    sh.write("lm", arpa({"a": 0.5, "b": 0.25, "</s>": 0.25}))
    sh.write("new", arpa({"a": 0.2, "b": 0.4, "</s>": 0.4}))
    sh.write("base", arpa({"a": 0.1, "b": 0.8, "</s>": 0.1}))
    flags = "-order 1 -lm lm -adapt-marginals new -adapt-marginals-beta 1"
    assert probabilities(sh, flags, "a b") == pytest.approx([0.2, 0.4, 0.4], rel=1e-4)
    scaled = [0.5 * 2, 0.25 * 0.5, 0.25 * 4]
    wanted = [each / sum(scaled) for each in scaled]
    found = probabilities(sh, f"{flags} -base-marginals base", "a b")
    assert found == pytest.approx(wanted, rel=1e-4)


def test_the_history_model_decides_which_ngram_is_worth_keeping(sh):
    """The two bigrams are mirror images, so only their histories' probabilities differ."""
    unigrams = {"<s>": (0, 1), "a": (0.4, 1 / 3), "b": (0.4, 1 / 3), "</s>": 0.2}
    sh.write("lm", arpa(unigrams, {"a b": 0.8, "b a": 0.8}))
    for likely, rare in ("ab", "ba"):
        sh.write("histories", arpa({likely: 0.799, rare: 0.001, "</s>": 0.2}))
        pruned = sh("ngram -order 2 -lm lm -prune 0.01 -prune-history-lm histories -write-lm -")
        assert f"{likely} {rare}" in pruned
        assert f"{rare} {likely}" not in pruned
    assert "ngram 2=2" in sh("ngram -order 2 -lm lm -prune 0.01 -write-lm -")


def test_expand_exact_gives_the_class_models_own_probability(sh):
    """The word y may come from either class, so P(z | y) is a sum over both readings."""
    unigrams = {"<s>": (0, 1), "A": (0.3, 1), "B": (0.3, 1), "z": (0.2, 1), "</s>": 0.2}
    bigrams = {"A z": 0.7, "<s> A": 0.8, "<s> B": 0.1}
    sh.write("lm", arpa(unigrams, bigrams))
    sh.write("classes", "A 0.9 y\nA 0.1 x\nB 0.2 y\nB 0.8 x\n")
    flags = "-order 2 -lm lm -classes classes"
    from_a, from_b = 0.3 * 0.9, 0.3 * 0.2
    wanted = math.log10((from_a * 0.7 + from_b * 0.2) / (from_a + from_b))
    exact = sh(f"ngram {flags} -expand-classes 2 -expand-exact 1 -write-lm -")
    assert float(re.search(r"(\S+)\ty z", exact)[1]) == pytest.approx(wanted, abs=1e-5)
    assert exact != sh(f"ngram {flags} -expand-classes 2 -write-lm -")


def test_noise_words_are_dropped_from_the_text(sh):
    sh.write("lm", arpa({"a": 0.5, "b": 0.25, "</s>": 0.25}))
    sh.write("noise", "um\nb\n")
    report = sh("ngram -order 1 -lm lm -noise-vocab noise -ppl -", b"um a b a\n")
    assert report == sh("ngram -order 1 -lm lm -ppl -", b"a a\n")
