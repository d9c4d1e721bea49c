"""Building within a budget of memory, and on a cluster."""

import json
import string
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.estimation import build
from benchmarks.harness import Bench, Job

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def _spilled(flags: str, output: str) -> Job:
    return Job(f"ngram-build {flags} -temp-dir . -lm {output}", output)


def _small_budget(bench: Bench) -> None:
    [whole], ours, peer = build(5), "order 5 in 500M", "lmplz, order 5 in 500M"
    jobs = {
        ours: _spilled("-text novels.train -order 5 -memory 500M", "spilled.arpa"),
        peer: Job("lmplz -o 5 -S 500M -T . < novels.train > small5.arpa", "small5.arpa"),
    }
    bench.measure(jobs | build(5))
    if not (bench.folder / "kn5.arpa").exists():
        bench.run(build(5)[whole])
    bench.run(Job("cmp spilled.arpa kn5.arpa && rm spilled.arpa kn5.arpa"))
    bench.target(f"{ours}: peak", bench.timings[ours].mebibytes, "M", most=550)
    bench.target(f"{ours}: time against in memory", bench.ratio(ours, whole), "x", most=2.5)
    bench.target(f"{ours}: speed against lmplz", bench.ratio(peer, ours), "x", least=4)


def _pruning(bench: Bench) -> None:
    text = "-text novels.train -lm"
    commands = {
        "-prune": f"ngram-count -unk -kndiscount -interpolate -prune 1e-8 {text}",
        "cut-offs": f"ngram-build -gt3min 2 {text}",
        "-size": f"ngram-build -size 2M {text}",
        "-prune of lmplz's file": "ngram -unk -lm small5.arpa -prune 1e-8 -write-lm",
    }
    for name, command in commands.items():
        jobs = {
            (small := f"{name} in 500M"): Job(
                f"{command} small -order 5 -memory 500M -temp-dir .", "small"
            ),
            f"{name} in memory": Job(f"{command} whole -order 5", "whole"),
        }
        bench.measure(jobs, rounds=1)
        bench.run(Job("cmp small whole && rm small whole"))
        bench.target(f"{small}: peak", bench.timings[small].mebibytes, "M", most=500)
        bench.target(f"{small}: time against in memory", bench.ratio(*jobs), "x", most=3)
    (bench.folder / "small5.arpa").unlink()


def write_large_text(bench: Bench) -> None:
    """Write ten copies of the novels to `large`.

    Each copy has its letters shifted, so words and n-grams grow in step with the text.
    """
    letters = string.ascii_lowercase
    copies = (f"tr a-z {letters[n:]}{letters[:n]} < novels.train" for n in range(10))
    bench.run(Job(f"({'; '.join(copies)}) > large"))


def _ten_times_the_text(bench: Bench) -> None:
    write_large_text(bench)
    large, tenth = "380M words in 2G", "a tenth of them in 2G"
    jobs = {
        large: _spilled("-text large -memory 2G", "large.arpa"),
        tenth: _spilled("-text novels.train -memory 2G", "tenth.arpa"),
    }
    bench.measure(jobs)
    bench.run(Job("rm large large.arpa tenth.arpa"))
    bench.target(f"{large}: peak", bench.timings[large].mebibytes, "M", most=2048)
    bench.target(f"{large}: time a word", bench.ratio(large, tenth) / 10, "x", most=1.5)


@contextmanager
def _cluster(bench: Bench, workers: int) -> Iterator[str]:
    from distributed import Client

    file, processes = bench.folder / f"scheduler{workers}", []

    def start(*command: str) -> None:
        command = ("dask", *command, "--scheduler-file", str(file), *_LOOPBACK)
        processes.append(subprocess.Popen(command, cwd=bench.folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
        time.sleep(1)
        yield json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _workers(bench: Bench) -> None:
    with _cluster(bench, 1) as one, _cluster(bench, 2) as two:
        flags = "-text novels.train -order 4 -memory 2G -scheduler"
        jobs = {
            "one worker": _spilled(f"{flags} {one}", "one.arpa"),
            "two workers": _spilled(f"{flags} {two}", "two.arpa"),
        }
        bench.measure(jobs)
    bench.run(Job("cmp one.arpa two.arpa && rm one.arpa two.arpa"))
    bench.target("two workers: speed against one", bench.ratio(*jobs), "x", least=1.7)


def run(bench: Bench) -> None:
    bench.require("lmplz", "dask")
    _small_budget(bench)
    _pruning(bench)
    _ten_times_the_text(bench)
    _workers(bench)
