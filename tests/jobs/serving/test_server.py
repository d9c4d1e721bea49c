import contextlib
import socket
import subprocess

import pytest

import ngramtools


@contextlib.contextmanager
def serving(sh, flags):
    command = ["ngram", "-server-port", "0", *flags.split()]
    with sh.start(*command, stderr=subprocess.PIPE, text=True) as server:
        try:
            words, _, port = server.stderr.readline().rpartition(" ")
            assert words == "starting prob server on port"
            yield int(port)
        finally:
            server.terminate()
        assert server.wait(10) == 0


@contextlib.contextmanager
def client(port):
    with (
        socket.create_connection(("127.0.0.1", port), 30) as connection,
        connection.makefile("rwb", 0) as file,
    ):
        assert file.readline() == b"probserver ready\n"
        yield connection, file


def ask(file, line):
    file.write(line.encode() + b"\n")
    return file.readline().decode().strip()


@pytest.mark.parametrize("kind", ["kn", "kn -write-kenlm probing", "pol0 -write-binary-lm", "ibm"])
@pytest.mark.slow
def test_a_served_model_scores_as_its_file(texts, kind):
    texts(f"ngram-build -text train -model {kind} -lm lm")
    with serving(texts, "-lm lm -unk") as port:
        served = texts(f"ngram -use-server {port} -ppl test").split()
        assert float(served[-3]) == pytest.approx(float(texts("ngram-ppl -lm lm test").split()[-3]))
        with client(port) as (_, file):
            *_, (wanted, _, _) = ngramtools.load(texts.folder / "lm").full_scores(
                "w1 new w2", False, False
            )
            assert float(ask(file, "\nw1  new\tw2\r")) == pytest.approx(wanted, abs=1e-6)


def test_the_second_protocol(sh):
    ngrams = (
        "\\1-grams:\n-1 </s>\n-1 a -0.5\n-1 b -0.25\n\\2-grams:\n-1 a b -2\n\\3-grams:\n-3 a b a\n"
    )
    sh.write("lm", f"\\data\\\nngram 1=3\nngram 2=1\nngram 3=1\n{ngrams}\\end\\\n")
    lines = (
        "A b\n_R_E_M_O_T_E_L_M_V=2\nW a b b\nW z\nB a b 0\nB a b 1\nB\na\nC1 z b\nC2 b b\nC1 b a b"
    )
    with serving(sh, "-lm lm -tolower") as port, client(port) as (connection, file):
        file.write(lines.encode())
        connection.shutdown(socket.SHUT_WR)
        *answers, short, same, long = file.read().decode().splitlines()
    assert answers == [
        "-1",
        "OK",
        "OK -3.25",
        "OK -inf",
        "OK -2.25",
        "OK -2",
        *["ERROR command unknown"] * 2,
    ]
    assert (short, short[-2:], long[-2:]) == (same, " 1", " 2")


@pytest.mark.slow
def test_bad_clients_delay_nobody(texts):
    texts("ngram-build -text train -order 4 -lm lm")  # its order draws a warning
    with serving(texts, "-lm lm") as port, client(port) as (_, file), client(port) as (deaf, _):
        wanted = ask(file, "w1 w2")
        deaf.settimeout(0.5)
        with pytest.raises(TimeoutError):
            deaf.sendall(b"w1\n" * 30_000_000)
        with client(port) as (endless, _), pytest.raises(ConnectionError):
            endless.sendall(b"w1 " * 30_000_000)
        with client(port) as (vanishing, _):
            vanishing.sendall(b"w1\n" * 5000)
        assert ask(file, "w1 w2") == wanted
        taken = texts.run(f"ngram -lm lm -server-port {port}", 1).err
        assert taken.endswith("\ncould not bind socket: Address already in use\n")


@pytest.mark.slow
def test_a_client_mixes_and_refuses_edits(texts):
    texts("ngram-build -text train -lm a; ngram-build -text valid -lm b; head -n 20 valid > few")
    with serving(texts, "-lm b -unk -server-maxclients 1") as port:
        mixed = texts(f"ngram -unk -lm b -mix-lm {port}@127.0.0.1 -ppl few").split()
        assert float(mixed[-3]) == pytest.approx(float(texts("ngram-ppl -lm b few").split()[-3]))
        assert "only scores" in texts.run(f"ngram -use-server {port} -write-lm out", 2).err
    assert "cannot be reached" in texts.run(f"ngram -use-server {port} -ppl few", 1).err


def test_progress_lines_and_links(texts):
    texts("ngram-build -text train -lm lm; ngramtools link srilm top")
    done = texts.run("top/lm/bin/$(top/sbin/machine-type)/ngram -lm lm -order 2 -debug 1")
    assert [line.split()[::2] for line in done.err.splitlines()[:3]] == [
        ["reading", "1-grams"],
        ["reading", "2-grams"],
        ["skipping", "3-grams"],
    ]
    assert "top/bin/make-big-lm" in texts("ls top/bin/make-*").split()


def test_a_cache_on_the_server_sees_every_repeat(texts):
    texts("ngram-build -text train -lm lm; for i in 1 2 3; do head -5 train; done > repeats")
    flags = "-lm lm -cache 50 -cache-lambda 0.5"
    with serving(texts, flags) as port:
        served = texts(f"ngram -use-server {port} -ppl repeats")
    local = texts(f"ngram {flags} -ppl repeats")
    assert float(served.split()[-3]) == pytest.approx(float(local.split()[-3]), rel=1e-5)
