"""This checkout beside an earlier release, whose folder of commands is named by $RELEASE.

The targets are those that version 0.3.0 set itself against 0.2.0.
"""

import os
import sys

from benchmarks.class_models import ADVANCE
from benchmarks.estimation import lmplz
from benchmarks.filtering import write_raw_documents
from benchmarks.harness import Bench, Job
from benchmarks.lattices import BUILD, decode, link_lists
from benchmarks.small_models import BEST, small_model

_ARCHIVE_COPIES = 10  # so that reading outweighs starting up


def _of_release(job: Job) -> Job:
    folder = os.path.abspath(os.environ["RELEASE"])
    return job._replace(command=f"PYTHONPATH= {folder}/{job.command}")


def _has_release() -> bool:
    if "RELEASE" not in os.environ:
        print("benchmarks: RELEASE is not set, so no release is compared", file=sys.stderr)
    return "RELEASE" in os.environ


def _compare(bench: Bench, name: str, job: Job, least: float, theirs: Job | None = None) -> None:
    jobs = {f"{name}, the release": _of_release(theirs or job), name: job}
    bench.measure(jobs)
    bench.target(f"{name}: speed against the release", bench.ratio(*jobs), "x", least=least)


def _same_output(bench: Bench, job: Job) -> None:
    """The job must have run last in this checkout."""
    bench.run(Job(f"mv {job.output} ours"))
    bench.run(_of_release(job))
    bench.run(Job(f"cmp ours {job.output} && rm ours {job.output}"))


def _building(bench: Bench) -> None:
    for order, flags, least in ((3, "", 1.4), (5, "", 1.4), (5, " -memory 500M -temp-dir .", 1.5)):
        name = f"text to ARPA, order {order}{flags}"
        job = Job(f"ngram-build -text novels.train -order {order}{flags} -lm out", "out")
        _compare(bench, name, job, least)
        found = bench.perplexity("out", "novels.test")
        bench.run(_of_release(job))
        bench.agree("perplexities", found, bench.perplexity("out", "novels.test"))
        if not flags:
            saved = 1 - bench.timings[name].cpu / bench.timings[f"{name}, the release"].cpu
            bench.target(f"{name}: processor time saved", 100 * saved, "%", least=33)


def _scoring(bench: Bench) -> None:
    bench.measure(lmplz(3))
    name = "load lmplz's ARPA file"
    _compare(bench, name, Job("ngram-ppl -lm peer3.arpa novels.test"), 1.4)
    ours, theirs = bench.timings[name], bench.timings[f"{name}, the release"]
    bench.target(f"{name}: memory", ours.gigabytes / theirs.gigabytes, "x", most=1)
    bench.run(Job("ngram -unk -lm peer3.arpa -write-bin-lm own.bin"))
    bench.run(Job("ngramtools build_binary peer3.arpa probing"))
    for threads in (1, 2):
        name, score = f"score our binary file, -threads {threads}", f"ngram-ppl -threads {threads}"
        _compare(bench, name, Job(f"{score} -lm own.bin novels.train"), 2)
        both = (bench.timings[each].printed for each in (name, f"{name}, the release"))
        bench.agree("perplexities", *(bench.figure(each, " ppl=") for each in both))
        probing = f"score a probing file, -threads {threads}"
        bench.measure({probing: Job(f"{score} -lm probing novels.train")})
        bench.target(f"{name}: time against probing", bench.ratio(name, probing), "x", most=1)
    size = bench.megabytes("own.bin") / bench.megabytes("probing")
    bench.target("our binary file: size against probing", size, "x", most=0.8)


def _filtering(bench: Bench) -> None:
    write_raw_documents(bench)
    job = Job("ngram-filter -annotate score -lm probing raw.jsonl -write out", "out")
    _compare(bench, "filter JSON lines", job, 1.5)
    _same_output(bench, job)


def _lattices(bench: Bench) -> None:
    if not link_lists(bench):
        return
    bench.run(
        Job(f"""set -e; {BUILD} -lm speech.bin
        echo '<eps>' | cat - speech/words.txt | awk '{{ print $1, NR - 1 }}' > symbols
        lattice-tool -read-htk -in-lattice-list test.list -words symbols \\
          -write-kaldi -out-lattice one
        for copy in $(seq {_ARCHIVE_COPIES}); do cat one; done > archive""")
    )
    paths = decode("speech.bin", 3, "test.list").command
    reading = "lattice-tool -read-kaldi -words symbols -in-lattice archive -viterbi-decode"
    for name, command, least in (("best paths", paths, 2), ("read Kaldi's archive", reading, 10)):
        _compare(bench, name, job := Job(f"{command} > out", "out"), least)
        _same_output(bench, job)
        alone = f"{name}, one thread"
        bench.measure({alone: Job(f"{command} -threads 1 > out", "out")})
        bench.target(f"{name}: gain of a second thread", bench.ratio(alone, name), "x", least=1.1)


def run(bench: Bench) -> None:
    if _has_release():
        bench.require("lmplz")
        for part in (_building, _scoring, _filtering, _lattices):
            part(bench)


def run_best(bench: Bench) -> None:
    if not _has_release():
        return
    theirs = Job(f"{BEST} -lm theirs.arpa")
    _compare(bench, "best.arpa", Job(f"{BEST} -lm best.arpa"), 1.5, theirs)
    bench.run(_of_release(Job("ngram -unk -lm theirs.arpa -write-bin-lm theirs.bin")))
    small, score = small_model(bench, 100), "ngram-ppl novels.train -lm"
    _compare(bench, "score with best", Job(f"{score} {small}"), 2, Job(f"{score} theirs.bin"))
    (bench.folder / "advance.py").write_text(ADVANCE)
    ours, before = (
        bench.figure(bench.run(job).printed, "microseconds")
        for job in (
            Job(f"python advance.py {small}"),
            _of_release(Job("python advance.py theirs.bin")),
        )
    )
    bench.target(f"advance, {ours:.1f} us against {before:.1f}", before / ours, "x", least=2)
