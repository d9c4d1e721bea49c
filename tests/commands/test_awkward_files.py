"""Each kind of file as Windows, an editor or a spreadsheet saves it, and words that look odd."""

import json
import os
import re
import shlex

import pytest

from ngramtools.cli.parsing import parse
from ngramtools.commands.catalogue import find_command
from ngramtools.core.errors import NgramError
from ngramtools.formats.models.header import checksum
from tests.conftest import ROOT

MODEL = ROOT / "tests/data/format-1-kn.arpa"
TEXT = "the ferry waits\nthe gull waits\na gull\n"
_CLASS_MODEL = "ngram-build -text text -model dr -set alpha_uni=0.5 -set alpha_bi=0.5 -lm -"
TABLES = {
    "counts": ("the\t5\ngull\t3\nthe gull\t3\n", "ngram-count -order 2 -read file"),
    "vocabulary": ("the\t1\ngull\t2\n", "ngram-count -text text -vocab file"),
    "aliases": ("a\tthe\nferry\tgull\n", "ngram-count -text text -vocab-aliases file"),
    "classes": ("N\t0.5\tgull\nN\t0.5\tferry\n", f"{_CLASS_MODEL} -classes file"),
    "map": ("gull\tN\nferry\tN\n", f"{_CLASS_MODEL} -class-format map -classes file"),
    "paths": ("01\tgull\t2\n01\tferry\t1\n", f"{_CLASS_MODEL} -class-format paths -classes file"),
    "bins": ("gull\tN\nferry\tN\n", "sign-test listing listing -bins file"),
    "parameters": ("discount1\t0.5\ndiscount2\t0.9\n", "ngram-count -text text -kn file -lm -"),
    "nbest": ("-1.5\t0\t1\tgull\n-2.5\t0\t1\tferry\n", "ngram -unk -lm lm -nbest file"),
    "models": ("lm\t-weight\t0.5\nlm\t-weight\t0.2\n", "ngram -read-mix-lms -lm file -ppl text"),
}
KINDS = TABLES | {
    "text": (TEXT, "ngram-count -text file"),
    "arpa": (MODEL.read_text(), "ngram-ppl -lm file text"),
    "header": (MODEL.with_name("format-1-best.arpa").read_text(), "ngram-ppl -lm file text"),
    "listing": (None, "sign-test file listing"),
}

NO_EMPTY_CLASS = re.sub(
    r"(set1.empty_history 1 )\w+\n.*", rf"\g<1>{checksum([0])}\n# 0", KINDS["header"][0]
)


@pytest.fixture
def outcome(tmp_path, monkeypatch, capfd, recwarn):
    """Run a command on some bytes in this process; give its output and its messages."""

    def run(command, data):
        (tmp_path / "file").write_bytes(data)
        name, *arguments = command.split()
        recwarn.clear()
        errors = []
        found = find_command(name)
        try:
            found.run(parse(found, arguments))
        except NgramError as error:
            errors = [f"error: {error.message(found.spell)}"]
        warnings = [each.message.message(found.spell) for each in recwarn]
        return capfd.readouterr().out, " ".join(errors + warnings)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text(TEXT)
    (tmp_path / "lm").write_bytes(MODEL.read_bytes())
    (tmp_path / "listing").write_text(run("ngram-ppl -lm lm -per word text", b"")[0])
    return run


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_as_windows_and_editors_save_it(outcome, tmp_path, kind):
    text, command = KINDS[kind]
    text = text or (tmp_path / "listing").read_text()
    wanted, _ = outcome(command, text.encode())
    assert wanted
    for data in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\t", "    ").replace("\n", " \n").encode(),
        text.rstrip().encode(),
        f"{text}\t\t\n\n".encode(),
    ):
        assert outcome(command, data)[0] == wanted
    assert "CR " in outcome(command, text.replace("\n", "\r").encode())[1]
    assert "UTF-16" in outcome(command, text.encode("utf-16-le"))[1]


@pytest.mark.parametrize("kind", TABLES)
def test_as_a_spreadsheet_exports_it(outcome, kind):
    text, command = TABLES[kind]
    assert "in quotes" in outcome(command, re.sub(r"[^\t\n]+", r'"\g<0>"', text).encode())[1]
    for mark in ",;":
        assert f"separated by '{mark}'" in outcome(command, text.replace("\t", mark).encode())[1]
    if "." in text:
        assert "decimal commas" in outcome(command, text.replace(".", ",").encode())[1]


@pytest.mark.slow
def test_words_stay_words(sh):
    words = rb"""nan 1e5 -99 # \end\ \data\ \2-grams: %s {0} " ' "a" $(x) ##ing ] / p( """.split()
    words += [b"\xff\xfe", b"caf\xe9"]
    lines = [[b"x", *words[i:], *words[:i]] for i in range(len(words))]
    name = "a 'b' \"c\" $(touch run)"
    sh.write(name, b"".join(b" ".join(line) + b"\n" for line in lines))
    sh(f"""
        text={shlex.quote(name)}
        ngram-count -text "$text" -write counts
        ngram-class -counts counts -numclasses 3 -classes classes
        ngram-build -read counts -model dr -classes classes -tune "$text" -lm lm
        ngram -unk -lm lm -write-bin-lm bin -write-vocab words
        ngram -unk -lm bin -write-lm - | cmp - lm
        ngram-ppl -lm bin -per word "$text" > listing
        sign-test listing listing
        for f in tsv jsonl; do ngram-ppl -lm lm -per word -format $f "$text" > $f; done
    """)
    tokens = [os.fsdecode(word) for line in lines for word in [*line, b"</s>"]]
    records = [json.loads(line) for line in sh.read("jsonl").splitlines()]
    assert [(each["file"], each["word"], each["oov"]) for each in records] == [
        (name, token, 0) for token in tokens
    ]
    assert [line.split("\t")[3] for line in sh.read("tsv").splitlines()[1:]] == tokens
    classed = {line.split(" ")[2] for line in sh.read("classes").splitlines()}
    assert classed == set(tokens) - {"</s>"}
    assert "run" not in sh.files()


@pytest.mark.parametrize(
    ("content", "command", "message"),
    [
        ("a\n\ufeffb\n", "ngram-count -text file", "byte-order mark"),
        ("", "ngram-count -text file -wbdiscount -lm -", "there is no text"),
        ("a b c\t2\n", "ngram-count -read file -wbdiscount -lm -", "lower orders have no counts"),
        ("01\tgull\t2\n", "ngram -lm lm -classes file -ppl text", "no class occurs"),
        ("-1\t</s>\t-1\n", "ngram -order 1 -lm file", "highest order is ignored"),
        ("-1\ta\n", "ngram -order 1 -lm file", "no </s>"),
        ("-1\t</s>\n-1\t<UNK>\n", "ngram -order 1 -lm file", "-map-unk"),
        ("1e30\t</s>\n", "ngram -order 1 -lm file", "error: file, line 4: the first field is not"),
        (
            KINDS["header"][0].replace("\n# table set1.o", " 1 # table set1.o"),
            "ngram -lm file",
            "damaged",
        ),
        (NO_EMPTY_CLASS, "ngram -lm file", "out of range"),
        (TEXT, "ngram -lm file", "looks like text"),
        ("a\t1\n", "ngram -lm file", "looks like a count file"),
        ("SRILM_BINARY_NGRAM_002\n", "ngram -lm file", "binary SRILM file"),
    ],
    ids=lambda value: value[:20],
)
def test_odd_files_draw_a_message(outcome, content, command, message):
    if "-order 1" in command:
        content = f"\\data\\\nngram 1=1\n\\1-grams:\n{content}\\end\\\n"
    assert message in outcome(command, content.encode())[1]
