"""Run the tasks on a Dask cluster, which does the scheduling, the retries and the recovery."""

import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ngramtools import __version__
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import on_one_thread
from ngramtools.kernels.fields import keep_freed_memory
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.workers import Renderings, Result, Task, Workers
from ngramtools.streams.outputs import Output

_PATIENCE = 4  # seconds, for the scheduler and for the first worker
_PATIENCE_MIDWAY = 120  # for a worker to come back, once all are gone
_SHARE_OF_LIMIT = 0.6  # of a worker's memory; Dask pauses it at 0.8
_TASKS_PER_THREAD = 6


def _entry_point() -> Callable[..., Any]:
    """A nested function travels whole, so neither the scheduler nor a check needs our package."""
    wanted = __version__

    def enter(function: bytes | None, task: bytes | None) -> Any:
        try:
            import ngramtools

            found = ngramtools.__version__
        except ImportError:
            found = "none"
        if found != wanted or function is None or task is None:
            return found, None
        from ngramtools.sharding.cluster import run_task

        return found, run_task(function, task)

    return enter


def run_task(function: bytes, task: bytes) -> Any:
    keep_freed_memory()
    with on_one_thread():
        try:
            return pickle.loads(function)(pickle.loads(task))
        except (NgramError, MemoryError) as error:  # another try would only fail again
            return error


def _sizes(paths: Sequence[str]) -> list[int | None]:
    return [os.path.getsize(path) if os.access(path, os.R_OK) else None for path in paths]


def _render(function: Callable[[Task], Renderings], folder: Folder, job: tuple[str, Task]) -> str:
    with folder.writing(job[0]) as output:
        for render in function(job[1]):
            output.write(render())
    return job[0]


class Cluster(Workers):
    is_remote = True

    def __init__(self, address: str, memory: int | None) -> None:
        """`memory` is that of each worker; by default, a share of its limit."""
        try:
            from distributed import Client
        except ImportError:
            remedy = (
                "install it with `pip install distributed`, or the extra `pip install '.[cluster]'`"
            )
            raise NgramError("-scheduler needs Dask", remedy=remedy) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        warnings.filterwarnings("ignore", module="distributed")
        self._address, self._enter = address, _entry_point()
        try:
            connect: Any = Client
            self._client = connect(address, timeout=_PATIENCE, set_as_default=False)
        except Exception as error:  # Dask has many types, by the kind of address
            remedy = "start it with `dask scheduler`, and give its address, as in tcp://HOST:8786"
            raise self._error(f"the scheduler cannot be reached ({error})", remedy) from None
        try:
            workers = self._wait_for_workers(_PATIENCE)
            self._on_each_worker(None, None)
            limits = (int(each["memory_limit"] * _SHARE_OF_LIMIT) or 2 << 30 for each in workers)
            threads = [each["nthreads"] for each in workers]
            super().__init__(Budget(memory or min(limits), max(threads)))
            self.least_tasks = _TASKS_PER_THREAD * sum(threads)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close(timeout=_PATIENCE)

    def _error(self, cause: str, remedy: str) -> NgramError:
        return NgramError(cause, file=self._address, remedy=remedy)

    def _wait_for_workers(self, seconds: float) -> list[dict[str, Any]]:
        deadline = time.monotonic() + seconds
        while not (workers := self._client.scheduler_info(n_workers=-1)["workers"]):
            if time.monotonic() > deadline:
                raise self._error("the cluster has no workers", "start some with `dask worker`")
            time.sleep(0.1)
        return list(workers.values())

    def _unwrapped(self, answer: tuple[str, Any]) -> Any:
        version, result = answer
        if version != __version__:
            cause = f"a worker has version {version} of ngramtools, and this is {__version__}"
            raise self._error(cause, "install the same version everywhere")
        if isinstance(result, Exception):
            raise result
        return result

    def _on_each_worker(self, function: Callable[[Any], Any] | None, task: Any) -> dict[str, Any]:
        answers = self._client.run(
            self._enter, function and pickle.dumps(function), pickle.dumps(task)
        )
        return {worker: self._unwrapped(answer) for worker, answer in answers.items()}

    def check_visible(self, paths: Sequence[str], shown: Sequence[str]) -> None:
        for worker, sizes in self._on_each_worker(_sizes, paths).items():
            for name, theirs, ours in zip(shown, sizes, _sizes(paths), strict=True):
                if theirs != ours:
                    remedy = "-temp-dir and the inputs must be on a file system that all share"
                    raise NgramError(
                        f"the worker {worker} cannot see this", file=name, remedy=remedy
                    )

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker, TimeoutError

        try:
            while True:
                try:
                    return self._unwrapped(future.result(timeout=2))
                except TimeoutError:
                    self._wait_for_workers(_PATIENCE_MIDWAY)
        except KilledWorker:
            raise self._error("workers keep dying on one task", "give a lower -memory") from None
        except (NgramError, MemoryError):
            raise
        except Exception as error:
            cause = f"the cluster failed ({type(error).__name__}: {error})"
            raise self._error(cause, "see the logs of the scheduler and the workers") from None

    def _results(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        # As a task of its own the function is sent once, and survives the loss of any worker.
        shared = self._client.submit(bytes, pickle.dumps(function), pure=False)
        futures = [
            self._client.submit(self._enter, shared, task, pure=False, retries=2, priority=-index)
            for index, task in enumerate(map(pickle.dumps, tasks))
        ][::-1]
        while futures:
            yield self._result(futures.pop())

    def write(
        self, function: Callable[[Task], Renderings], tasks: Sequence[Task], to: Output, via: Folder
    ) -> None:
        """The workers print to files, which are joined here."""
        prefix = os.urandom(4).hex()
        jobs = [(f"text{prefix}-{index}", task) for index, task in enumerate(tasks)]
        for name in self.map(f"writing {to.name}", partial(_render, function, via), jobs):
            with open(via.file(name), "rb") as file:
                to.write_file(file)
            via.discard([name])
