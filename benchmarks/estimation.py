"""Text to ARPA and ARPA to perplexity, beside KenLM."""

from benchmarks.harness import Bench, Job

_ALL_NGRAMS = "-unk -kndiscount -interpolate -gt3min 1 -gt4min 1 -gt5min 1"


def lmplz(order: int) -> dict[str, Job]:
    command = f"lmplz -o {order} -S 4G -T . < novels.train > peer{order}.arpa"
    return {f"lmplz, order {order}": Job(command, f"peer{order}.arpa")}


def build(order: int) -> dict[str, Job]:
    command = f"ngram-build -text novels.train -order {order} -lm kn{order}.arpa"
    return {f"ngram-build, order {order}": Job(command, f"kn{order}.arpa")}


def _building(bench: Bench, order: int, least: float, others: dict[str, Job]) -> None:
    count = f"ngram-count -text novels.train -order {order} {_ALL_NGRAMS} -lm count.arpa"
    ours = build(order) | {f"ngram-count, order {order}": Job(count, "count.arpa")}
    bench.measure(lmplz(order) | ours | others)
    peer = f"peer{order}.arpa"
    bench.agree(
        "perplexities", *(bench.perplexity(lm, "novels.test") for lm in (f"kn{order}.arpa", peer))
    )
    # ngram-count gives <unk> more mass, as SRILM does, so there only the n-grams can be compared.
    bench.run(Job(f"cmp <(grep -m {order} ^ngram count.arpa) <(grep -m {order} ^ngram {peer})"))
    for name in ours:
        speed = bench.ratio(f"lmplz, order {order}", name)
        bench.target(f"{name}: speed against lmplz", speed, "x", least=least)
        memory = bench.timings[name].gigabytes / bench.timings[f"lmplz, order {order}"].gigabytes
        bench.target(f"{name}: memory against lmplz", memory, "x", most=1)


def run(bench: Bench) -> None:
    bench.require("lmplz", "query")
    bench.run(Job("gzip -c novels.train > train.gz; awk 'NR % 10 == 0' novels.train > tenth"))
    piped = "ngram-count -text novels.train | ngram-build -read - -lm piped.arpa"
    variants = {
        "through a count file in a pipe": Job(piped, "piped.arpa"),
        "with .gz in and out": Job("ngram-build -text train.gz -lm kn.gz", "kn.gz"),
    }
    tenth = {"a tenth of the text": Job("ngram-build -text tenth -lm tenth.arpa", "tenth.arpa")}
    _building(bench, 3, 10, variants | tenth)
    bench.run(Job("gzip -dc kn.gz | cmp - kn3.arpa && cmp piped.arpa kn3.arpa"))
    for name in variants:
        slowdown = bench.ratio(name, "ngram-build, order 3")
        bench.target(f"order 3 {name}: time against direct", slowdown, "x", most=2.5)
    growth = bench.ratio("ngram-build, order 3", "a tenth of the text") / 10
    bench.target("ten times the text: time per word", growth, "x", most=1.5)

    growing = "ngram-build -model gdlm -text novels.train -tune sotu.valid -lm gdlm.arpa"
    pair = {"kn, beside gdlm": build(3)["ngram-build, order 3"], "gdlm": Job(growing, "gdlm.arpa")}
    bench.measure(pair)
    plain, grown = (bench.timings[name] for name in pair)
    bench.target("gdlm: time against kn", grown.wall / plain.wall, "x", most=2)
    bench.target("gdlm: memory against kn", grown.gigabytes / plain.gigabytes, "x", most=1.25)

    scoring = {
        "query, load and score": Job("query -v summary peer3.arpa < novels.test"),
        "ngram-ppl, load and score": Job("ngram-ppl -lm peer3.arpa novels.test"),
    }
    bench.measure(scoring)
    theirs, ours = (bench.timings[name].printed for name in scoring)
    bench.agree(
        "perplexities", bench.figure(ours, " ppl="), bench.figure(theirs, "including OOVs:")
    )
    bench.target("load ARPA and score: speed against query", bench.ratio(*scoring), "x", least=5)
    peak = bench.timings["ngram-ppl, load and score"].gigabytes
    bench.target("load ARPA and score: peak memory", peak, " GB", most=0.55)

    bench.run(Job("head -20 novels.test > tiny; ngram-build -text tiny -lm tiny.arpa"))
    start_up = {
        "ngram-ppl, tiny model": Job("ngram-ppl -lm tiny.arpa tiny"),
        "import numpy": Job("python -c 'import numpy'"),
    }
    bench.measure(start_up, rounds=31)
    bench.target("tiny model: time against importing numpy", bench.ratio(*start_up), "x", most=1.5)
    _building(bench, 5, 8, {})
    bench.run(Job("rm kn5.arpa count.arpa piped.arpa gdlm.arpa"))
