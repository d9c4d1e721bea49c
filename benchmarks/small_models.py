"""Small class models beside quantised tries of the same size, and class models past memory."""

import numpy as np

from benchmarks.harness import Bench, Job
from benchmarks.plots import plot_perplexities
from benchmarks.scale import write_large_text

BEST = "ngram-build -model best -text novels.train -tune novels.valid"
SMALL = "ngram-build -model best -keep-classes -temp-dir ."


def small_model(bench: Bench, megabytes: int) -> str:
    """Build the model once, and return the name of its file and of its job."""
    name = f"small{megabytes}.bin"
    bench.measure({name: Job(f"{SMALL} -text novels.train -size {megabytes}MB -lm {name}")}, 1)
    return name


def whole_model(bench: Bench) -> str:
    bench.measure({"best.arpa": Job(f"{BEST} -lm best.arpa", "best.arpa")}, 1)
    return "best.arpa"


def _as_trie(bench: Bench, command: str) -> tuple[float, float]:
    """Return the megabytes and the perplexity of the ARPA file that a command prints."""
    bench.run(Job(f"{command} > plain.arpa; build_binary -q 8 -b 8 -a 22 trie plain.arpa trie"))
    printed = bench.run(Job("query -v summary trie < novels.test")).printed
    return bench.megabytes("trie"), bench.figure(printed, "including OOVs:")


def run(bench: Bench) -> None:
    bench.require("lmplz", "query", "build_binary")
    names = [small_model(bench, megabytes) for megabytes in (5, 25, 100)]
    small = [(bench.megabytes(name), bench.perplexity(name, "novels.test")) for name in names]
    bench.run(Job(f"ngram -unk -lm {whole_model(bench)} -write-bin-lm teacher"))
    distil = "ngram-distill -lm teacher -write-lm - -size"
    lmplz = "lmplz -o 3 -S 4G -T . < novels.train --prune"
    plain = {
        "lmplz --prune, in a quantised trie": [
            _as_trie(bench, f"{lmplz} {each}") for each in ("0", "0 0 1", "0 2 2", "0 20 20")
        ],
        "ngram-distill, in a quantised trie": [
            _as_trie(bench, f"{distil} {each}") for each in ("300k", "1500k", "5M", "17M")
        ],
    }
    curves = plain | {"ngram-build -keep-classes": small}
    print(curves)
    plot_perplexities(curves, "megabytes", "Trigram models of the novels", "small-models")
    bench.target("small class model of 100 MB: perplexity", small[-1][1], "", most=100)
    for size, found in small[:-1]:
        # Below the smallest trie, which is mostly its words, that one stands in.
        least = min(
            np.interp(np.log(size), np.log(sizes), values)
            for sizes, values in (zip(*sorted(each), strict=True) for each in plain.values())
        )
        title = f"small class model of {size:.0f} MB: below the best trie's {least:.1f} by"
        bench.target(title, 100 * (1 - found / least), "%", least=8)


def _within_memory(bench: Bench, command: str, unlimited: str) -> None:
    name = f"{unlimited} in 1G"
    bench.measure({name: Job(f"{command} -memory 1G -temp-dir . -lm limited", "limited")}, 1)
    found, wanted = (bench.perplexity(each, "novels.test") for each in ("limited", unlimited))
    bench.target(f"{name}: peak", bench.timings[name].mebibytes, "M", most=1024)
    bench.target(
        f"{name}: perplexity above {wanted:.2f} by", 100 * (found / wanted - 1), "%", most=1
    )
    bench.target(f"{name}: time against no limit", bench.ratio(name, unlimited), "x", most=2)


def run_past_memory(bench: Bench) -> None:
    small = small_model(bench, 100)
    _within_memory(bench, BEST, whole_model(bench))
    binary = f"{BEST} -write-binary-lm"
    bench.measure({"best.bin": Job(f"{binary} -lm best.bin", "best.bin")}, 1)
    _within_memory(bench, binary, "best.bin")
    _within_memory(bench, f"{SMALL} -text novels.train -size 100MB", small)
    write_large_text(bench)
    name = "380M words to 500MB in 8G"
    bench.measure({name: Job(f"{SMALL} -text large -memory 8G -size 500MB -lm large.bin")}, 1)
    print(name, bench.megabytes("large.bin"), bench.perplexity("large.bin", "novels.test"))
    bench.run(Job("rm large large.bin"))
    bench.target(f"{name}: peak", bench.timings[name].mebibytes, "M", most=8192)
    bench.target(f"{name}: time against the novels", bench.ratio(name, small), "x", most=12)
