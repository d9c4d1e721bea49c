"""Building and scoring class models, in units of L."""

from benchmarks.clustering import in_units_of_l, make_classes
from benchmarks.estimation import build, lmplz
from benchmarks.harness import Bench, Job


def run(bench: Bench) -> None:
    bench.require("lmplz")
    bench.measure(lmplz(3) | build(3))
    make_classes(bench)
    novels = "ngram-build -text novels.train -tune novels.valid"
    classes = "-classes words.classes -history-classes bigrams.classes"
    bench.measure(
        {
            "pol0, classes given": Job(f"{novels} -model pol0 {classes} -lm pol0.arpa"),
            "best, Penn Treebank": Job("ngram-build -model best -text ptb.train -lm ptb.arpa"),
            "best, novels": Job(f"{novels} -model best -lm best.arpa"),
        },
        rounds=1,
    )
    in_units_of_l(bench, "pol0, classes given", 2, gigabytes=4)
    in_units_of_l(bench, "best, Penn Treebank", 3)
    in_units_of_l(bench, "best, novels", 30, gigabytes=12)
    best, plain = ((bench.folder / name).stat().st_size for name in ("best.arpa", "kn3.arpa"))
    bench.target("best, novels: file size against kn", best / plain, "x", most=3)

    scoring = {
        f"load and score, {name}": Job(f"ngram-ppl -lm {name}.arpa novels.test")
        for name in ("pol0", "kn3", "best")
    }
    bench.measure(scoring)
    slowdown = bench.ratio("load and score, pol0", "load and score, kn3")
    bench.target("load and score with one class set: time against kn", slowdown, "x", most=3)

    for name in ("kn3", "pol0", "best"):
        bench.run(Job(f"ngram-ppl -lm {name}.arpa -per word novels.test > {name}.ppl"))
    for name in ("pol0", "best"):
        print(bench.run(Job(f"sign-test kn3.ppl {name}.ppl")).printed)
    bench.run(Job("rm pol0.arpa best.arpa"))
