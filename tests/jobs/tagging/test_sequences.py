"""disambig and hidden-ngram, against a list of all paths."""

import itertools
import math
import random
from collections import Counter

import pytest

import ngramtools

MAP = {"a": {"w1": 0.5, "w2": 0.3, "never": 0.9}, "b": {"w3": 1, "w0": 0.25}, "c": {"w5": 2}}


def all_paths(model, slots, zero=-100):
    """Best first. A slot is a dictionary of words and their likelihoods; None is no word."""
    found = []
    for path in itertools.product(*slots):
        words = [word for word in path if word]
        scores = [
            zero if unknown else score
            for score, _, unknown in model.full_scores(words, False, False)
        ]
        given = sum(math.log10(slot[word]) for slot, word in zip(slots, path, strict=True))
        found.append((0.5 * sum(scores[1:]) + given, path))
    return sorted(found, key=lambda each: -each[0])


@pytest.fixture(
    params=["ngram-count -text train -wbdiscount", "ngram-build -text train -model pol0"]
)
def model(request, texts):
    texts(f"{request.param} -lm lm")
    return ngramtools.load(texts.folder / "lm")


def check(sh, command, by_sequence, stride):
    def joined(path):
        return " ".join(filter(None, path))

    def numbers(flags):
        return list(map(float, sh(f"{command} {flags}").split()))

    assert sh(command).splitlines() == [joined(paths[0][1]) for paths in by_sequence]
    assert numbers("-totals") == pytest.approx([paths[0][0] for paths in by_sequence], rel=1e-5)
    sums = [sum(10**score for score, _ in paths) for paths in by_sequence]
    assert numbers("-totals -fb") == pytest.approx(list(map(math.log10, sums)), rel=1e-5)
    listed = [float(line.split()[1]) for line in sh(f"{command} -nbest 3").splitlines()]
    assert listed == pytest.approx(
        [score for paths in by_sequence for score, _ in paths[:3]], rel=1e-5
    )
    lines = iter(sh(f"{command} -fb -posteriors").splitlines())
    for paths, total in zip(by_sequence, sums, strict=True):
        for place in range(stride - 1, len(paths[0][1]), stride):
            wanted, fields = Counter(), next(lines).split()[1:]
            for score, path in paths:
                wanted[path[place] or "*noevent*"] += 10**score / total
            assert dict(zip(fields[::2], map(float, fields[1::2]), strict=True)) == pytest.approx(
                wanted, abs=1e-5
            )


def sequences(words, longest):
    draw = random.Random(1)
    return [draw.choices(words, k=draw.randint(1, longest)) for _ in range(150)]


@pytest.mark.slow
def test_disambig(model, texts):
    texts.write(
        "map",
        "".join(f"{t} {' '.join(f'{c} {m}' for c, m in own.items())}\n" for t, own in MAP.items()),
    )
    texts.write("text", "".join(" ".join(each) + "\n" for each in sequences("abc", 4)))
    slots = [[{"<s>": 1}, *map(MAP.get, each), {"</s>": 1}] for each in sequences("abc", 4)]
    check(
        texts,
        "disambig -lm lm -order 3 -lmw 0.5 -map map -text text",
        [all_paths(model, each) for each in slots],
        1,
    )


@pytest.mark.slow
def test_hidden_events(model, texts):
    words = sequences(["w1", "w2", "w3"], 3)
    texts.write("events", "w0\nw4\n")
    texts.write(
        "text",
        "".join(" ".join(each) + "\n" for each in words),
    )
    events = dict.fromkeys([None, "w0", "w4"], 1)
    slots = [[slot for word in each for slot in ({word: 1}, events)] for each in words]
    check(
        texts,
        "hidden-ngram -lm lm -lmw 0.5 -hidden-vocab events -text text",
        [all_paths(model, each) for each in slots],
        2,
    )


def test_streams_and_dead_ends(sh):
    sh.write("map", "a A 0.2 7 0.8\nb\nz Z 0\n")
    done = sh.run("disambig -map map -text - -escape @ -keep-unk", stdin=b"a b\n@ x\n\nz\na\n")
    assert done.out == "<s> 7 b </s>\n@ x\n<s> Z </s>\n<s> 7 </s>\n"
    assert "line 4: no path" in done.err
    assert "line 2: a token has no candidates" in done.err
    assert sh("disambig -map map -text - -continuous", b"a\na b\n") == "7 7 <unk> \n"
    assert sh("disambig -text-map -", b"a x 1 y 2\n</s> </s>\nb z\n") == "y </s> \nz \n"
    assert "-logmap" in sh.run("disambig -text-map -", 1, b"a x -1\n").err
    assert "one text" in sh.run("hidden-ngram", 2).err


def test_a_mixture_weighs_its_models_by_the_history(texts):
    texts(
        "ngram-build -text train -lm a; ngram-build -text valid -lm b;"
        " printf 'x w1\\ny w2\\n' > text"
    )
    (first, second) = zip(
        *(
            [
                10 ** each[0]
                for each in ngramtools.load(texts.folder / lm).full_scores("w1 w2", False, False)
            ]
            for lm in "ab"
        ),
        strict=True,
    )
    for flags, weights in (("-bayes 0", (1, 1)), ("", first)):
        total = float(texts(f"disambig -lm a -mix-lm b {flags} -text-map text -totals"))
        wanted = (weights[0] * second[0] + weights[1] * second[1]) / sum(weights)
        assert total == pytest.approx(math.log10(wanted), rel=1e-5)
