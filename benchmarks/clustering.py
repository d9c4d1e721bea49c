"""Clustering, in units of L: the time that lmplz takes for the trigrams of novels.train."""

import shutil

from benchmarks.estimation import lmplz
from benchmarks.harness import Bench, Job

_INFORMATION = "mutual information"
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
    peer = Job("wcluster --text ptb.train --c 256 --threads $(nproc) --output_dir wcluster")
    peers = {"wcluster": peer} if shutil.which("wcluster") else {}
    bench.measure(jobs | peers)
    for name, most, bits, speed in zip(jobs, (0.12, 0.6), (1.628, 1.612), (10, 2), strict=True):
        in_units_of_l(bench, name, most)
        found = bench.figure(bench.timings[name].printed, _INFORMATION)
        bench.target(f"{name}: {_INFORMATION}", found, " bits", least=bits)
        if peers:
            ratio = bench.ratio("wcluster", name)
            bench.target(f"{name}: speed against wcluster", ratio, "x", least=speed)
            theirs = bench.figure(bench.run(Job(_RATE_WCLUSTER)).printed, _INFORMATION)
            bench.target(f"{name}: information against wcluster", found / theirs, "x", least=0.99)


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
