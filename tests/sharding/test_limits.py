"""The real commands under small budgets, and what they leave behind."""

import signal
import subprocess
import time

import numpy as np
import pytest

from ngramtools.core.memory import free_memory, parse_size

SPILLED = "ngram-count -order 4 -wbdiscount -memory 100M -temp-dir temp"


@pytest.fixture
def large(sh):
    """Too large for 100M."""
    words = np.random.default_rng(1).zipf(1.3, (40_000, 12)) % 5000
    np.savetxt(sh.folder / "text", words, "w%d")
    (sh.folder / "temp").mkdir()
    yield sh
    assert not list((sh.folder / "temp").iterdir())


@pytest.mark.slow
def test_two_jobs_share_a_folder_and_read_pipes(large):
    large(
        f"gzip -c text | {SPILLED} -text - -lm first & {SPILLED} -text text -lm second; wait $!\n"
        "ngram-count -order 4 -wbdiscount -text text -lm whole; cmp first whole; cmp second whole"
    )


def test_ctrl_c_leaves_nothing(large):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    job = large.start(*SPILLED.split(), "-text", "text", "-lm", "-", **pipes)
    while not list(large.folder.glob("temp/*/run*")) + list(large.folder.glob("temp/*/*table*")):
        assert job.poll() is None
        time.sleep(0.01)
    job.send_signal(signal.SIGINT)
    assert b"error" not in job.communicate()[1]
    assert job.returncode == -signal.SIGINT


def test_a_full_temporary_disk(large):
    done = large.run(f"ulimit -f 200; {SPILLED} -text text -lm lm", status=1)
    assert "temp: temporary files cannot be written" in done.err
    assert "lm" not in large.files()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("ngram-count -text text -memory 10M", 1, "10M of memory is too little; give -memory"),
        ("seq 900000 | ngram-count -text - -memory 100M -temp-dir temp", 1, "distinct words"),
        ("ngram -lm text -prune 1e-8 -renorm -memory 1G", 2, "serve only -prune"),
        (
            "ngram-count -text text -write-binary-lm -lm - | ngram -lm - -prune 1 -memory 1G",
            2,
            "ARPA",
        ),
        ("ngram-count -text text -memory lots", 2, "needs a size such as 500M"),
        ("ngram-count -text text -temp-dir nowhere", 1, "nowhere: cannot hold temporary files"),
        ("ngram-build -model exp -order 9 -text text -memory 100M -lm lm", 1, "needs about"),
    ],
)
def test_refusals(large, line, status, message):
    assert message in large.run(line, status=status).err


def test_sizes():
    assert [parse_size(each) for each in ("500M", "1.5g", "2GiB", "-1", "")] == [
        500 << 20,
        3 << 29,
        2 << 30,
        None,
        None,
    ]


def test_a_containers_limit_counts(tmp_path):
    files = {
        "proc/self/cgroup": "0::/box/job\n",
        "sys/fs/cgroup/box/job/memory.max": "max\n",
        "sys/fs/cgroup/box/memory.max": "9000\n",
        "sys/fs/cgroup/box/memory.current": "5000\n",
        "sys/fs/cgroup/box/memory.stat": "anon 4700\ninactive_file 100\nactive_file 200\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_memory(tmp_path) == 4300
