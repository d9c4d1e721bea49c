"""The rules that all commands share."""

import os
import random

import pytest

from ngramtools import __version__
from ngramtools.cli.manual import manual_page
from ngramtools.commands.catalogue import COMMANDS, find_command
from ngramtools.jobs.registry import MODEL_KINDS
from tests.conftest import ROOT
from tests.corpora import write_text


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_help_version_and_manual_page(sh, name):
    command = find_command(name)
    assert "Example" in sh.run(f"{command.call} -h 2>&1", int(bool(command.respell))).out
    assert __version__ in sh(f"python -m ngramtools {name} --version")
    page = (ROOT / "man" / f"{command.page}.1").read_text()
    assert page == manual_page(command), "run `make man`"


def test_every_launcher_is_listed(sh):
    listing = sh("ngramtools")
    assert listing == sh("python -m ngramtools")
    listed = [line.split()[0] for line in listing.splitlines() if line.startswith("  ")]
    listed = [name for name in listed if find_command(name).is_on_path]
    assert sorted([*listed, "ngramtools"]) == sorted(os.listdir(ROOT / "bin"))


def test_the_kinds_of_model_are_listed_one_a_line(sh):
    first_words = [line.split()[0] for line in sh("ngram-build -h").splitlines() if line]
    assert set(MODEL_KINDS) <= set(first_words)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("ngram -lm claims -ppl test", 0, "announces 1000000000000 2-grams"),
        ("ngram-count -text test -order 1000000", 2, "at most 1000"),
        ("ngram-class -text test -numclasses 1000000000 -classes out", 0, "a class of its own"),
        ("ngram-build -text test -model best -class-sets 1000000000 -lm out", 2, "at most 1000"),
        ("ngram-count -text test -gt1max 1000000000 -lm out", 2, "at most"),
    ],
)
def test_huge_claims_cost_nothing(texts, command, status, message):
    sections = "\\1-grams:\n-1\ta\t0\n-1\t</s>\n\\2-grams:\n-1\ta a\n"
    texts.write("claims", f"\\data\\\nngram 1=2\nngram 2={10**12}\n{sections}\\end\\\n")
    assert message in texts.run(f"ulimit -v 1500000; timeout 20 {command} -threads 2", status).err


def test_a_model_in_the_wrong_place(texts):
    texts("ngram-count -text test -lm lm")
    assert "looks like an ARPA model" in texts.run("ngram-count -text lm").err
    for flag in ("-read", "-vocab"):
        assert "looks like an ARPA model, not" in texts.run(f"ngram-count {flag} lm", 1).err


def test_a_failed_write_leaves_the_old_file(texts):
    texts.write("out", "old")
    refusal = texts.run("ulimit -f 8; ngram-build -text train -lm out", 1).err
    assert "out: cannot be written" in refusal
    assert (texts.read("out"), len(texts.files())) == ("old", 4)


def test_special_outputs(texts):
    wanted = texts("ngram-count -text test")
    assert texts("mkfifo f; ngram-count -text test -write f & cat f; wait") == wanted
    assert (
        texts("echo a > g; ngram-count -text test -write /dev/stdout >> g; cat g") == "a\n" + wanted
    )
    texts(
        "chmod 640 test; ln -s test link; ngram-count -text <(cat test) -write link; test -L link"
    )
    assert texts.read("test") == wanted
    assert (texts.folder / "test").stat().st_mode & 0o777 == 0o640


@pytest.mark.slow
def test_one_thread_equals_many(sh):
    draw = random.Random(1)
    lines = [[f"word{int(draw.paretovariate(0.4))}" for _ in range(9)] for _ in range(30_000)]
    write_text(sh.folder / "t", lines)
    script = """
        ngram-count -threads $n -text t -order 4 -wbdiscount -lm $n.gz -sort -write -
        ngram-count -threads $n -text t | ngram-build -threads $n -read - -lm -
        cksum < $n.gz
        ngram-ppl -threads $n -lm $n.gz -per word t
    """
    assert len({sh(f"n={n}; ({script}) | cksum") for n in (1, 5)}) == 1
