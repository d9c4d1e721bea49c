"""How much memory this process may still take, container limits included."""

import gc
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress

from ngramtools.core.control_groups import folders_of, read
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Either, Option, Remedy

_POWERS = {"": 0, "K": 1, "M": 2, "G": 3, "T": 4}
# For each version of control groups: the folder, and the files of the limit and of the use.
_CONTROL_GROUPS = (
    ("", "memory.max", "memory.current"),
    ("", "memory.high", "memory.current"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
)
_SMALLER = Either("use a smaller vocabulary or less text", Advice("a lower ", Option("order")))
# Bytes for each n-gram, a little below the least that docs/scale.md reports.
_TASKS: dict[str, tuple[int, str, Remedy]] = {
    "reading": (
        20,
        "reading this ARPA file",
        Either(
            Advice("give ", Option("limit-vocab")),
            Advice(Option("prune"), " it first"),
            "build it with `ngram-build -write-binary-lm`",
        ),
    ),
    "listing": (40, "listing the n-grams of a trie", "only score with it"),
    "rereading": (30, "changing a binary model's words", "score with the flags that built it"),
    "deriving": (120, "working out a class model's tables", "use the binary format"),
    "distilling": (
        60,
        "distilling",
        Either(Advice("give a smaller ", Option("size")), Advice("a lower ", Option("order"))),
    ),
    "expanding": (
        60,
        "expanding the classes",
        Either(Advice("give a lower ", Option("expand-classes")), "prune first"),
    ),
    "mixing": (30, "mixing", Advice("mix at query time, with ", Option("bayes", 0))),
    "sizing": (
        120,
        "the last step of pruning to that size",
        Advice("give a smaller ", Option("size")),
    ),
    "pruning": (15, "pruning", "raise the cut-offs first, as with `ngram-count -gt3min 3`"),
    "suffixes": (
        40,
        "listing the suffixes that the cut-offs dropped",
        Advice("leave out ", Option("portable", True)),
    ),
    "exponential": (130, "an exponential model", Either(_SMALLER, Option("model", "kn"))),
}


def parse_size(text: str, unit: int = 1024) -> int | None:
    """Read a number such as 500M or 1.5G. Only with a `unit` of 1024 can it be one of bytes."""
    if unit != 1024 and text.upper().endswith("B"):
        return None
    found = re.fullmatch(r"(\d{1,15}(?:\.\d*)?)([KMGT]?)(?:I?B)?", text.upper(), re.ASCII)
    return found and round(float(found[1]) * unit ** _POWERS[found[2]])


class ByteSize(int):
    """A model's size in bytes. A plain int in its place is a number of n-grams."""


def parse_model_size(text: str) -> int | None:
    """Read n-grams, as in 2M, or bytes, as in 20MB or 1.5GiB."""
    if found := re.fullmatch(r"(.*?)(i?)b", text, re.IGNORECASE):
        size = parse_size(found[1], 1024 if found[2] else 1000)
        return size and ByteSize(size)
    return parse_size(text, unit=1000)


def size_text(size: float) -> str:
    return f"{size / 2**30:.1f}G" if size >= 2**30 else f"{-(-size // 2**20):.0f}M"


def _field(path: str, name: str) -> int:
    """From lines `name value`; in kB, if they say so."""
    found = re.search(rf"^{name}:?\s+(\d+)( kB)?", read(path), re.MULTILINE)
    if not found:
        raise ValueError(name)
    return int(found[1]) << 10 * bool(found[2])


def _group_limits(root: str) -> Iterator[int]:
    for controller, limit, use in _CONTROL_GROUPS:
        for folder in folders_of(controller, root):
            with suppress(OSError, ValueError):
                free = int(read(f"{folder}/{limit}")) - int(read(f"{folder}/{use}"))
                cached = (
                    f"{'total_' * bool(controller)}{age}_file" for age in ("active", "inactive")
                )
                yield free + sum(_field(f"{folder}/memory.stat", name) for name in cached)


def free_memory(root: str = "") -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_group_limits(root)]
    with suppress(OSError, ValueError):
        limits.append(_field(f"{root}/proc/meminfo", "MemAvailable"))
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                limit -= _field(f"{root}/proc/self/status", used)
            limits.append(limit)
    return max(min(limits), 0)


def release_freed() -> None:
    """Give back what one stage of a long job has freed, so that it does not add to the next."""
    from ngramtools.kernels.text.fields import trim_heap

    gc.collect()
    trim_heap()


def check_fits(size: float, what: str, remedy: Remedy, limit: int | None = None) -> None:
    """`limit` is what -memory allows; by default, what is free."""
    if size > 1 << 24 and size > (most := limit or free_memory()):
        room = f"-memory allows {size_text(most)}" if limit else f"{size_text(most)} are free"
        raise NgramError(
            f"{what} needs about {size_text(size)} of memory, and {room}", remedy=remedy
        )


def room_for(task: str, ngrams: float) -> int:
    return int(_TASKS[task][0] * ngrams)


def check_room(task: str, ngrams: float, limit: int | None = None) -> None:
    """For a task that cannot use the disk."""
    cost, what, remedy = _TASKS[task]
    check_fits(cost * ngrams, what, remedy, limit)
