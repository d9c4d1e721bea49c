import csv
import datetime
import io
import json
import math
import os
import pickle
import random
import subprocess

import numpy as np
import pytest

import ngramtools
from ngramtools.formats.documents.crawl_tools import normalised
from ngramtools.jobs.filtering.selection import Limits, best_share
from ngramtools.streams.compression import zstd_module
from tests.conftest import ROOT
from tests.corpora import wet_record
from tests.peers import peer


def lines(sh, name):
    return (sh.folder / name).read_bytes().splitlines(keepends=True)


def scores(text):
    return [json.loads(line)["s"] for line in text.split("\n")[:-1]]


@pytest.fixture
def crawl(texts):
    """The model lm, and 100 documents, of which the odd ones are foreign."""
    texts("ngram-build -text train -min-count 2 -write-kenlm trie -lm lm")
    sentences = texts.read("test").upper().splitlines()
    texts.documents = [
        "\n".join(sentences[i : i + 2]).replace("W", "WQ"[i % 4 // 2]) for i in range(0, 200, 2)
    ]
    texts.write(
        "in",
        "".join(
            f'{{"id":{i}.50,  "text": {json.dumps(each)} }}\r\n'
            for i, each in enumerate(texts.documents)
        ),
    )
    return texts


@pytest.mark.slow
def test_the_score_is_the_perplexity_of_the_prepared_text(crawl):
    crawl("ngram-build -text train -text test -lm all; head -n 1 in > one")
    wanted = json.loads(
        crawl("ngram-prep -field text -lower one | ngram-ppl -lm all -format jsonl")
    )
    assert scores(crawl("ngram-filter -lm all -annotate s one")) == [
        pytest.approx(wanted["ppl"], abs=1e-3)
    ]
    assert json.loads(crawl("ngram-ppl -lm all -field text -format jsonl < one")) == wanted
    records = crawl("ngram-ppl -lm all -field text -per sentence -format jsonl in").splitlines()
    assert [json.loads(each)["line"] for each in records[:4]] == [1, 1, 2, 2]


@pytest.mark.slow
def test_keeping_sorts_out_foreign_text_and_keeps_the_bytes(crawl):
    done = crawl.run("cat in | ngram-filter -lm lm -keep 0.5 -write out -rejects rest -plot s.svg")
    assert (lines(crawl, "out"), lines(crawl, "rest")) == (
        lines(crawl, "in")[::2],
        lines(crawl, "in")[1::2],
    )
    assert "100 documents: 50 kept, 50 dropped" in done.err
    assert "perplexity" in crawl.read("s.svg")


def test_limits_and_annotations(crawl):
    annotated = crawl("ngram-filter -lm lm -annotate s in")
    assert annotated.startswith('{"id":0.50,  "text": ')
    low, high = sorted(found := scores(annotated))[10:31:20]
    again = crawl(f"ngram-filter -lm lm -annotate s -min {low} -max {high}", annotated.encode())
    assert scores(again) == [each for each in found if low <= each <= high]
    assert again.count('"s"') == again.count(".50") - sum(
        ".50" in repr(each) for each in scores(again)
    )


def test_the_best_share_is_exact(tmp_path):
    draw = np.random.default_rng(1)
    parts = [np.append(draw.normal(size=size).round(1), [np.nan, np.inf]) for size in (300, 0, 700)]
    paths = [str(tmp_path / f"{i}") for i in range(3)]
    for part, path in zip(parts, paths, strict=True):
        part.tofile(path)
    for share in (0, 0.001, 0.3, 0.5, 1):
        by_file = zip(best_share(share, Limits(), paths), parts, strict=True)
        kept = np.flatnonzero(np.concatenate([limits.passing(part)[0] for limits, part in by_file]))
        assert kept.tolist() == sorted(
            np.argsort(np.concatenate(parts), kind="stable")[: round(1000 * share)]
        )


def test_moore_lewis_and_python(crawl):
    crawl(
        "ngram-build -text train -text test -lm wide; ngram-build -text valid -text test -lm near"
    )
    wide, near = (ngramtools.load(crawl.folder / name) for name in ("wide", "near"))
    found = scores(crawl("ngram-filter -lm near -against wide -annotate s in"))
    assert near.score_documents(iter(crawl.documents), against=wide).tolist() == found
    [own], [other] = (each.score_documents(crawl.documents[:1]) for each in (near, wide))
    assert found[0] == pytest.approx(math.log2(own / other), abs=1e-4)
    with pytest.warns(ngramtools.NgramWarning, match="document 3"):
        odd = pickle.loads(pickle.dumps(near)).score_documents([None, "", " \n", "\ud800", b"w1"])
    assert np.isnan(odd).tolist() == [True] * 4 + [False]


def test_an_unknown_word_costs_as_much_as_any_known_one(crawl):
    model = ngramtools.load(crawl.folder / "lm")
    known = model.score_documents([f"{word} {word}" for word in model if word[0] == "w"])
    for text in ("xx yy", "<unk> <unk>", "<s> </s>"):
        assert model.score_documents([text])[0] >= np.quantile(known, 0.9)


BROKEN = {
    b'{"text": "w1': "broken at character",
    b'{"text": "w1 \\ud800"}': "surrogate",
    b'{"text": "w1\0"}': "NUL",
    b'{"text": "\xff"}': "not UTF-8",
    b'{"text": 7}': "a number",
    b'{"text": ["w1"]}': "a list",
    b'{"text": "w1", "x": ' + b"[" * 500000 + b"]" * 500000 + b"}": "too deeply",
    b"[1]": "not a JSON object",
    b"": "empty",
    b'{"text": "' + b"w1 " * 1000000 + b'"}': "-longest",
}


@pytest.mark.parametrize("flags", ["-max 1e9", "-keep 1"])
def test_broken_lines_are_named_and_nothing_is_lost(crawl, flags):
    sound = [b'{"text": "w1 w2", "x": NaN, "y": "\\ud800"}', b'{"text": "w1\\u0000 w2"}']
    unscored = [b"{}", b'{"text": null}', b'{"text": " "}']
    crawl.write("in", b"\n".join([*sound, *BROKEN, *unscored]))
    done = crawl.run(f"ngram-filter -lm lm {flags} -longest 1M -write out -rejects rest in")
    for line, cause in enumerate(["NUL", *BROKEN.values()], 2):
        assert any(
            f"in, line {line}: " in each and cause in each for each in done.err.splitlines()
        ), cause
    assert (
        "15 documents: 2 kept, 0 dropped by their score, 3 without a score, 10 broken" in done.err
    )
    assert (
        b"".join(lines(crawl, "out") + lines(crawl, "rest")) == b"".join(lines(crawl, "in")) + b"\n"
    )
    assert scores(crawl("ngram-filter -lm lm -annotate s -longest 1M in"))[2:] == [None] * 3
    assert "line 4: a document is skipped" in crawl.run("ngram-count -field text -text in").err


@pytest.mark.slow
def test_plain_text_and_mistakes(crawl):
    scored = crawl("printf 'w1 w2\\n\\n' | ngram-filter -lm lm -annotate s")
    assert scored.endswith("\tw1 w2\nnull\t\n")
    assert "-field" in crawl.run("ngram-filter -lm lm -max 9 -field body in").err
    assert "differ" in crawl.run("ngram-filter -lm lm -min 0 in test", 1).err
    assert "jq" in crawl.run("""echo '[{"text": "w1"}]' | ngram-filter -lm lm -min 0""", 1).err
    for flags in ("-write in", "-write .", "-write a/ -rejects b", "-annotate text", "-keep 2"):
        crawl.run(f"ngram-filter -lm lm -min 0 {flags} in", 2)


@pytest.mark.slow
def test_a_folder_is_completed_and_a_cut_file_is_named(crawl):
    zstd, documents = zstd_module(), lines(crawl, "in")
    crawl("mkdir a b")
    crawl.write("a/x.zst", zstd.compress(b"".join(documents[:50])))
    crawl.write(
        "b/x.zst",
        (
            whole := zstd.compress(b"".join(documents[50:60]))
            + zstd.compress(b"".join(documents[60:]))
        )[:-30],
    )
    command = "ngram-filter -lm lm -write out/ a/x.zst b/x.zst"
    assert (
        "b/x.zst, line 11: the compressed data ends early" in crawl.run(f"{command} -min 0", 1).err
    )
    assert os.listdir(crawl.folder / "out/b") == []
    crawl.write("b/x.zst", whole)
    assert "1 of 2 files were complete" in crawl.run(f"{command} -min 0").err
    crawl(
        f"rm -r out; {command} -keep 0.2;"
        f"mv out/b/x.zst first; {command} -keep 0.2; cmp first out/b/x.zst"
    )
    kept = b"".join(
        zstd.decompress((crawl.folder / f"out/{each}/x.zst").read_bytes()) for each in "ab"
    )
    assert kept.decode() == crawl("ngram-filter -lm lm -keep 0.2 in")


@pytest.mark.slow
def test_zstd_serves_every_file(texts):
    texts("ngram-count -text train -write counts.zst; ngram-build -read counts.zst -lm lm.zst")
    assert texts("ngram-ppl -lm lm.zst test") == texts(
        "ngram-build -text train -lm - | ngram-ppl -lm - test"
    )


@pytest.mark.slow
def test_parquet(crawl):
    pyarrow, parquet = peer("pyarrow"), peer("pyarrow.parquet")
    table = pyarrow.table({"s": range(101), "text": [*crawl.documents, None], "id": range(101)})
    parquet.write_table(table, crawl.folder / "table", row_group_size=30)
    crawl(
        "cat table | ngram-filter -lm lm -annotate s > all;"
        " ngram-filter -lm lm -keep .5 table > half"
    )
    found = parquet.read_table(crawl.folder / "all")["s"].to_pylist()
    assert found == [*scores(crawl("ngram-filter -lm lm -annotate s in")), None]
    assert parquet.read_table(crawl.folder / "half").equals(table.take(list(range(0, 100, 2))))
    assert crawl("ngram-count -field text -text table") == crawl(
        "ngram-prep -field text in | ngram-count -text -"
    )
    assert "holds int64" in crawl.run("ngram-filter -lm lm -min 0 -field id table", 1).err
    assert (
        "1 of the kept documents have no words"
        in crawl.run("ngram-filter -lm lm -annotate s -write out table").err
    )
    controller, terminal = os.openpty()
    refused = crawl.run(f"ngram-filter -lm lm -annotate s table > {os.ttyname(terminal)}", 1)
    assert "not written to a terminal" in refused.err
    os.close(controller)
    os.close(terminal)
    assert "damaged" in crawl.run("head -c 999 table | ngram-filter -lm lm -min 0", 1).err


def test_a_line_from_a_pipe_is_answered_at_once(crawl):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with crawl.start("ngram-filter", "-quiet", "-lm", "lm", "-min", "0", **pipes) as process:
        for line in lines(crawl, "in")[:3]:
            process.stdin.write(line)
            assert process.stdout.readline() == line
        process.stdin.close()


@pytest.mark.parametrize(
    ("raw", "ccnet", "datatrove"),
    [
        (" Éa\t1.25 1,000,5\n", "ea0.00 0,000,0", "ea0 0,0"),
        ("\u0301 «A»—１，２．\x85b…", ' "a" - 0,0. b...', '"a" - 0,0. b...'),
    ],
)
def test_the_crawl_tools_normalise(raw, ccnet, datatrove):
    assert [normalised(raw, tool).decode() for tool in ("ccnet", "datatrove")] == [ccnet, datatrove]


@pytest.mark.slow
def test_scores_equal_datatroves(texts):
    peer("datatrove.utils.perplexity"), peer("sentencepiece")
    draw, peers = random.Random(1), f"python '{ROOT}/benchmarks/filter_peers.py'"
    odd = [
        *"ÉñİΣ한中１٣٫\u0301\x01\x85\n\t\xa0，。、„”“«»」「《》´∶：？！（）；–—．～’…━〈〉【】％►",
        "3.14",
        "1,000.5",
    ]
    words = texts.read("train").translate(str.maketrans("0123456789", "aeioubkrst")).split()
    documents = (
        "wa "
        + "".join(
            draw.choice(odd) if draw.random() < 0.2 else f" {word}"
            for word in words[at : at + draw.randrange(900)]
        )
        for at in range(0, len(words), 50)
    )
    texts.write(
        "in", "".join(json.dumps({"text": each}, ensure_ascii=False) + "\n" for each in documents)
    )
    flags = "-field text -normalize datatrove"
    texts(f"""
        head -n 30 in | ngram-prep {flags} | {peers} train sp
        head -n 200 in | ngram-build {flags} -pieces sp.model -text - -write-kenlm probing -lm lm
        ngram-filter {flags} -pieces sp.model -lm lm -annotate score in > ours
        PYTHONUTF8=1 {peers} datatrove lm sp.model < in | cmp - ours
    """)


GOOD, FOREIGN = "w1 w2 w1\nw2 w1", 'qx "zz", qv\tkk'


@pytest.mark.slow
@pytest.mark.parametrize(("delimiter", "end"), [(",", "\r\n"), ("\t", "\n"), (";", "\n")])
def test_a_table_keeps_whole_rows(crawl, delimiter, end):
    rows = [["id", "s", "body"], *([str(i), "old", (GOOD, FOREIGN)[i % 2]] for i in range(6))]
    with open(crawl.folder / "table", "w", newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=end).writerows(rows)

    def read(flags):
        text = crawl(f"ngram-filter -lm lm -field body {flags} table")
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))

    assert read("-keep 0.5") == [rows[0], *rows[1::2]]
    assert read("-max 0") == [rows[0]]
    header, first, *_ = read("-annotate s")
    wanted = ngramtools.load(crawl.folder / "lm").score_documents([GOOD])[0]
    assert (header, first) == (["id", "body", "s"], ["0", GOOD, str(wanted)])
    assert "among id, s, body" in crawl.run("ngram-filter -lm lm -min 0 table", 1).err
    assert crawl("ngram-filter -lm lm -annotate s -input-format text table").count("\n") == 10


def test_stray_quotes_of_a_tsv_file_swallow_no_row(crawl):
    crawl.write("table", table := 'text\tid\n"w1 w2\t1\nw2 w1"\t2\n"w1," w3\t3\nlonely\n')
    done = crawl.run("ngram-filter -lm lm -min 0 -rejects rest table")
    assert done.out == table.removesuffix("lonely\n")
    assert "line 5: the row has 1 cells" in done.err
    assert crawl.read("rest") == "text\tid\nlonely\n"


@pytest.mark.slow
def test_wet_records_stay_whole(crawl):
    info = wet_record("isPartOf: a crawl", "warcinfo")
    records = [wet_record(each) for each in (GOOD, FOREIGN, "w1 " * 400, GOOD)]
    crawl.write("wet", "".join([info, *records]))
    kept = crawl("ngram-filter -lm lm -keep 0.67 -longest 1k -rejects rest wet")
    assert kept == info + records[0] + records[3]
    assert (crawl.folder / "rest").read_bytes().decode() == info + records[1] + records[2]
    twice = crawl("ngram-filter -lm lm -annotate s wet | ngram-filter -lm lm -annotate s")
    assert twice.count("\r\ns: ") == 4
    assert "record 4 ends early" in crawl.run("head -c -9 wet | ngram-filter -lm lm -min 0", 1).err
    crawl.run("ngram-filter -lm lm -annotate 'a: b' wet", 2)
    assert "WET" in crawl.run("ngram-count -text wet", 1).err


def test_an_arrow_stream_that_claims_a_huge_batch(crawl):
    pyarrow = peer("pyarrow")
    table, sink = pyarrow.table({"text": [GOOD] * 9}), pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    _, batch = pyarrow.ipc.MessageReader.open_stream(sink.getvalue())
    true, false = (size.to_bytes(8, "little") for size in (batch.body.size, 1 << 60))
    (crawl.folder / "table").write_bytes(sink.getvalue().to_pybytes().replace(true, false, 1))
    assert "is damaged from row 1" in crawl.run("ngram-filter -lm lm -write out table", 1).err


@pytest.mark.parametrize("container", ["stream", "file"])
def test_arrow_with_nested_views(crawl, container):
    pyarrow = peer("pyarrow")
    kind = pyarrow.struct([("body", pyarrow.string_view())])
    table = pyarrow.table({"meta": pyarrow.array([{"body": FOREIGN}, {"body": GOOD}] * 99, kind)})
    with getattr(pyarrow.ipc, f"new_{container}")(crawl.folder / "table", table.schema) as writer:
        writer.write_table(table)
    crawl("ngram-filter -lm lm -field meta.body -keep 0.5 -write out table")
    found = getattr(pyarrow.ipc, f"open_{container}")(crawl.folder / "out").read_all()
    assert found.to_pylist() == [{"meta": {"body": GOOD}}] * 99


def test_parquet_keeps_late_dates_and_metadata_and_is_checked(crawl):
    pyarrow, parquet = peer("pyarrow"), peer("pyarrow.parquet")
    late = datetime.datetime(9999, 1, 2)
    table = pyarrow.table({"text": [GOOD], "until": [late]}, metadata={"from": "here"})
    options = {"use_deprecated_int96_timestamps": True, "write_page_checksum": True}
    parquet.write_table(table, path := crawl.folder / "table", compression="none", **options)
    crawl("ngram-filter -lm lm -annotate s -write out table")
    found = parquet.read_table(crawl.folder / "out")
    assert (found["until"][0].as_py(), found.schema.metadata[b"from"]) == (late, b"here")
    path.write_bytes(path.read_bytes().replace(b"w1 w2", b"w2 w2", 1))
    assert "damaged" in crawl.run("ngram-filter -lm lm -annotate s -write out table", 1).err


def test_json_fields_may_be_nested_or_spelt_in_escapes(crawl):
    crawl.write("in", '{"é": 1, "a": {"b": [{"c": "w1 w2"}]}, "\\u00e9": 2}\n')
    pairs = json.loads(
        crawl("ngram-filter -lm lm -field a.b.0.c -annotate é in"), object_pairs_hook=list
    )
    assert [key for key, _ in pairs] == ["a", "é"]
    assert pairs[1][1] == ngramtools.load(crawl.folder / "lm").score_documents(["w1 w2"])[0]


def test_one_line_like_json_does_not_decide(crawl):
    crawl.write("in", text := '{"code": 4} it said\nw1 w2\nw2 w1\n')
    assert crawl("ngram-filter -lm lm -min 0 in") == text
    assert "no field 'body'" in crawl.run("ngram-filter -lm lm -min 0 -field body in").err


@pytest.mark.slow
def test_a_model_of_characters(crawl):
    crawl("ngram-build -field text -chars -text train -lm chars")
    score = float(crawl("echo w1 w2 | ngram-filter -lm chars -chars -annotate s").split()[0])
    report = crawl("echo w1 w2 | ngram-prep -chars | ngram-ppl -lm chars -format jsonl")
    assert score == pytest.approx(json.loads(report)["ppl"], rel=1e-4)
    assert ngramtools.load(crawl.folder / "chars").score_documents(["w1 w2"], chars=True) == score


def test_a_full_scratch_folder_is_named(crawl):
    command = "mkdir room; ulimit -f 1; ngram-filter -lm lm -keep 0.5 -temp-dir room train"
    assert "room: temporary files cannot be written" in crawl.run(command, 1).err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("sep=,\nid,text\n1,w1\n", "line 2: this looks like a table's"),
        ("id,text\r1,w1\r", "CR alone"),
    ],
)
def test_an_odd_export_is_not_read_as_plain_lines(crawl, table, message):
    assert message in crawl.run("ngram-filter -lm lm -min 0", 1, table.encode()).err
