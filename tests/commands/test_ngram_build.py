import pytest

from tests.corpora import parse_arpa


def test_build_equals_count_with_all_the_flags(texts):
    built = parse_arpa(texts("ngram-build -text train -lm -"))
    flags = "-kndiscount -interpolate -unk -gt3min 1 -discount-fallback"
    counted = parse_arpa(texts(f"ngram-count -text train {flags} -lm -"))
    assert built[0] == pytest.approx(counted[0], rel=1e-3)
    assert built[1] == pytest.approx(counted[1], rel=1e-3)


@pytest.mark.slow
def test_the_pipe_equals_make_with_gzip(texts):
    texts.write(
        "Makefile",
        "ppl: lm.gz; ngram-ppl -lm $< test > $@\n"
        "lm.gz: counts.gz; ngram-build -read $< -lm $@\n"
        "counts.gz: train.gz; ngram-count -text $< -write $@\n",
    )
    piped = texts("ngram-count -text train | ngram-build -read - -lm - | ngram-ppl -lm - test")
    assert texts("gzip train; make -s; gzip -t lm.gz; cat ppl") == piped
    assert piped.startswith("file test: 200 sentences")


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "-min-count 3", "-vocab words"])
def test_inputs_add_up(texts, flags):
    texts("seq -f w%g 0 40 > words; ngram-count -text test -write counts")
    wanted = texts(f"cat train valid test | ngram-build -text - {flags} -lm -")
    assert texts(f"ngram-build -text train -read counts -text valid {flags} -lm -") == wanted


def test_min_count_maps_rare_words(sh):
    probabilities, _ = parse_arpa(sh("ngram-build -text - -min-count 2 -lm -", b"a b a c\n"))
    assert {g[0] for g in probabilities if len(g) == 1} == {"<s>", "</s>", "<unk>", "a"}
    assert ("a", "<unk>", "a") in probabilities


def test_a_tiny_corpus(sh):
    sh.write("text", "the ferry waits\n")
    refusal = sh.run("ngram-count -text text -kndiscount -lm lm", 1).err
    assert "order 1" in refusal
    assert "-wbdiscount" in refusal
    assert "0.5, 1 and 1.5" in sh.run("ngram-build -text text -lm lm").err
    assert "# order2 = 0.5,1,1.5\n" in sh.read("lm")
    sums = [
        line.split()[-1] for line in sh("ngram -lm lm -unk -ppl text -debug 3").split("\n")[1:5]
    ]
    assert list(map(float, sums)) == pytest.approx([1] * 4, abs=1e-6)


def test_setting_one_order_keeps_the_warnings_of_the_others(sh):
    command = "ngram-build -text - -set order1=0.4,1,1.5 -lm lm"
    warnings = sh.run(command, stdin=b"the ferry waits\n").err
    assert [f"warning: order {n}:" in warnings for n in (1, 2, 3)] == [False, True, True]


def test_build_from_the_highest_order_alone(texts):
    done = texts.run("ngram-count -text train -write3 - | ngram-build -read - -lm lm")
    assert "lower orders are missing" in done.err
    assert "0 zeroprobs" in texts("ngram-ppl -lm lm test")


def test_odd_words_survive_counts_and_models(sh):
    words = rb"x nan 1e5 -99 # ## ##ing \end\ \data\ \2-grams: %s {0} ' " + b'" \xff\xc3'
    sh.write("text", words + b"\n")
    model = sh("ngram-count -text text | ngram-build -read - -lm -")
    assert model == sh("ngram-build -text text -lm lm; cat lm")
    assert model.endswith(sh("ngram -lm lm -unk -write-lm -"))
    assert sh("ngram-ppl -lm lm -per word -format tsv text | cut -f 6 | sort -u") == "2\n3\nngram\n"


def test_cutoffs_drop_rare_ngrams_and_keep_the_sums(texts):
    texts("ngram-build -text train -order 4 -gt2min 2 -gt3min 3 -lm lm; ngram-info -check lm")
    counts = [line.split() for line in texts("ngram-count -text train -order 4").splitlines()]
    wanted = {tuple(words) for *words, count in counts if int(count) >= min(len(words), 3)}
    assert set(parse_arpa(texts.read("lm"))[0]) == wanted | {("<unk>",)}
