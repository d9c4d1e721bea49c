"""A real Dask scheduler and worker processes, on loopback."""

import json
import re
import socket
import subprocess
import time

import pytest

from tests.conftest import ROOT, Shell
from tests.corpora import generate, write_text

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]

_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder):
        self.sh, self.processes = Shell(folder), []
        self._start(self.sh, "scheduler", "--port", "0", "--scheduler-file", "address")
        wait_for(lambda: (folder / "address").exists() and self.sh.read("address").endswith("}"))
        self.address = json.loads(self.sh.read("address"))["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, sh, *command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(sh.start("dask", *command, *_LOCAL, **quiet))

    def _worker_count(self):
        return len(self.client.nthreads())

    def keep_workers(self, count, *flags):
        for process in self.processes[1 + count :]:
            process.kill()
            process.wait()
        self.processes = [each for each in self.processes if each.poll() is None]
        while len(self.processes) <= count:
            self._start(self.sh, "worker", self.address, "--nthreads", "1", "--no-nanny", *flags)
        wait_for(lambda: self._worker_count() == count)

    def stop(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.stop()


@pytest.fixture
def flags(cluster, sh):
    (sh.folder / "temp").mkdir()
    write_text(sh.folder / "text", generate(seed=3, sentences=9000, words=300))
    yield f"-scheduler {cluster.address} -temp-dir temp"
    assert not list((sh.folder / "temp").iterdir())


def test_a_cluster_without_workers(cluster, sh, flags):
    cluster.keep_workers(0)
    assert "has no workers" in sh.run(f"ngram-count -text text {flags}", status=1).err


def test_an_unreachable_scheduler(sh):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = sh.run(f"ngram-count -text - -scheduler {address} -temp-dir .", status=1)
    assert "the scheduler cannot be reached" in done.err
    assert sh.files() == []


@pytest.mark.parametrize(
    "line",
    [
        "ngram-count -text text -order 4 -sort -write - -lm lm FLAGS; cat lm",
        "ngram-count -text text -cdiscount1 0.3 -kndiscount2 -ukndiscount3 -ndiscount4 "
        "-addsmooth5 1 -wbdiscount6 -order 6 -interpolate -discount-fallback -lm - FLAGS",
        "gzip -k text; head -500 text | ngram-build -model gdlm -text text.gz -text - -lm - "
        "-write-binary-lm FLAGS; rm text.gz",
        "ngram-count -text text -write c; "
        "make-big-lm -read c -ukndiscount -discount-fallback -lm - FLAGS",
    ],
)
def test_the_same_bytes_as_in_memory(cluster, sh, flags, line):
    cluster.keep_workers(2)
    assert sh.run(line.replace("FLAGS", flags)).stdout == sh.run(line.replace("FLAGS", "")).stdout


def test_warnings_and_errors_name_the_same_lines(cluster, sh, flags):
    cluster.keep_workers(2)
    sh.write("text", sh.read("text") + "## note\n" + sh.read("text") + "## note\n")
    line = "ngram-count -text text -order 1"
    assert "line 9001: a line that starts with ## is skipped (2" in sh.run(f"{line} {flags}").err
    sh.write("text", sh.read("text") + "a \0\n")
    assert "text, line 18003: a NUL byte" in sh.run(f"{line} {flags}", status=1).err


def test_a_worker_of_another_version(cluster, sh, flags):
    def set_version(version):
        import ngramtools

        before, ngramtools.__version__ = ngramtools.__version__, version
        return before

    cluster.keep_workers(2)
    one = list(cluster.client.nthreads())[:1]
    [version] = cluster.client.run(set_version, "0.0.1", workers=one).values()
    try:
        assert "has version 0.0.1" in sh.run(f"ngram-count -text text {flags}", status=1).err
    finally:
        cluster.client.run(set_version, version, workers=one)


def test_a_folder_that_workers_cannot_see(cluster, sh, flags):
    cluster.keep_workers(2)
    own_view = "/proc/self/cwd/temp"  # each process has its own
    done = sh.run(f"ngram-count -text text {flags} -temp-dir {own_view}", status=1)
    assert "cannot see this" in done.err


def test_a_worker_that_is_killed_midway(cluster, sh, flags):
    cluster.keep_workers(2)
    line = "ngram-build -text text -order 4 -quiet -lm"
    job = sh.start("bash", "-c", f"{line} lm {flags}")
    wait_for(lambda: list(sh.folder.glob("temp/*/*table*")))
    cluster.keep_workers(1)
    assert job.poll() is None
    assert job.wait(100) == 0
    assert sh.read("lm") == sh(f"{line} -")


@pytest.mark.parametrize("size", ["-class-sets 2 -write-binary-lm", "-size 40kB -keep-classes"])
def test_best_with_a_worker_that_is_killed_midway(cluster, sh, flags, size):
    cluster.keep_workers(2)
    line = f"ngram-build -model best {size} -text text -memory 400M -quiet -lm"
    job = sh.start("bash", "-c", f"{line} lm {flags}")
    wait_for(lambda: list(sh.folder.glob("temp/*/dealt*")))
    cluster.keep_workers(1)
    assert job.poll() is None
    assert job.wait(100) == 0
    sh(f"{line} - | cmp - lm")


def test_another_python_is_refused_before_any_code_is_sent(cluster, sh, flags):
    cluster.keep_workers(2)
    script = f"""
import platform, sys
platform.python_version = lambda: "3.99.0"
from ngramtools.commands.catalogue import main
main("ngram-count", "-text text {flags}".split())
"""
    sh.write("client.py", script)
    assert re.search(
        r"runs Python 3\.\d+, and this is Python 3\.99", sh.run("python client.py", 1).err
    )


def test_a_worker_of_another_commit(cluster, sh, flags):
    cluster.keep_workers(2)
    sh(f"cp -R '{ROOT}/ngramtools' .; echo '# changed' >> ngramtools/core/table.py")
    assert "the same commit" in sh.run(f"python -m ngramtools count -text text {flags}", 1).err


def test_paused_workers_and_too_much_memory(cluster, sh, flags):
    cluster.keep_workers(2)
    line = f"ngram-count -text text {flags}"
    assert "above a worker's limit" in sh.run(f"{line} -memory 100T", 1).err
    cluster.keep_workers(0)
    cluster.keep_workers(1, "--memory-limit", "20M")
    wait_for(lambda: "'paused'" in str(cluster.client.scheduler_info()["workers"]))
    try:
        assert "paused, near their memory limit of 20M" in sh.run(line, 1).err
    finally:
        cluster.keep_workers(0)


def test_documents_are_filtered_file_by_file(cluster, sh, flags):
    cluster.keep_workers(2)
    sh(
        "ngram-build -text text -lm lm; mkdir in; split -l 2000 text in/;"
        " printf '\\377\\n' >> in/ab"
    )
    done = sh.run(f"ngram-filter -lm lm -keep 0.3 -annotate s -write out/ in/* {flags}")
    assert "in/ab, line 2001: this is not UTF-8" in done.err
    sh("ngram-filter -lm lm -keep 0.3 -annotate s in/* | cmp - <(cat out/*)")


def test_pruning_and_every_kind_of_output(cluster, sh, flags):
    cluster.keep_workers(2)
    count = "ngram-count -text text -order 4 -wbdiscount -prune 1e-5"
    sh(f"{count} -lm wanted; {count} {flags} -lm lm; cmp lm wanted")
    sh(f"{count} {flags} -lm - | cmp - wanted")
    sh(f"{count} {flags} -lm lm.gz; zcat lm.gz | cmp - wanted")
    again = "ngram -order 4 -prune 1e-4 -write-lm - -lm"
    sh(f"cat lm | {again} - {flags} | cmp - <({again} lm)")
    assert sh.files() == ["lm", "lm.gz", "temp", "text", "wanted"]
