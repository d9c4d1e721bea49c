"""The Python API beside the kenlm package, in one process."""

import statistics
import sys
import time
from importlib.util import find_spec

import ngramtools
from benchmarks.estimation import build
from benchmarks.harness import Bench, Timing

_ROUNDS = 9


def run(bench: Bench) -> None:
    if not find_spec("kenlm"):
        sys.exit("benchmarks: install the package kenlm; see docs/performance.md")
    import kenlm

    bench.measure(build(3))
    sentences = (bench.folder / "novels.test").read_text().splitlines()
    model = str(bench.folder / "kn3.arpa")
    theirs, ours = kenlm.Model(model), ngramtools.load(model)
    ways = {
        "kenlm's score": lambda: [theirs.score(sentence) for sentence in sentences],
        "score": lambda: [ours.score(sentence) for sentence in sentences],
        "score_batch": lambda: ours.score_batch(sentences),
    }
    for name in ("score", "score_batch"):
        bench.agree("sums of scores", sum(ways[name]()), sum(ways["kenlm's score"]()))
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in ways}
    for _ in range(_ROUNDS):
        for name, way in ways.items():
            wall, cpu = time.perf_counter(), time.process_time()
            way()
            runs[name].append((time.perf_counter() - wall, time.process_time() - cpu))
    for name, own in runs.items():
        bench.timings[name] = Timing(*map(statistics.median, zip(*own, strict=True)), 0, "")
    speed = bench.ratio("kenlm's score", "score_batch")
    slowdown = bench.ratio("score", "kenlm's score")
    bench.target("score_batch: speed against kenlm's loop", speed, "x", least=2)
    bench.target("score: time against kenlm's", slowdown, "x", most=2)
