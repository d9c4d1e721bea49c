"""Work on all cores. Results come in order, so they never depend on the number of threads."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

from ngramtools.core.control_groups import cores_by_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

_chosen_count: int | None = None
_this_thread = threading.local()
_turn = threading.Lock()
_quota = cache(cores_by_quota)


def set_thread_count(count: int | None) -> int | None:
    """Return the earlier choice. None means the cores that this process may use."""
    global _chosen_count
    before, _chosen_count = _chosen_count, count
    return before


def is_worker() -> bool:
    return getattr(_this_thread, "is_worker", False)


@contextmanager
def on_one_thread() -> Iterator[None]:
    """For a thread that some other pool has started."""
    before, _this_thread.is_worker = is_worker(), True
    try:
        yield
    finally:
        _this_thread.is_worker = before


@contextmanager
def at_most_threads(count: int) -> Iterator[None]:
    """For work that needs much memory on each thread."""
    if count >= thread_count():
        yield
        return
    before = set_thread_count(max(count, 1))
    try:
        yield
    finally:
        set_thread_count(before)


@contextmanager
def in_turn() -> Iterator[None]:
    """For many small steps. Two threads at those would mostly hand Python's lock to and fro."""
    with _turn:
        _this_thread.has_turn = True
        try:
            yield
        finally:
            _this_thread.has_turn = False


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Let another thread take its turn, while this one spends a long time in a kernel."""
    if not getattr(_this_thread, "has_turn", False):
        yield
        return
    _turn.release()
    try:
        yield
    finally:
        _turn.acquire()


def thread_count() -> int:
    if is_worker():
        return 1
    if _chosen_count:
        return _chosen_count
    has_mask = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_mask else os.cpu_count() or 1
    return min(cores, _quota() or cores)


class _Workers:
    """Threads that take turns to draw an item, so a result never waits for a later input."""

    def __init__(self, function: Callable[[Any], Any], items: Iterable[Any], ahead: int) -> None:
        self.function, self.items = function, iter(items)
        self.unstarted = thread_count()
        self.finished = False
        self.drawing = threading.Lock()
        self.room = threading.Semaphore(ahead * thread_count())  # bounds the results that wait
        self.slots: SimpleQueue[SimpleQueue[tuple[Any, BaseException | None]]] = SimpleQueue()

    def start_one(self) -> None:
        self.unstarted -= 1
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        _this_thread.is_worker = True
        while True:
            self.room.acquire()
            slot: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
            with self.drawing:
                if self.finished:
                    self.room.release()
                    return
                self.slots.put(slot)
                try:
                    item = next(self.items)
                    if self.unstarted:
                        self.start_one()
                except BaseException as error:
                    self.finished = True
                    slot.put((None, _End() if isinstance(error, StopIteration) else error))
                    continue
            try:
                slot.put((self.function(item), None))
            except BaseException as error:
                slot.put((None, error))
            del item


class _End(Exception):
    """No items are left."""


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], ahead: int = 4
) -> Iterator[Result]:
    """Like `map`, with each thread up to `ahead` items early. Errors come in the items' order."""
    if thread_count() == 1 or (isinstance(items, Sized) and len(items) < 2):
        yield from map(function, items)
        return
    workers = _Workers(function, items, ahead)
    workers.start_one()
    try:
        while True:
            result, error = workers.slots.get().get()
            if isinstance(error, _End):
                return
            if error is not None:
                raise error
            workers.room.release()
            yield result
    finally:
        workers.finished = True
        workers.room.release()


def side_by_side(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Each may use all threads, and so fills the pauses of the other."""
    if thread_count() == 1:
        return first(), second()
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as other:
        later = other.submit(second)
        return first(), later.result()


def parallel_for(function: Callable[[Item], object], items: Iterable[Item]) -> None:
    for _ in parallel_map(function, items, ahead=64):
        pass


# Rows that one task handles: its temporary arrays then stay in the cache.
CHUNK_ROWS = 1 << 16


def chunks(count: int, size: int | None = None) -> list[slice]:
    size = size or CHUNK_ROWS
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
