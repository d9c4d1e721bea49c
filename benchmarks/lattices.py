"""Lattice rescoring, with the folder `speech` that papers/speech.py describes."""

import sys

from benchmarks.harness import Bench, Job

BUILD = "ngram-build -vocab speech/words.txt -text speech/train -write-binary-lm"


def decode(model: str, order: int, lattices: str) -> Job:
    flags = f"-lm {model} -order {order} -htk-lmscale 9 -htk-wdpenalty -6 -viterbi-decode"
    return Job(f"lattice-tool -read-htk -in-lattice-list {lattices} {flags}")


def link_lists(bench: Bench) -> bool:
    """Write the lists of lattices into the scratch folder, if there are any."""
    if not (bench.folder / "speech/unpruned.list").exists():
        print("benchmarks: no speech/unpruned.list, so lattices are skipped", file=sys.stderr)
        return False
    bench.run(
        Job("for s in test unpruned; do sed 's|^[^/]|speech/&|' speech/$s.list > $s.list; done")
    )
    return True


def run(bench: Bench) -> None:
    if not link_lists(bench):
        return
    for order in (3, 4):
        bench.run(Job(f"{BUILD} -model best -order {order} -tune speech/tune -lm best{order}.bin"))
    jobs = {
        "build kn for speech": Job(f"{BUILD} -lm speech.bin"),
        "lattices, kn": decode("speech.bin", 3, "test.list"),
        "lattices, best": decode("best3.bin", 3, "test.list"),
        "lattices, best at order 4": decode("best4.bin", 4, "test.list"),
        "unpruned lattices": decode("best4.bin", 4, "unpruned.list"),
    }
    bench.measure(jobs)
    build, plain, best, pruned, unpruned = jobs
    bench.target("lattices: kn against building it", bench.ratio(plain, build), "x", most=1)
    bench.target("lattices: best against kn", bench.ratio(best, plain), "x", most=5)
    bench.target("lattices: unpruned against pruned", bench.ratio(unpruned, pruned), "x", most=1)
    peak = bench.timings[unpruned].gigabytes
    bench.target("lattices: memory for the unpruned, with the model", peak, " GB", most=2)
