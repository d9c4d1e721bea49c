"""The binary model beside KenLM's, and what recipes do to a finished model."""

from benchmarks.clustering import in_units_of_l
from benchmarks.estimation import build, lmplz
from benchmarks.harness import Bench, Job


def _binary(bench: Bench) -> None:
    bench.run(
        Job("ngram -unk -lm kn3.arpa -write-bin-lm kn3.bin && build_binary kn3.arpa peer.bin")
    )
    scoring = {
        "query, binary": Job("query -v summary peer.bin < novels.train"),
        "ngram-ppl, binary": Job("ngram-ppl -lm kn3.bin novels.train"),
        "ngram-ppl, binary, one thread": Job("ngram-ppl -threads 1 -lm kn3.bin novels.train"),
    }
    bench.measure(scoring)
    peer, ours, single = scoring
    theirs = bench.figure(bench.timings[peer].printed, "including OOVs:")
    bench.agree("perplexities", bench.figure(bench.timings[ours].printed, " ppl="), theirs)
    bench.target("binary model: speed against query", bench.ratio(peer, ours), "x", least=4)
    bench.target("the same on one thread", bench.ratio(peer, single), "x", least=2)
    own, other = ((bench.folder / name).stat().st_size for name in ("kn3.bin", "peer.bin"))
    bench.target("binary model: size against KenLM's", own / other, "x", most=1)

    bench.run(Job("head -1 novels.test > one; ngram-build -text one -write-binary-lm -lm tiny.bin"))
    opening = {f"one sentence, {n}.bin": Job(f"ngram-ppl -lm {n}.bin one") for n in ("kn3", "tiny")}
    bench.measure(opening, rounds=31)
    bench.target("one sentence: time against a tiny model", bench.ratio(*opening), "x", most=1.2)


def run(bench: Bench) -> None:
    bench.require("lmplz", "query", "build_binary")
    bench.measure(lmplz(3) | build(3))
    _binary(bench)
    bench.run(Job("ngram-build -text sotu.train -lm sotu.arpa"))
    edits = {"rewrite": "", "prune": "-prune 1e-8", "mix": "-mix-lm sotu.arpa"}
    command = "ngram -unk -lm kn3.arpa -write-lm edited.arpa"
    bench.measure({name: Job(f"{command} {flags}", "edited.arpa") for name, flags in edits.items()})
    for name in ("prune", "mix"):
        bench.target(f"{name}: time against rewriting", bench.ratio(name, "rewrite"), "x", most=2)

    bench.run(Job("ngram -unk -lm sotu.arpa -ppl novels.test -debug 2 > b.ppl"))
    listings = {
        "-debug 2": Job("ngram -unk -lm kn3.bin -ppl novels.test -debug 2 > a.ppl", "a.ppl"),
        "compute-best-mix": Job("compute-best-mix a.ppl b.ppl"),
    }
    bench.measure(listings)
    for name in listings:
        in_units_of_l(bench, name, 0.1)
