import fcntl
import os
import signal
import struct
import subprocess
import termios
import time

import pytest


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_signal_ends_a_running_kernel(sh):
    sh("seq 200000 | awk '{ print $1 % 5003, $1 % 4999, $1 % 4993 }' > text")
    command = "ngram-class -text text -full -numclasses 2 -classes out".split()
    with sh.start(*command, stderr=subprocess.PIPE) as process:
        time.sleep(1.5)
        assert process.poll() is None
        process.terminate()
        assert process.wait(1) == -signal.SIGTERM
    assert sh.files() == ["text"]


@pytest.mark.slow
def test_running_out_of_memory_gives_a_way_out(sh):
    script = "ulimit -v 900000; seq 3000000 | paste -s | ngram-count -threads 1 -order 60 -text -"
    assert "too little for 3000004 distinct words; give" in sh.run(script, 1).err
    assert "out of memory; try" in sh.run(f"{script} -memory 100G", 1).err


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
