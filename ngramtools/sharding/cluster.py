"""Run the tasks on a Dask cluster, which does the scheduling, the retries and the recovery."""

import logging
import os
import pickle
import platform
import shutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any

from ngramtools import __version__
from ngramtools.core.errors import NgramError
from ngramtools.core.memory import size_text
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.remote import BUILD, minor_version, run_task
from ngramtools.sharding.workers import Renderings, Result, Task, Workers
from ngramtools.streams.outputs import Output, copy_within_system

_PATIENCE = 4  # seconds, for the scheduler and for the first worker
_PATIENCE_MIDWAY = 120  # for a worker to come back, once all are gone or paused
_SHARE_OF_LIMIT = 0.6  # of a worker's memory; Dask pauses it at 0.8
_UNLIMITED_WORKER_MEMORY = 2 << 30  # the budget of a worker that has no limit
_TASKS_PER_THREAD = 4
_RETRIES = 2  # of a task that raises; `run_task` returns the errors that would only recur
_RESULT_POLL = 2  # seconds of waiting for a result between checks that workers remain
_WORKER_POLL = 0.1  # seconds between looks for a running worker
_COPY_BUFFER = 1 << 22  # bytes
_COPY_PRIORITY = 1  # above all other tasks, whose priorities count down from 0
_REMOTE = "ngramtools.sharding.remote"


def _sizes(paths: Sequence[str]) -> list[int | None]:
    """Return each file's size in bytes, or None if this process cannot read it."""
    return [os.path.getsize(path) if os.access(path, os.R_OK) else None for path in paths]


def _render(function: Callable[[Task], Renderings], folder: Folder, job: tuple[str, Task]) -> str:
    """Write a task's text to a temporary file. `job` is the file's name and the task."""
    with folder.writing(job[0]) as output:
        for render in function(job[1]):
            output.write(render())
    return job[0]


def _can_write(path: str) -> bool:
    return os.access(path, os.W_OK)


def _copy_into(path: str, shown: str, folder: Folder, part: tuple[str, int]) -> str:
    """Copy a temporary file into the output at `path`, and return the temporary file's name.

    `part` is that name and the byte offset to copy to. `shown` names the output in a message.
    """
    name, place = part
    try:
        with open(folder.file(name), "rb") as source, open(path, "r+b") as target:
            copied = copy_within_system(source.fileno(), target.fileno(), place)
            source.seek(copied)
            target.seek(place + copied)
            shutil.copyfileobj(source, target, _COPY_BUFFER)
    except OSError as error:
        raise NgramError(f"cannot be written: {error.strerror}", file=shown) from None
    return name


class Cluster(Workers):
    is_remote = True

    def __init__(self, address: str, memory: int | None) -> None:
        """Connect. `memory` is each worker's budget; by default, a share of the lowest limit."""
        try:
            from distributed import Client
        except ImportError:
            remedy = (
                "install it with `pip install distributed`, or the extra `pip install '.[cluster]'`"
            )
            raise NgramError("-scheduler needs Dask", remedy=remedy) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed")
        self._address = address
        try:
            connect: Any = Client
            self._client = connect(address, timeout=_PATIENCE, set_as_default=False)
        except Exception as error:  # Dask has many types, by the kind of address
            remedy = "start it with `dask scheduler`, and give its address, as in tcp://HOST:8786"
            raise self._error(f"the scheduler cannot be reached ({error})", remedy) from None
        try:
            workers = self._wait_for_workers(_PATIENCE)
            self._check_versions()
            self._check_memory(memory, workers)
            self._run_task = self._client.submit(resolve_name, f"{_REMOTE}:run_task", pure=False)
            limits = (
                int(each["memory_limit"] * _SHARE_OF_LIMIT) or _UNLIMITED_WORKER_MEMORY
                for each in workers
            )
            threads = [each["nthreads"] for each in workers]
            super().__init__(Budget(memory or min(limits), max(threads)))
            self.least_tasks = _TASKS_PER_THREAD * sum(threads)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close(timeout=_PATIENCE)

    def _error(self, cause: str, remedy: Remedy) -> NgramError:
        return NgramError(cause, file=self._address, remedy=remedy)

    def _wait_for_workers(self, seconds: float) -> list[dict[str, Any]]:
        """Return Dask's records of the running workers, or fail if none runs within `seconds`.

        Dask pauses a worker whose memory is nearly full, and keeps it listed.
        """
        deadline = time.monotonic() + seconds
        while True:
            listed = self._client.scheduler_info(n_workers=-1)["workers"].values()
            if running := [each for each in listed if each["status"] == "running"]:
                return running
            if time.monotonic() > deadline:
                break
            time.sleep(_WORKER_POLL)
        if limits := [each["memory_limit"] for each in listed if each["status"] == "paused"]:
            cause = f"all workers are paused, near their memory limit of {size_text(max(limits))}"
            raise self._error(
                cause,
                Either("raise their --memory-limit", Advice("give a lower ", Option("memory"))),
            )
        raise self._error("the cluster has no workers", "start some with `dask worker`")

    def _check_versions(self) -> None:
        """Fail unless the cluster runs this Python, and its workers this build of ngramtools."""
        found = self._client.get_versions()
        ours = minor_version(platform.python_version())
        for who, facts in [("the scheduler", found["scheduler"])] + [
            ("a worker", each) for each in found["workers"].values()
        ]:
            if (theirs := minor_version(facts["host"]["python"])) != ours:
                cause = f"{who} runs Python {theirs}, and this is Python {ours}"
                raise self._error(cause, "use the same Python everywhere")
        for what, name, wanted in (
            ("version", "ngramtools:__version__", __version__),
            ("the build", f"{_REMOTE}:BUILD", BUILD),
        ):
            for theirs in self._client.run(resolve_name, name, on_error="return").values():
                if theirs != wanted:
                    shown = "none" if isinstance(theirs, Exception) else theirs
                    cause = f"a worker has {what} {shown} of ngramtools, and this is {wanted}"
                    raise self._error(cause, "install the same commit everywhere")

    def _check_memory(self, memory: int | None, workers: Sequence[dict[str, Any]]) -> None:
        limits = [each["memory_limit"] for each in workers if each["memory_limit"]]
        if memory and limits and memory > min(limits):
            cause = f"-memory is above a worker's limit of {size_text(min(limits))}"
            raise self._error(cause, "leave it out, or raise their --memory-limit")

    def _unwrapped(self, result: Any) -> Any:
        """Return a task's result, or raise the error that `run_task` returned in its place."""
        if isinstance(result, Exception):
            raise result
        return result

    def _on_each_worker(self, function: Callable[[Any], Any], task: Any) -> dict[str, Any]:
        answers = self._client.run(run_task, BUILD, pickle.dumps(function), pickle.dumps(task))
        return {worker: self._unwrapped(answer) for worker, answer in answers.items()}

    def check_visible(self, paths: Sequence[str], shown: Sequence[str]) -> None:
        for worker, sizes in self._on_each_worker(_sizes, paths).items():
            for name, theirs, ours in zip(shown, sizes, _sizes(paths), strict=True):
                if theirs != ours:
                    remedy = Advice(
                        Option("temp-dir"),
                        " and the inputs must be on a file system that all share",
                    )
                    raise NgramError(
                        f"the worker {worker} cannot see this path", file=name, remedy=remedy
                    )

    def _result(self, future: Any) -> Any:
        """Wait for a future while workers remain, and turn Dask's failures into our errors."""
        from distributed import KilledWorker, TimeoutError

        try:
            while True:
                try:
                    return self._unwrapped(future.result(timeout=_RESULT_POLL))
                except TimeoutError:
                    self._wait_for_workers(_PATIENCE_MIDWAY)
        except KilledWorker:
            raise self._error(
                "workers keep dying on one task", Advice("give a lower ", Option("memory"))
            ) from None
        except (NgramError, MemoryError):
            raise
        except Exception as error:
            cause = f"the cluster failed ({type(error).__name__}: {error})"
            raise self._error(cause, "see the logs of the scheduler and the workers") from None

    def _submitter(self, function: Callable[[Task], Any]) -> Callable[[Task, int], Any]:
        """Send `function` to the cluster, and return a callable that submits a task for it.

        The callable takes the task and its priority, and returns a future.
        """
        from dask.utils import apply

        # As a task of its own the function is sent once, and survives the loss of any worker.
        shared = self._client.submit(bytes, pickle.dumps(function), pure=False)

        def submit(task: Task, priority: int) -> Any:
            arguments = (BUILD, shared, pickle.dumps(task))
            return self._client.submit(
                apply, self._run_task, arguments, pure=False, retries=_RETRIES, priority=priority
            )

        return submit

    def _results(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        submit = self._submitter(function)
        futures = deque(submit(task, -index) for index, task in enumerate(tasks))
        while futures:
            yield self._result(futures.popleft())

    def write(
        self, function: Callable[[Task], Renderings], tasks: Sequence[Task], to: Output, via: Folder
    ) -> None:
        """The workers print to files, and copy each into its place as soon as that is known.

        The client joins them only for an output that workers cannot reach, or that is compressed.
        """
        prefix = os.urandom(4).hex()
        title = f"writing {to.name}"
        jobs = [(f"text{prefix}-{index}", task) for index, task in enumerate(tasks)]
        path = to.shared_path()
        names = self.map(title, partial(_render, function, via), jobs)
        if not path or not all(self._on_each_worker(_can_write, path).values()):
            for name in names:
                with open(via.file(name), "rb") as file:
                    to.write_file(file)
                via.discard([name])
            return
        # A file takes one writer at a time, so copies go first, while others still print.
        copy = self._submitter(partial(_copy_into, path, to.name, via))
        copies = deque[Any]()
        for name in names:
            copies.append(copy((name, to.skip(os.path.getsize(via.file(name)))), _COPY_PRIORITY))
            while copies and copies[0].done():
                via.discard([self._result(copies.popleft())])
        via.discard(map(self._result, copies))
