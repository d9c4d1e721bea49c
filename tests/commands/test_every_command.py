"""The rules that all commands share."""

import fcntl
import os
import random
import signal
import struct
import subprocess
import termios
import time

import pytest

from ngramtools import __version__
from ngramtools.cli.manual import manual_page
from ngramtools.commands.catalogue import COMMANDS, find_command
from ngramtools.jobs.registry import MODEL_KINDS
from tests.conftest import ROOT
from tests.corpora import write_text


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


def test_the_executable_takes_short_names(texts):
    assert texts("ngramtools count -text test") == texts("ngram-count -text test")
    assert "no command 'biuld'" in texts.run("ngramtools biuld", 2).err


def test_the_kinds_of_model_are_listed_one_a_line(sh):
    first_words = [line.split()[0] for line in sh("ngram-build -h").splitlines() if line]
    assert set(MODEL_KINDS) <= set(first_words)


def test_three_spellings_of_a_flag(texts):
    assert texts("ngram-count --text=test --order 1") == texts("ngram-count -text test -order 1")


def test_srilm_commands_warn_of_slips_and_go_on(texts):
    done = texts.run("ngram-count -text test -write_vocab stray -order -sort -order")
    assert "ngram-count: warning: unknown flag -write_vocab" in done.err
    assert "nearest is -write-vocab" in done.err
    assert done.out == texts("ngram-count -text test -sort")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("ngram-build -text test -lm out -ordr 2", 2, "nearest is -order"),
        ("ngram-count -text test -lm out -skip", 2, "-skip is not supported"),
        ("ngram-count -text test -lm out -order 0", 2, "at least 1"),
        ("ngram-count -text test -lm out -order 1x", 2, "whole number"),
        ("ngram-count -text test -lm out -order 1000000", 2, "at most 1000"),
        ("ngram-count -text test -lm out -cdiscount -1", 2, "at least 0"),
        ("ngram-count -text test -lm out -wbdiscount -kndiscount", 2, "different methods"),
        ("ngram-count -text absent -lm out", 1, "absent: cannot be read"),
        ("ngram-count -text . -lm out", 1, "folder"),
        ("ngram-count -read test -lm out", 1, "test, line 1"),
        ("ngram-count -text test -lm absent/out", 1, "absent/out: cannot be written"),
        ("ngram-count -text test -write /dev/full", 1, "No space"),
        ("ngram-count -text - -nonevents <(echo '</s>') -lm out", 1, "nothing to predict"),
        ("ngram-ppl -lm - -", 2, "only one input"),
        ("ngram-build -text /dev/null -lm out", 1, "nothing to train on"),
    ],
)
def test_errors_name_their_cause_and_leave_nothing(texts, command, status, message):
    done = texts.run(command, status)
    assert done.err.splitlines()[-1].startswith(f"{command.split()[0]}: error: ")
    assert message in done.err
    assert not done.out
    assert texts.files() == ["test", "train", "valid"]


def test_a_closed_pipe_is_silent(sh):
    done = sh.run("seq 400000 > text; ngram-count -text text | head -1", 128 + signal.SIGPIPE)
    assert not done.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_old_file(sh, number):
    sh.write("out", "old")
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with sh.start("ngram-build", "-text", "-", "-lm", "out", **pipes) as process:
        process.stdin.write(b"a b c\n" * 500_000)  # more than a pipe holds, so it is running
        process.stdin.flush()
        process.send_signal(number)
        assert process.wait(10) == -number
        assert not process.stderr.read()
    assert sh.read("out") == "old"
    assert number == signal.SIGKILL or sh.files() == ["out"]


def test_a_signal_ends_a_running_kernel(sh):
    sh("seq 200000 | awk '{ print $1 % 5003, $1 % 4999, $1 % 4993 }' > text")
    command = "ngram-class -text text -full -numclasses 2 -classes out".split()
    with sh.start(*command, stderr=subprocess.PIPE) as process:
        time.sleep(1.5)
        assert process.poll() is None
        process.terminate()
        assert process.wait(1) == -signal.SIGTERM
    assert sh.files() == ["text"]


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


@pytest.mark.slow
def test_running_out_of_memory_gives_a_way_out(sh):
    script = "ulimit -v 900000; seq 3000000 | paste -s | ngram-count -threads 1 -order 60 -text -"
    assert "too little for 3000004 distinct words; give" in sh.run(script, 1).err
    assert "out of memory; try" in sh.run(f"{script} -memory 100G", 1).err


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


@pytest.mark.slow
def test_progress_appears_on_a_terminal_unless_quiet(sh):
    def shown(*flags):
        controller, terminal = os.openpty()
        os.set_blocking(controller, False)
        fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        command = ["ngram-count", "-text", "-", "-write", "out", *flags]
        with sh.start(*command, stdin=subprocess.PIPE, stderr=terminal) as process:
            for _ in range(2):
                process.stdin.write(b"a b c\n" * 500_000)
                time.sleep(0.6)
        os.write(terminal, b".")
        time.sleep(0.05)
        text = os.read(controller, 1 << 16)
        os.close(controller)
        os.close(terminal)
        return text

    assert b"reading" in shown()
    assert shown("-quiet") == b"."
