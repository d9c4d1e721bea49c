"""Training and scoring exponential models, in units of L."""

from benchmarks.clustering import in_units_of_l
from benchmarks.estimation import build, lmplz
from benchmarks.harness import Bench, Job

# For each corpus: the number of classes, and the most time for exp and for Model M.
_CORPORA = {"ptb": (150, 0.15, 0.5), "novels": (150, 4, 25)}


def run(bench: Bench) -> None:
    bench.require("lmplz")
    bench.measure(lmplz(3) | build(3))
    for corpus, (classes, *limits) in _CORPORA.items():
        text, is_large = f"-text {corpus}.train", corpus == "novels"
        bench.run(Job(f"ngram-class {text} -method exchange -numclasses {classes} -classes given"))
        jobs = {
            f"exp, {corpus}": Job(f"ngram-build {text} -model exp -lm exp.arpa", "exp.arpa"),
            f"model-m, {corpus}": Job(
                f"ngram-build {text} -model model-m -classes given -lm m.arpa"
            ),
        }
        bench.measure(jobs, rounds=1 if is_large else None)
        for name, most in zip(jobs, limits, strict=True):
            in_units_of_l(bench, name, most, gigabytes=8 * is_large)
    for text in ("test", "train"):
        scoring = {
            f"load {name} and score novels.{text}": Job(f"ngram-ppl -lm {name}.arpa novels.{text}")
            for name in ("m", "kn3")
        }
        bench.measure(scoring, rounds=1 if text == "train" else None)
        bench.target(
            f"Model M on novels.{text}: time against kn", bench.ratio(*scoring), "x", most=20
        )
    bench.run(Job("rm exp.arpa m.arpa"))
