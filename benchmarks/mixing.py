"""ngram-mix beside the way of SRILM's recipes, and the speed of mixtures."""

import re
import sys

from benchmarks.harness import Bench, Job

_PHRASES = ["kwame nkrumah", "ngramtools", "trans pacific partnership", "zyx quux corge grault"]
_BY_HAND = """set -e; cat novels.train domain | ngram-count -text - -order 1 -write-vocab words
for text in novels.train domain; do
  ngram-build -text $text -vocab words -portable -lm $text.arpa
  ngram -unk -lm $text.arpa -ppl sotu.valid -debug 2 > $text.ppl
done
compute-best-mix novels.train.ppl domain.ppl"""


def _quality(bench: Bench) -> None:
    bench.run(Job("head -n 2000 sotu.train > domain"))
    weight = bench.figure(bench.run(Job(_BY_HAND)).printed, r"best lambda \(")
    mixing = f"-lm novels.train.arpa -mix-lm domain.arpa -lambda {weight}"
    bench.run(Job(f"ngram -unk {mixing} -write-bin-lm by-hand"))
    tuned = "ngram-mix novels.train domain -tune sotu.valid -write-binary-lm -lm mixed"
    bench.measure({"ngram-mix, from text": Job(tuned, "mixed")}, rounds=1)
    ours, theirs = (bench.perplexity(each, "sotu.test") for each in ("mixed", "by-hand"))
    title = f"ngram-mix: perplexity {ours:.1f}, below the {theirs:.1f} of -mix-lm"
    bench.target(title, 100 * (1 - ours / theirs), "%", least=3)


def _size(bench: Bench) -> None:
    (bench.folder / "phrases").write_text("\n".join(_PHRASES))
    small = "ngram-mix novels.train.arpa domain -tune sotu.valid -phrases phrases -size 5MB"
    for name, flags in (("small.arpa", ""), ("small.trie", "-write-kenlm trie")):
        bench.measure({f"ngram-mix, {name}": Job(f"{small} {flags} -lm {name}", name)}, rounds=1)
        title = f"{name}, of perplexity {bench.perplexity(name, 'sotu.test'):.1f}: size"
        bench.target(title, (bench.folder / name).stat().st_size / 1e6, " MB", most=5)
        listing = bench.run(Job(f"ngram -unk -lm {name} -ppl phrases -no-eos -debug 2")).printed
        if "<unk>" in listing or len(re.findall(r"\[1gram\]", listing)) > len(_PHRASES):
            sys.exit(f"benchmarks: {name} lacks a phrase:\n{listing}")


def _speed(bench: Bench) -> None:
    bench.run(Job("ngram-build -text sotu.train -portable -lm sotu.arpa"))
    both = "novels.train.arpa sotu.arpa"
    writing = {
        "ngram-mix, two models": Job(f"ngram-mix {both} -weights 1,1 -lm out", "out"),
        "rewriting both": Job(f"for m in {both}; do ngram -unk -lm $m -write-lm out; done", "out"),
    }
    bench.measure(writing)
    bench.target("ngram-mix: time against rewriting", bench.ratio(*writing), "x", most=2)
    bench.run(Job(f"for m in {both}; do ngram -unk -lm $m -write-bin-lm $m.bin; done"))
    one = "ngram-ppl -lm novels.train.arpa.bin novels.train"
    scoring = {"score a mixture": Job(f"{one} -mix-lm sotu.arpa.bin"), "score one model": Job(one)}
    bench.measure(scoring)
    bench.target("a mixture of two: time to score", bench.ratio(*scoring), "x", most=2.5)


def run(bench: Bench) -> None:
    _quality(bench)
    _size(bench)
    _speed(bench)
