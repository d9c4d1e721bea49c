"""Writing and reading KenLM's binary files, beside its own programs."""

from benchmarks.estimation import lmplz
from benchmarks.harness import Bench, Job

_VARIANTS = {"probing": ("probing", 3, 1.5), "trie": ("-q 8 -a 22 trie", 5, 2)}


def _variant(bench: Bench, name: str, flags: str, building: float, scoring: float) -> None:
    converting = {
        f"{prefix}build_binary {flags}": Job(
            f"{prefix}build_binary {flags} peer3.arpa {file}", file
        )
        for prefix, file in (("", name), ("ngramtools ", "ours"))
    }
    bench.measure(converting)
    bench.run(Job(f"cmp {name} ours"))
    theirs, ours = (bench.timings[each].gigabytes for each in converting)
    bench.target(f"ARPA to {name}: speed", bench.ratio(*converting), "x", least=building)
    bench.target(f"ARPA to {name}: memory", ours / theirs, "x", most=2)

    queries = {
        f"{prefix}query, {name}": Job(f"{prefix}query -v summary {name} < novels.train")
        for prefix in ("", "ngramtools ")
    }
    bench.measure(queries)
    printed = (bench.timings[each].printed for each in queries)
    bench.agree("perplexities", *(bench.figure(each, "including OOVs:") for each in printed))
    bench.target(f"score from {name}: speed", bench.ratio(*queries), "x", least=scoring)

    bench.run(Job(f"ngramtools build_binary {flags} tiny.arpa tiny.{name}"))
    opening = {f"open {lm}": Job(f"ngram-ppl -lm {lm} one") for lm in (name, f"tiny.{name}")}
    bench.measure(opening, rounds=31)
    bench.target(f"open {name}: time against a tiny one", bench.ratio(*opening), "x", most=1.3)


def run(bench: Bench) -> None:
    bench.require("lmplz", "build_binary", "query")
    bench.measure(lmplz(3))
    bench.run(Job("head -1 novels.test > one; ngram-build -text one -lm tiny.arpa"))
    for name, settings in _VARIANTS.items():
        _variant(bench, name, *settings)

    ours = "ngram-build -text novels.train -order 5 -write-kenlm probing -lm ours"
    jobs = {
        "build_binary, order 5": Job("build_binary peer5.arpa theirs", "theirs"),
        "text to probing, order 5": Job(ours, "ours"),
    }
    bench.measure(jobs := lmplz(5) | jobs)
    printed = (
        bench.run(Job(f"query -v summary {lm} < novels.test")).printed for lm in ("ours", "theirs")
    )
    bench.agree("perplexities", *(bench.figure(each, "including OOVs:") for each in printed))
    estimating, converting, own = (bench.timings[name].wall for name in jobs)
    bench.target("text to probing, order 5: speed", (estimating + converting) / own, "x", least=6)
    bench.run(Job("rm ours theirs peer5.arpa"))
