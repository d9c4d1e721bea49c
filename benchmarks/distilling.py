"""Distilled models in KenLM's `query`, beside pruned ones of the same size."""

import json
import math
import re

from benchmarks.harness import Bench, Job
from benchmarks.plots import plot_perplexities


def size_of(bench: Bench, model: str) -> int:
    printed = bench.run(Job(f"grep -m 9 '^ngram ' {model}")).printed
    return sum(map(int, re.findall(r"=(\d+)", printed)))


def _perplexity(bench: Bench, model: str, corpus: str) -> float:
    printed = bench.run(Job(f"query -v summary {model} < {corpus}.test")).printed
    theirs = bench.figure(printed, "including OOVs:")
    ours = bench.perplexity(model, f"{corpus}.test")
    bench.agree("perplexities", ours, theirs)
    return theirs


def _distil(bench: Bench, teacher: str, corpus: str, size: int | None = None) -> float:
    flag = f"-size {size}" if size else ""
    name = f"distil {teacher} {flag}".strip()
    bench.measure({name: Job(f"ngram-distill -lm {teacher} {flag} -write-lm student.arpa")}, 1)
    return _perplexity(bench, "student.arpa", corpus)


def _from_best(bench: Bench, corpus: str, order: int, most: float) -> tuple[int, float]:
    teacher = f"{corpus}{order}.best"
    build = f"ngram-build -model best -order {order} -text {corpus}.train -tune {corpus}.valid"
    bench.measure({f"build {teacher}": Job(f"{build} -write-binary-lm -lm {teacher}")}, 1)
    found, title = _distil(bench, teacher, corpus), f"{corpus}, order {order}"
    bench.target(f"{title}: the student's perplexity", found, "", most=most)
    slowdown = bench.ratio(f"distil {teacher}", f"build {teacher}")
    bench.target(f"{title}: time against building", slowdown, "x", most=2)
    bench.target(f"{title}: memory", bench.timings[f"distil {teacher}"].gigabytes, " GB", most=8)
    return size_of(bench, "student.arpa"), found


def _pruned(bench: Bench, command: str, corpus: str) -> tuple[int, float]:
    bench.run(Job(f"{command} > pruned.arpa"))
    return size_of(bench, "pruned.arpa"), _perplexity(bench, "pruned.arpa", corpus)


def _curves(bench: Bench) -> None:
    distilled = [_from_best(bench, "ptb", 3, 134)]
    for size, most in ((100_000, 0), (350_000, 148), (2_600_000, 127)):
        distilled.append((size, _distil(bench, "ptb3.best", "ptb", size)))
        if most:
            bench.target(f"ptb, order 3, {size} n-grams", distilled[-1][1], "", most=most)
    # lmplz refuses <unk> in a text, so for it that word has another spelling.
    bench.run(
        Job("ngram-build -text ptb.train -lm ptb.kn; sed 's/<unk>/UNK/g' ptb.test > unk.test")
    )
    lmplz = "sed 's/<unk>/UNK/g' ptb.train | lmplz -o 3 -S 1G -T . --prune"
    curves = {
        "ngram-distill, from best": distilled,
        "ngram -prune, from kn": [
            _pruned(bench, f"ngram -unk -lm ptb.kn -prune {each} -write-lm -", "ptb")
            for each in (0, 2e-7, 5e-7, 1e-6, 3e-6)
        ],
        "lmplz --prune": [
            _pruned(bench, f"{lmplz} {each}", "unk") for each in ("0", "0 0 1", "0 1 1", "0 2 2")
        ],
    }
    print(curves)
    plot_perplexities(curves, "n-grams", "Penn Treebank trigrams in KenLM", "distilling")


def _at_size(bench: Bench, model: str, size: int, threshold: float) -> float:
    """The perplexity that -prune gives at this size, between two thresholds near it."""
    points: list[tuple[int, float]] = []
    while len(points) < 2 or (points[-1][0] > size) == (points[-2][0] > size):
        command = f"ngram -unk -order 4 -lm {model} -prune {threshold} -write-lm -"
        points.append(_pruned(bench, command, "novels"))
        threshold *= 1.5 if points[-1][0] > size else 1 / 1.5
    (size_a, a), (size_b, b) = points[-2:]
    return a + (b - a) * math.log(size / size_a) / math.log(size_b / size_a)


def _as_a_pruner(bench: Bench) -> None:
    flags = "-order 4 -text novels.train -write-binary-lm"
    bench.run(
        Job(f"ngram-build {flags} -lm kn4; ngram-count {flags} -unk -gt3min 1 -gt4min 1 -lm katz4")
    )
    whole = sum(json.loads(bench.run(Job("ngram-info -format json kn4")).printed)["ngrams"])
    for share, threshold in ((10, 2.5e-8), (100, 4e-7)):
        pruned = min(_at_size(bench, each, whole // share, threshold) for each in ("kn4", "katz4"))
        found = _distil(bench, "kn4", "novels", whole // share)
        print(f"1/{share} of {whole} n-grams: distilled {found:.2f}, pruned {pruned:.2f}")
        bench.target(f"kn at 1/{share}: below -prune by", 100 * (1 - found / pruned), "%", least=3)


def run(bench: Bench) -> None:
    bench.require("lmplz", "query")
    _curves(bench)
    _from_best(bench, "ptb", 5, 122)
    _from_best(bench, "novels", 3, 107)
    _as_a_pruner(bench)
