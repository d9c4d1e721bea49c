"""Inputs that are not what their user thinks, and ordinary ones that must draw no alarm."""

import csv
import io
import json
import random
import re
import tarfile
import xml.dom.minidom

import pytest

from tests.corpora import parse_arpa

WORDS = "rain falls on the old roof and a cat sleeps under it while we read by lamp light".split()
SENTENCES = [" ".join(random.Random(n).choices(WORDS, k=4 + n % 7)) + " ." for n in range(60)]


def lines(form, sentences=SENTENCES):
    return "".join(form.format(n=n, s=s, j=json.dumps(s)) + "\n" for n, s in enumerate(sentences))


def warnings_of(done):
    return [line for line in done.err.splitlines() if "warning" in line and "discounts" not in line]


@pytest.fixture
def prose(sh):
    sh.write("text", lines("{s}"))
    sh("ngram-build -text text -lm lm")
    return sh


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines('{{"text": {j}, "n": {n}}}'), "JSON"),
        (json.dumps([{"body": each} for each in SENTENCES], indent=1), "JSON"),
        (json.dumps([{"body": each} for each in SENTENCES]), "JSON"),
        (lines("rec7_{n:03} {s}"), "first field, as 'rec7_000', looks like an id"),
        (lines("{n}\t{s}"), "looks like an id"),
        (lines("{s} (take{n})"), "last field"),
        (lines("<s> {s} </s> (take{n})"), "follow </s>"),
        (lines("{s}\t{n}"), "count file"),
        ("".join(f"{year}\t2\n" for year in range(1900, 1920)), "count file"),
        (lines("<S> {s} </S>"), "<S> is read as an ordinary word"),
        ("雨が古い屋根に静かに降っている。\n猫はその下でずっと眠っている。\n", "ngram-prep"),
        ("ฝนตกลงบนหลังคาเก่าและแมวนอนอยู่ข้างใต้\n", "ngram-prep"),
    ],
    ids=range(12),
)
@pytest.mark.slow
def test_text_of_another_kind(prose, content, message):
    prose.write("other", content)
    commands = ["ngram-build -text other -lm out", "ngram-count -text other -write out"]
    commands += ["ngram-class -text other -classes out"]
    for command in commands + ["ngram-ppl -lm lm other"] * ("<S>" not in message):
        assert sum(message in line for line in warnings_of(prose.run(command))) == 1, command


@pytest.mark.parametrize(
    "content",
    [
        lines("{s}"),
        lines("<s> {s} </s> <s> {s} </s>"),
        lines('" {s} " : {s}'),
        lines("{s}", [" ".join(each.replace(" ", "_")) for each in SENTENCES]),
        lines("{s}", [" ".join(f"{w[0]}{len(w) % 3}" for w in s.split()) for s in SENTENCES]),
        lines("{s}", [" ".join(str(WORDS.index(w)) for w in s.split()[:-1]) for s in SENTENCES]),
        lines("{s}", [" ".join(f"▁{w[:2]} ##{w[2:]}" for w in s.split()) for s in SENTENCES]),
        "雨 が 古い 屋根 に 静かに 降っ て いる 。\n" * 9,
        "மழை பழைய கூரையின்மேல் பெய்துகொண்டிருக்கிறது\n" * 9,
    ],
    ids="words markers quotes letters phones numbers pieces japanese tamil".split(),
)
@pytest.mark.slow
def test_no_false_alarm(sh, content):
    sh.write("text", content)
    script = """
        ngram-count -text text -sort | ngram-build -read - -lm lm; ngram-ppl -lm lm text
        ngram-count -text text -write3 c; ngram-count -read c; ngram-prep text
    """
    assert not warnings_of(sh.run(script))


def test_weights_are_no_ids(sh):
    sh.write("text", lines("{n} {s}"))
    assert not warnings_of(sh.run("ngram-count -text text -text-has-weights"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("\n".join(WORDS), "above all '.'"),
        ("\n".join(WORDS).upper(), "the vocabulary lacks"),
        (json.dumps(dict.fromkeys(WORDS, 1), indent=2), "JSON"),
        ("\n".join([*WORDS, ".", "read(2) R EH D"]), "pronunciation variants such as 'read(2)'"),
        ("\n".join([*WORDS, ".", "<UNK>"]), "-map-unk '<UNK>'"),
    ],
    ids=range(5),
)
def test_a_list_that_does_not_fit(prose, listed, message):
    prose.write("words", listed)
    assert message in prose.run("ngram-build -text text -vocab words -lm out").err
    assert message in prose.run("ngram-count -text text | ngram-count -read - -vocab words").err


def test_map_unk_in_a_build(prose):
    done = prose.run("ngram-build -text text -min-count 15 -map-unk '<UNK>' -lm -")
    assert not warnings_of(done)
    assert " <UNK>" in done.out and "<unk>" not in done.out


@pytest.mark.slow
def test_frequency_lists(prose):
    prose("ngram-count -text text -write1 words -write2 pairs; awk '$3 > 2' pairs > frequent")
    assert "give -order 1" in prose.run("ngram-build -read words -lm out", 1).err
    assert "cut-off" in prose.run("ngram-build -order 2 -read words frequent -lm out").err
    assert not warnings_of(prose.run("ngram-build -order 2 -read words pairs -lm out"))
    for form in ("{print NR, $0}", "{print $1 OFS 1999 OFS $2}"):
        assert "column" in prose.run(f"awk -v OFS='\\t' '{form}' words | ngram-count -read -").err


def test_tolower_and_other_capitals(sh):
    assert "ngram-prep -lower" in sh.run("ngram-count -text - -tolower", stdin="Élan".encode()).err
    assert not sh.run("ngram-count -text - -tolower", stdin="Café".encode()).err


@pytest.mark.slow
@pytest.mark.parametrize("build", ["ngram-build -min-count 2", "ngram-count -wbdiscount"])
def test_foreign_lines_and_the_way_out(texts, build):
    texts(f"{build} -text train -lm lm; awk 'NF > 4' test > ours; tr w v < ours > foreign")
    score = "ngram-ppl -lm lm -per sentence -format tsv"
    assert not texts.run(f"{score} ours").err
    assert "-unk-prob" in texts.run(f"head -9 foreign | cat ours - | {score}").err
    done = texts.run(f"{score} -unk-prob -8 ours foreign")
    assert "score well" not in done.err
    found = {"ours": [], "foreign": []}
    for row in csv.DictReader(io.StringIO(done.out), delimiter="\t"):
        found[row["file"]].append(float(row["ppl"]))
    assert max(found["ours"]) < min(found["foreign"])


@pytest.mark.slow
def test_mixture_weights_across_vocabularies(texts):
    texts("ngram-build -text train -lm a; ngram-build -text test -min-count 3 -lm b")
    texts("for lm in a b; do ngram-ppl -lm $lm -per word valid > $lm.ppl; done")
    assert "b.ppl: " in texts.run("compute-best-mix -quiet a.ppl b.ppl").err
    texts("for lm in a b; do ngram -lm $lm -write-vocab -; done > all")
    texts("for lm in a b; do ngram -lm $lm -unk -vocab all -debug 2 -ppl valid > $lm.ppl; done")
    assert not texts.run("compute-best-mix -quiet a.ppl b.ppl").err


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", "-write-bin-lm"])
@pytest.mark.parametrize(
    "edit",
    ["-vocab few -limit-vocab -renorm", "-mix-lm lm", "-prune 1e-3", "-rescore-ngram lm"],
)
def test_the_placeholder_of_kenlm(prose, edit, form):
    prose.write("theirs", prose.read("lm").replace("-99\t<s>", "0\t<s>"))
    prose.write("few", "rain\nthe\ncat\n")
    if form:
        prose(
            """python -c 'import ngramtools as n; n.load("theirs").save("theirs", binary=True)'"""
        )
    done = prose.run(f"ngram -unk -lm theirs {edit} -write-lm -")
    assert (done.out, done.err) == (prose(f"ngram -unk -lm lm {edit} -write-lm -"), "")


def test_words_that_get_no_mass(prose):
    prose.write("new", "snow\n")
    assert "'snow', get probability zero" in prose.run("ngram -lm lm -unk -vocab new -renorm").err


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["ngram-build", "ngram-count -wbdiscount"])
def test_adaptation_learns_new_words(prose, prior):
    prose.write("new", "snow falls\n" * 9 + "hail falls on the roof\n")
    prose(f"{prior} -text text -lm prior")
    for flags, wanted in (("", {"snow", "hail"}), ("-min-count 2", {"snow"})):
        prose(
            f"ngram-build -model mdi -prior prior -text new {flags} -lm out; ngram-info -check out"
        )
        probabilities = parse_arpa(prose.read("out"))[0]
        assert {g[0] for g in probabilities} & {"snow", "hail", "roof"} == wanted | {"roof"}
        assert probabilities["<s>", "snow"] > 0.3


def test_tuning_text_that_overlaps(sh):
    draw = random.Random(1)
    text = [" ".join(f"w{int(draw.paretovariate(0.5))}" for _ in range(12)) for _ in range(900)]
    sh.write("train", lines("{s}", text[:700]))
    sh.write("fresh", lines("{s}", text[700:]))
    sh.write("half", lines("{s}", text[600:800]))
    assert not warnings_of(sh.run("ngram-build -text train -tune fresh -lm lm"))
    said = sh.run("ngram-build -text train -tune half -lm lm").err
    assert re.search("half: 5[0-3]% of the tuning text overlaps", said)


@pytest.mark.parametrize(
    "command",
    [
        "ngram-build -text text -lm text",
        "ngram-build -text - -lm ./text < text",
        "ngram-build -text lm -tune text -lm link",
        "ngram-count -text text -write text",
        "ngram-count -text lm -vocab text -lm text",
        "ngram -lm lm -ppl text -write-lm text",
        "ngram-prep -write text text",
        "ngram-class -text text -classes text",
    ],
)
def test_an_output_replaces_no_text(prose, command):
    assert "is an input too" in prose.run(f"ln -s text link; {command}", 2).err
    assert prose.read("text") == lines("{s}")


def test_a_model_may_replace_a_model(prose):
    wanted = prose("ngram -unk -lm lm -prune 1e-2 -write-lm -")
    assert prose("ngram -unk -lm lm -prune 1e-2 -write-lm lm; cat lm") == wanted


def test_several_texts(texts):
    wanted = texts("ngram-build -text train -text test -lm -")
    assert texts("ngram-build -text train test -lm -") == wanted
    assert "train: -text is given twice" in texts.run("ngram-count -text train -text test").err


@pytest.mark.parametrize(
    ("flag", "advice"),
    [("-o 3", "-order"), ("--arpa x", "-lm"), ("-S 1G", "-memory"), ("--prune 0", "-gt3min")],
)
def test_the_flags_of_kenlm(sh, flag, advice):
    assert sh.run(f"ngram-build {flag}", 2).err.endswith(f"here that is {advice}\n")


def test_advice_names_only_the_commands_own_flags(prose):
    prose.write("classes", "rain 1\n")
    assert "-class-format" not in prose.run("ngram -lm lm -classes classes", 1).err
    build = "ngram-build -model ibm -text text -classes classes -lm out"
    assert "-class-format map" in prose.run(build, 1).err
    prose.write("counts", "rain 1.5\n")
    assert "-float-counts" not in prose.run("ngram-build -read counts -lm out", 1).err


@pytest.mark.slow
def test_foreign_files_are_named(prose):
    with tarfile.open(prose.folder / "archive", "w:gz") as archive:
        archive.add(prose.folder / "text", "text")
    prose.write("trie", b"Trie Language Model\3\0\0")
    prose.write("dump", b"\x11\0\0\0Darpa Trigram LM\0")
    for file, kind in (("archive", "tar archive"), ("trie", "Sphinx"), ("dump", "Sphinx")):
        assert kind in prose(f"ngram-info {file}")
        for command in ("ngram-ppl text -lm", "ngram-count -text", "ngram-prep"):
            assert kind in prose.run(f"{command} {file}", 1).err


def test_an_endless_line_is_refused_early(sh):
    script = r"(echo a; yes 'a b' | tr '\n' '\r' || true) | ngram-build -memory 200M -text - -lm x"
    said = sh.run(f"ulimit -v 1000000; {script}", 1).err
    assert "line 2: a line of over" in said and "CR alone" in said


def test_empty_top_orders_cost_little(sh):
    sh.write("lm", "\\data\\\nngram 1=2\nngram 1000=0\n\\1-grams:\n-0.5 a\n-1 </s>\n\\end\\\n")
    assert "logprob= -1.5 " in sh("ulimit -t 5; echo a | ngram-ppl -lm lm")


def test_tsv_is_read_as_the_manual_says(prose):
    table = prose("ngram-ppl -lm lm -per word -format tsv", b'" nan\n= "\n')
    rows = csv.DictReader(io.StringIO(table), delimiter="\t", quoting=csv.QUOTE_NONE)
    assert [row["word"] for row in rows] == ['"', "nan", "</s>", "=", '"', "</s>"]


@pytest.mark.slow
def test_a_control_character_in_a_plots_label(texts):
    texts("cp valid $'a\\e<b'; ngram-discounts -plot p.svg train $'a\\e<b'")
    assert xml.dom.minidom.parse(str(texts.folder / "p.svg")).documentElement.tagName == "svg"
