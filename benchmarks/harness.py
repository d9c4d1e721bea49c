"""Run shell jobs in alternation, and hold their medians against targets."""

import re
import shutil
import statistics
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

_LONG_SECONDS = 30
# A child's peak memory starts at that of its parent, so a small process starts each job.
_TIMER = """
import os, sys, time
started, command = time.perf_counter(), ["bash", "-o", "pipefail", "-c", sys.argv[1]]
actions, pipe_signal = [(os.POSIX_SPAWN_DUP2, 2, 1)], 13
child = os.posix_spawnp("bash", command, os.environ, file_actions=actions, setsigdef=[pipe_signal])
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(bool(status))
"""


class Job(NamedTuple):
    command: str
    output: str = ""  # removed before each run, so that no run pays for freeing the last one's


class Timing(NamedTuple):
    wall: float
    cpu: float
    gigabytes: float  # the peak of the largest process
    printed: str

    @property
    def mebibytes(self) -> float:
        """The peak in the unit of -memory."""
        return self.gigabytes * 1e9 / 2**20


class Bench:
    """Jobs run in a scratch folder, where the corpora are linked under their own names."""

    def __init__(self, folder: Path, rounds: int) -> None:
        self.folder, self.rounds = folder, rounds
        self.timings: dict[str, Timing] = {}
        self.rows: list[str] = []

    def require(self, *programs: str) -> None:
        if missing := [name for name in programs if not shutil.which(name)]:
            sys.exit(f"benchmarks: put {', '.join(missing)} on PATH; see docs/performance.md")

    def run(self, job: Job) -> Timing:
        if job.output:
            (self.folder / job.output).unlink(missing_ok=True)
        with open(self.folder / "printed", "w+", errors="replace") as log:
            command = [sys.executable, "-S", "-c", _TIMER, job.command]
            timer = subprocess.run(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=log)
            log.seek(0)
            printed = log.read()
        if timer.returncode:
            sys.exit(f"benchmarks: `{job.command}` failed:\n{printed}")
        wall, cpu, kilobytes = map(float, timer.stdout.split())
        return Timing(wall, cpu, kilobytes * 1024e-9, printed)

    def measure(self, jobs: Mapping[str, Job], rounds: int | None = None) -> None:
        """Jobs that were measured before keep their figures. A very long job runs once."""
        runs: dict[str, list[Timing]] = {name: [] for name in jobs if name not in self.timings}
        for _ in range(rounds or self.rounds):
            for name, timings in runs.items():
                if not timings or timings[0].wall < _LONG_SECONDS:
                    timings.append(self.run(jobs[name]))
        for name, timings in runs.items():
            wall, cpu = (statistics.median(each[field] for each in timings) for field in (0, 1))
            peak = max(each.gigabytes for each in timings)
            self.timings[name] = Timing(wall, cpu, peak, timings[-1].printed)
            print(f"{name}: {wall:.2f} s, {cpu:.2f} CPU s, {peak:.2f} GB", file=sys.stderr)

    def figure(self, printed: str, pattern: str) -> float:
        found = re.search(pattern + r"\s*(-?[\d.]+(?:e[-+]?\d+)?)", printed)
        if not found:
            sys.exit(f"benchmarks: no {pattern!r} in:\n{printed}")
        return float(found[1])

    def perplexity(self, model: str, text: str) -> float:
        return self.figure(self.run(Job(f"ngram-ppl -lm {model} {text}")).printed, " ppl=")

    def megabytes(self, name: str) -> float:
        return (self.folder / name).stat().st_size / 1e6

    def agree(self, what: str, ours: float, theirs: float) -> None:
        if abs(ours - theirs) > 1e-5 * abs(theirs):
            sys.exit(f"benchmarks: {what} differ: {ours} against {theirs}")

    def ratio(self, top: str, bottom: str) -> float:
        return self.timings[top].wall / self.timings[bottom].wall

    def target(
        self, title: str, value: float, unit: str, *, least: float = 0, most: float = 0
    ) -> None:
        bound = f"at least {least:g}" if least else f"at most {most:g}"
        met = value >= least if least else value <= most
        shown = f"{value:.4g}" if unit in (" bits", "M", "") else f"{value:.3g}"
        self.rows.append(f"| {title} | {shown}{unit} | {bound}{unit} | {'yes' if met else 'NO'} |")
        print(self.rows[-1], file=sys.stderr)

    def report(self) -> str:
        lines = ["| Measure | Result | Target | Met |", "|---|---|---|---|", *self.rows, ""]
        lines += ["| Job | Wall s | CPU s | Peak GB |", "|---|---|---|---|"]
        for name, (wall, cpu, gigabytes, _) in self.timings.items():
            lines.append(f"| {name} | {wall:.2f} | {cpu:.2f} | {gigabytes:.2f} |")
        return "\n".join(lines)


def processor_name() -> str:
    found = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return found[1] if found else "an unknown processor"
