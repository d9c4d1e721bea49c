"""Building and scoring class models, in units of L."""

from benchmarks.clustering import in_units_of_l, make_classes
from benchmarks.estimation import build, lmplz
from benchmarks.harness import Bench, Job

_NOVELS = "ngram-build -text novels.train -tune novels.valid"
ADVANCE = """
import sys, time, ngramtools
lm = ngramtools.load(sys.argv[1])
sentences = [[*line.split(), "</s>"] for line in open("novels.test")]
started = time.perf_counter()
for words in sentences:
    state = lm.start()
    for word in words:
        state = lm.advance(state, word)[1]
print("microseconds", 1e6 * (time.perf_counter() - started) / sum(map(len, sentences)))
"""


def _using_best(bench: Bench) -> None:
    for name in ("kn3", "best"):
        bench.run(Job(f"ngram -unk -lm {name}.arpa -write-bin-lm {name}.bin"))
    bench.run(Job("build_binary kn3.arpa peer.bin"))
    own, other = ((bench.folder / name).stat().st_size for name in ("best.bin", "peer.bin"))
    bench.target(f"best: {own / 1e6:.0f} MB against KenLM's probing file", own / other, "x", most=2)

    bench.run(Job("head -1 novels.test > one; ngram-build -text one -write-binary-lm -lm tiny.bin"))
    opening = {
        f"one sentence, {n}.bin": Job(f"ngram-ppl -lm {n}.bin one") for n in ("best", "tiny")
    }
    bench.measure(opening, rounds=31)
    bench.target(
        "best, one sentence: time against a tiny model", bench.ratio(*opening), "x", most=1.5
    )

    scoring = {
        f"score, {n}.bin": Job(f"ngram-ppl -lm {n}.bin novels.train") for n in ("best", "kn3")
    }
    bench.measure(scoring | {"query, binary": Job("query -v summary peer.bin < novels.train")}, 1)
    bench.target(
        "best: time against query", bench.ratio("score, best.bin", "query, binary"), "x", most=4
    )

    for name, sentences in (("kn3", 1_000_000), ("best", 400_000)):
        drawing, scored = f"draw, {name}.bin", bench.timings[f"score, {name}.bin"]
        bench.measure({drawing: Job(f"ngram -lm {name}.bin -gen {sentences} | wc -w")}, 1)
        words = int(bench.timings[drawing].printed), bench.figure(scored.printed, "sentences,")
        slowdown = bench.ratio(drawing, f"score, {name}.bin") * words[1] / words[0]
        bench.target(f"{name}: drawing a word against scoring one", slowdown, "x", most=5)

    (bench.folder / "advance.py").write_text(ADVANCE)
    best, plain = (
        bench.figure(bench.run(Job(f"python advance.py {name}.bin")).printed, "microseconds")
        for name in ("best", "kn3")
    )
    bench.target(f"best: advance, {best:.1f} us against {plain:.1f}", best / plain, "x", most=4)


def run_best(bench: Bench) -> None:
    bench.require("lmplz", "query", "build_binary")
    bench.measure(lmplz(3) | build(3))
    jobs = {
        "best, Penn Treebank": Job("ngram-build -model best -text ptb.train -lm ptb.arpa"),
        "best, novels": Job(f"{_NOVELS} -model best -lm best.arpa"),
    }
    bench.measure(jobs, rounds=1)
    in_units_of_l(bench, "best, Penn Treebank", 3)
    in_units_of_l(bench, "best, novels", 4, gigabytes=4)
    best, plain = ((bench.folder / name).stat().st_size for name in ("best.arpa", "kn3.arpa"))
    bench.target("best, novels: file size against kn", best / plain, "x", most=3)
    _text_form(bench, "best")
    _using_best(bench)
    bench.run(Job("rm best.arpa best.bin"))


def _text_form(bench: Bench, name: str) -> None:
    scoring = {
        f"load and score, {n}": Job(f"ngram-ppl -lm {n}.arpa novels.test") for n in (name, "kn3")
    }
    bench.measure(scoring)
    bench.target(f"{name}, load and score: time against kn", bench.ratio(*scoring), "x", most=3)
    memory = bench.timings[f"load and score, {name}"].gigabytes
    bench.target(f"{name}, load and score: peak memory", memory, " GB", most=2)
    for each in (name, "kn3"):
        bench.run(Job(f"ngram-ppl -lm {each}.arpa -per word novels.test > {each}.ppl"))
    print(bench.run(Job(f"sign-test kn3.ppl {name}.ppl")).printed)


def run(bench: Bench) -> None:
    bench.require("lmplz")
    bench.measure(lmplz(3) | build(3))
    make_classes(bench)
    classes = "-classes words.classes -history-classes bigrams.classes"
    bench.measure({"pol0, classes given": Job(f"{_NOVELS} -model pol0 {classes} -lm pol0.arpa")}, 1)
    in_units_of_l(bench, "pol0, classes given", 2, gigabytes=4)
    _text_form(bench, "pol0")
    bench.run(Job("rm pol0.arpa"))
