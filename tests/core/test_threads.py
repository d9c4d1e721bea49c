import os
import time

import pytest

from ngramtools.core import threads
from ngramtools.core.control_groups import cores_by_quota
from ngramtools.core.threads import parallel_map


def test_results_come_in_order(tiny_pieces):
    def slow_for_some(number):
        time.sleep(0.002 * (number % 3 == 0))
        return number

    assert list(parallel_map(slow_for_some, iter(range(100)))) == list(range(100))


def test_the_first_error_in_order_is_raised(tiny_pieces):
    def fail(number):
        time.sleep(0.05 * (number == 3))
        if number >= 3:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^3$"):
        list(parallel_map(fail, range(10)))


def test_input_is_not_read_far_ahead(tiny_pieces):
    numbers = iter(range(1000))
    results = parallel_map(abs, numbers)
    next(results)
    time.sleep(0.05)
    assert next(numbers) < 20


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None),
    ],
)
def test_a_containers_quota_caps_the_threads(tmp_path, monkeypatch, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(threads, "_chosen_count", None)
    monkeypatch.setattr(threads, "_quota", lambda: cores_by_quota(str(tmp_path)))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert threads.thread_count() == (cores or 64)
