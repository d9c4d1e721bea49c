import re

import pytest

from ngramtools.jobs.preparing.sorted_merge import merge_count_files
from ngramtools.streams.outputs import Output
from tests.corpora import parse_arpa


def test_merging_equals_counting_everything(texts, tiny_pieces):
    texts("for t in valid test; do ngram-count -text $t -sort | sed p > $t.counts; done; : > empty")
    with Output(str(texts.folder / "sum")) as output:
        names = ("valid.counts", "empty", "test.counts")
        merge_count_files([str(texts.folder / name) for name in names], False, output)
    assert texts.read("sum") == texts("cat valid valid test test | ngram-count -text - -sort")


@pytest.mark.parametrize(
    ("lines", "line"), [("b 1\na 1\n", 2), ("a 1\nc 1\nb 1\nd 1\n", 3), ("a! 1\na b 1\n", 2)]
)
def test_merging_refuses_unsorted_files(sh, lines, line):
    sh.write("counts", lines)
    assert (
        f"line {line}: the n-grams are not sorted"
        in sh.run("ngram-merge -write o counts /dev/null", 1).err
    )
    assert sh.files() == ["counts"]


def test_batches(texts):
    texts("split -l 300 train 'part$(x)'; gzip part*; ls part* > list")
    assert "failed" in texts.run("make-batch-counts list 2 false counts", 1).err
    assert texts("ls counts") == ""
    texts("make-batch-counts list 2 'gzip -dc' counts -order 2; merge-batch-counts counts")
    assert texts("ls counts") == "merge-iter1-1.ngrams.gz\n"
    assert texts("gzip -dc counts/*") == texts("ngram-count -text train -order 2 -sort")


@pytest.mark.parametrize("method", ["-wbdiscount", "-ukndiscount"])
def test_meta_counts_stand_in_for_dropped_lines(texts, method):
    texts("ngram-count -text train -sort -write counts")
    flags = f"-read counts {method} -interpolate -lm -"
    big = parse_arpa(texts(f"make-big-lm -ngram-filter cat {flags}"))
    plain = parse_arpa(texts(f"ngram-count {flags}"))
    assert big[0] == pytest.approx(plain[0], rel=0.02 if method == "-ukndiscount" else 1e-5)
    assert texts.run(f"make-big-lm {flags} -gt2max 3", 2).err


def test_statistics_give_the_parameters_of_ngram_count(texts):
    texts("ngram-count -text train | get-gt-counts max=8 out=s")
    for script, flag in (("make-gt-discounts", "-gt3"), ("make-kn-discounts", "-kn3")):
        found, wanted = (
            [float(line.split()[-1]) for line in texts(command).splitlines()]
            for command in (f"{script} min=2 s.gt3counts", f"ngram-count -text train {flag} -")
        )
        assert found == pytest.approx(wanted, rel=1e-5)


def test_oov_rate(sh):
    sh.write("words", "a\n")
    assert sh("compute-oov-rate words", b"<s> 9\na 6\nb 1\nth- 1\na b 5\n") == (
        "OOV tokens: 2 / 8 (25.00%) excluding fragments: 1 / 7 (14.29%)\n"
        "OOV types: 2 / 3 (66.67%) excluding fragments: 1 / 2 (50.00%)\n"
    )


def test_change_lm_vocab(texts):
    texts("ngram-build -text train -lm lm; printf 'w1\\nw2\\nnew\\n' > words")
    for flags, extra in (("", {"new"}), ("-subset", set()), ("-subset -unk", {"<unk>"})):
        entries, _ = parse_arpa(texts(f"change-lm-vocab -vocab words {flags} < lm"))
        assert {word for ngram in entries for word in ngram} == {"<s>", "</s>", "w1", "w2"} | extra
        assert sum(p for ngram, p in entries.items() if len(ngram) == 1) == pytest.approx(
            1, abs=1e-5
        )


def test_scripts_on_listings(texts):
    def perplexity(script):
        return float(re.search(r" ppl= (\S+)", texts(script))[1])

    texts("ngram-build -text train -lm a; ngram-build -text train -order 1 -lm b")
    texts(
        "for m in a b; do for t in valid test; do ngram-ppl -lm $m -per word $t > $m.$t; done; done"
    )
    both = perplexity("cat valid test | ngram-ppl -lm a")
    assert perplexity("add-ppls a.valid a.test | tee sum") == pytest.approx(both, rel=1e-5)
    assert perplexity("ppl-from-log a.valid a.test") == pytest.approx(both, rel=1e-5)
    assert perplexity("subtract-ppls sum a.test") == pytest.approx(
        perplexity("tail -1 a.valid"), rel=1e-4
    )
    assert "different 0, greater 0\nmeandiff 0, mse 0" in texts("compare-ppls a.test a.test")
    assert "tokens" in texts.run("compute-best-mix a.test a.valid", 1).err

    best = float(re.search(r"\((\S+)", texts("compute-best-mix precision=1e-6 a.valid b.valid"))[1])
    below, at, above = (
        perplexity(f"ngram-ppl -lm a -mix-lm b -lambda {best + by} valid")
        for by in (-0.01, 0, 0.01)
    )
    assert at < min(below, above)
