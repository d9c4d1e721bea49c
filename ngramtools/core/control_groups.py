"""Linux's control groups, through which containers limit memory and processor time."""

import math
from collections.abc import Iterator
from contextlib import suppress


def read(path: str) -> str:
    with open(path, errors="surrogateescape") as file:
        return file.read()


def folders_of(controller: str, root: str) -> Iterator[str]:
    """This process's group and all above it. Version 2 has the one controller ""."""
    lines = []
    with suppress(OSError):
        lines = read(f"{root}/proc/self/cgroup").splitlines()
    for line in lines:
        controllers, _, own = line.partition(":")[2].partition(":")
        if controller in controllers.split(","):
            parts = own.rstrip("/").split("/")
            for depth in range(len(parts), 0, -1):
                yield f"{root}/sys/fs/cgroup/{controller}{'/'.join(parts[:depth])}"


def cores_by_quota(root: str = "") -> int | None:
    """Docker's --cpus and Kubernetes' limits leave all cores visible."""
    shares = []
    for controller, names in (("", ["max"]), ("cpu", ["cfs_quota_us", "cfs_period_us"])):
        for folder in folders_of(controller, root):
            with suppress(OSError, ValueError):  # no limit is spelt "max", or -1
                text = " ".join(read(f"{folder}/cpu.{name}") for name in names)
                quota, period = map(int, text.split())
                shares += [quota / period] if min(quota, period) > 0 else []
    return math.ceil(min(shares)) if shares else None
