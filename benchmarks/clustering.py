"""Clustering, in units of L: the time that lmplz takes for the trigrams of novels.train."""

import shutil

from benchmarks.estimation import lmplz
from benchmarks.harness import Bench, Job

_INFORMATION = "mutual information"
# Liang's wcluster on the Penn Treebank with 256 classes, for machines that lack it.
_WCLUSTER_IN_L, _WCLUSTER_BITS = 1.2, 1.628
# Each class as one word, left alone, makes ngram-class report the information of given classes.
_RATE_WCLUSTER = """
    awk '{ print "C" $1, 1, $2 }' wcluster/paths > wcluster.classes
    replace-words-with-classes classes=wcluster.classes ptb.train |
        ngram-class -text - -numclasses 0
"""


def in_units_of_l(bench: Bench, name: str, most: float, gigabytes: float = 0) -> None:
    bench.target(f"{name}: time", bench.ratio(name, *lmplz(3)), " L", most=most)
    if gigabytes:
        bench.target(f"{name}: peak memory", bench.timings[name].gigabytes, " GB", most=gigabytes)


def _penn_treebank(bench: Bench) -> None:
    command = "ngram-class -text ptb.train -numclasses 256 -classes classes -method"
    jobs = {
        f"Penn Treebank, {method}": Job(f"{command} {method}") for method in ("exchange", "merge")
    }
    if shutil.which("wcluster"):
        peer = Job("wcluster --text ptb.train --c 256 --threads $(nproc) --output_dir wcluster")
        bench.measure(jobs | {"wcluster": peer})
        seconds = bench.timings["wcluster"].wall
        bits = bench.figure(bench.run(Job(_RATE_WCLUSTER)).printed, _INFORMATION)
    else:
        bench.measure(jobs)
        seconds, bits = _WCLUSTER_IN_L * bench.timings[next(iter(lmplz(3)))].wall, _WCLUSTER_BITS
    for name, speed, share in zip(jobs, (10, 2), (1, 0.99), strict=True):
        ours = bench.timings[name]
        bench.target(f"{name}: speed against wcluster", seconds / ours.wall, "x", least=speed)
        found = bench.figure(ours.printed, _INFORMATION)
        bench.target(f"{name}: {_INFORMATION}", found, " bits", least=round(share * bits, 3))


def make_classes(bench: Bench) -> None:
    exchange = "ngram-class -text novels.train -method exchange -numclasses 512 -classes"
    bigrams = f"{exchange} bigrams.classes -item-order 2 -base-set 400000"
    words = f"{exchange} words.classes"
    jobs = {"exchange of all words": Job(words), "exchange of 400,000 bigrams": Job(bigrams)}
    bench.measure(jobs, rounds=1)


def run(bench: Bench) -> None:
    bench.require("lmplz")
    bench.measure(lmplz(3))
    _penn_treebank(bench)
    make_classes(bench)
    half_context = "hc-cluster -text novels.train -classes half -history-classes half.histories"
    bench.measure({"hc-cluster": Job(half_context)}, rounds=1)
    in_units_of_l(bench, "exchange of all words", 3)
    in_units_of_l(bench, "exchange of 400,000 bigrams", 25, gigabytes=4)
    in_units_of_l(bench, "hc-cluster", 6, gigabytes=4)
