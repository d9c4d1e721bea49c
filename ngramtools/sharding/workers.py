"""Run the tasks of a step on the threads of this process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_map
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.folder import Folder
from ngramtools.streams.compression import Buffer
from ngramtools.streams.outputs import Output

Task = TypeVar("Task")
Result = TypeVar("Result")
Renderings = Iterable[Callable[[], Buffer]]  # each gives the next piece of a text


class Workers:
    """Runs tasks on local threads. `Cluster` overrides it to run them on Dask."""

    is_remote = False
    least_tasks = 1  # into which a step is cut, so that all have work

    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def check_visible(self, paths: Sequence[str], shown: Sequence[str]) -> None:
        """Fail unless every worker sees these files. `shown` are their names in a message."""

    def _results(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        return parallel_map(function, tasks, ahead=2)

    def map(
        self, title: str, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        """Yield each task's result, in order. A cluster must pickle the function and the tasks."""
        with progress(title, len(tasks), " shards") as advance:
            for result in self._results(function, tasks):
                advance(1)
                yield result

    def write(
        self, function: Callable[[Task], Renderings], tasks: Sequence[Task], to: Output, via: Folder
    ) -> None:
        """Write the tasks' texts to `to`, in order. Only a cluster needs the folder `via`."""
        with progress(f"writing {to.name}", len(tasks), " shards") as advance:

            def renderings() -> Renderings:
                for task in tasks:
                    yield from function(task)
                    advance(1)

            to.write_each(lambda render: render(), renderings())
