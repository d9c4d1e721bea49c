"""The Python API beside the kenlm package, in one process."""

import statistics
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from types import ModuleType

import ngramtools
import ngramtools.kenlm
from benchmarks.estimation import build
from benchmarks.harness import Bench, Job, Timing

_ROUNDS = 9


def _steps(module: ModuleType, path: str, words: list[str]) -> Callable[[], list[float]]:
    model = module.Model(path)

    def steps() -> list[float]:
        before, after, scores = module.State(), module.State(), []
        for word in words:
            scores.append(model.BaseScore(before, word, after))
            before, after = after, before
        return scores

    return steps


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
    bench.run(
        Job("for type in probing trie; do ngramtools build_binary $type kn3.arpa kn3.$type; done")
    )
    words, files = " </s> ".join(sentences).split(), ("kn3.probing", "kn3.trie", "kn3.arpa")
    for file in files:
        pair = [_steps(each, str(bench.folder / file), words) for each in (ngramtools.kenlm, kenlm)]
        bench.agree("sums of steps", *(sum(steps()) for steps in pair))
        ways[f"BaseScore, {file}"], ways[f"kenlm's BaseScore, {file}"] = pair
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
    for file in files:
        slowdown = bench.ratio(f"BaseScore, {file}", f"kenlm's BaseScore, {file}")
        bench.target(f"BaseScore, {file}: time against kenlm's", slowdown, "x", most=2)
