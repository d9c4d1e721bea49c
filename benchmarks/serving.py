"""The server beside an echo server, and the taggers beside scoring."""

import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks.harness import Bench, Job

_ECHO = """
import socket, sys
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], file=sys.stderr, flush=True)
while connection := listener.accept()[0]:
    connection.sendall(b"ready\\n")
    while data := connection.recv(65536):
        connection.sendall(data)
"""


@contextmanager
def _server(*command: str) -> Iterator[tuple[int, int]]:
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            yield int(process.stderr.readline().split()[-1]), process.pid
        finally:
            process.terminate()


def _ask(port: int, questions: list[bytes], waits: bool) -> tuple[float, list[bytes]]:
    """The seconds for each question, and the answers."""
    with (
        socket.create_connection(("127.0.0.1", port)) as connection,
        connection.makefile("rb") as file,
    ):
        file.readline()
        started = time.perf_counter()
        if waits:
            answers = [connection.sendall(each) or file.readline() for each in questions]
        else:
            threading.Thread(target=connection.sendall, args=(b"".join(questions),)).start()
            answers = [file.readline() for _ in questions]
        return (time.perf_counter() - started) / len(questions), answers


def _megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def _crowd(port: int, questions: list[bytes], wanted: list[bytes]) -> None:
    with ExitStack() as stack:
        stalled, *others = (
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(200)
        )
        stalled.settimeout(2)
        with suppress(TimeoutError):
            stalled.sendall(b"".join(questions) * 10)
        for index, each in enumerate(others):
            each.sendall(b"".join(questions[index::199][:2000]))
        for index, each in enumerate(others):
            own, file = wanted[index::199][:2000], stack.enter_context(each.makefile("rb"))
            if [file.readline() for _ in range(len(own) + 1)][1:] != own:
                sys.exit("benchmarks: a client got wrong answers")


def _serving(bench: Bench) -> None:
    words = (bench.folder / "novels.test").read_bytes().split()
    questions = [b" ".join(words[i : i + 3]) + b"\n" for i in range(len(words) - 2)]
    ours = "ngram", "-unk", "-lm", str(bench.folder / "kn3.bin"), "-server-port", "0"
    with _server(*ours) as (port, process), _server(sys.executable, "-c", _ECHO) as (echo, _):
        rounds = [
            [_ask(each, questions[i::50], True)[0] for each in (port, echo)] for i in range(5)
        ]
        single, floor = (sorted(each)[2] for each in zip(*rounds, strict=True))
        idle, (streamed, answers) = _megabytes(process), _ask(port, questions, False)
        if answers[:9000] != _ask(port, questions[:9000], True)[1]:
            sys.exit("benchmarks: single and batched answers differ")
        _crowd(port, questions, answers)
        print(f"a question: {single * 1e6:.1f} us; an echo: {floor * 1e6:.1f} us", file=sys.stderr)
        bench.target("one question: time against an echo", single / floor, "x", most=2)
        bench.target(
            "questions without waiting: rate against that", single / streamed, "x", least=20
        )
        bench.target("200 clients: more memory", _megabytes(process) - idle, " MB", most=100)


def _tagging(bench: Bench) -> None:
    bench.run(
        Job(r"""set -e; printf '%s\n' , . '?' '!' > marks
        sed -E 's/ [,.?!]( |$)/\1/g; s|.*|<s> & </s>|' novels.test > bare
        ngram-count -text novels.train -order 1 | cut -f 1 |
          awk '{ t = $1; gsub(/[aeiou]/, "_", t); m[t] = m[t] " " $1 " 1" }
            END { for (t in m) print t m[t] }' > map
        tr aeiou _ < novels.test > whole; head -n $(( $(wc -l < whole) / 10 )) whole > tenth""")
    )
    hidden = {
        "hidden-ngram": Job("hidden-ngram -lm kn3.bin -hidden-vocab marks -text bare > out"),
        "ngram-ppl on that": Job("ngram-ppl -lm kn3.bin novels.test"),
    }
    bench.measure(hidden)
    bench.target("hidden-ngram: time against ngram-ppl", bench.ratio(*hidden), "x", most=20)
    command = "disambig -lm kn3.bin -order 3 -map map -continuous -text {} > out"
    bench.measure(
        growth := {f"disambig, {name}": Job(command.format(name)) for name in ("whole", "tenth")}, 1
    )
    bench.target("disambig on ten times the text: time", bench.ratio(*growth), "x", most=12)


def run(bench: Bench) -> None:
    bench.run(Job("ngram-build -text novels.train -write-binary-lm -lm kn3.bin"))
    _serving(bench)
    _tagging(bench)
