"""What one command may use: memory, a temporary folder, and perhaps a cluster."""

from contextlib import ExitStack
from functools import cached_property

from ngramtools.core.memory import free_memory
from ngramtools.core.scratch import default_folder, temporary_folder
from ngramtools.core.threads import set_thread_count, thread_count
from ngramtools.sharding.budget import Budget
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.workers import Workers

_SHARE_OF_FREE = 0.8  # of the free memory, taken when no limit is given
_LEAST_DEFAULT = 100 << 20  # with less free, trying is still better than refusing


class Job(ExitStack):
    """The workers and temporary folders of one command. Leaving the context removes the folders."""

    def __init__(
        self, memory: int | None = None, temp_dir: str | None = None, scheduler: str | None = None
    ) -> None:
        super().__init__()
        self.memory = memory
        self._scheduler = scheduler
        self.is_limited = bool(memory or scheduler)
        self.temp_dir = temp_dir or default_folder()
        self._names_temp_dir = bool(temp_dir)

    def __enter__(self) -> "Job":
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            if self._names_temp_dir or self._scheduler:
                self.folder.save("probe", {})
            self.workers = self._cluster(self._scheduler) if self._scheduler else self._threads()
            on_failure.pop_all()
        return self

    def _threads(self) -> Workers:
        """Make local workers, lowering the number of threads for this job if memory is short."""
        memory = self.memory or max(int(free_memory() * _SHARE_OF_FREE), _LEAST_DEFAULT)
        budget = Budget.within(memory, thread_count())
        if budget.threads < thread_count():
            self.callback(set_thread_count, thread_count())
            set_thread_count(budget.threads)
        return Workers(budget)

    def _cluster(self, address: str) -> Workers:
        from ngramtools.sharding.cluster import Cluster

        cluster = Cluster(address, self.memory)
        self.callback(cluster.close)
        cluster.check_visible([self.folder.file("probe")], [self.temp_dir])
        return cluster

    @cached_property
    def folder(self) -> Folder:
        return self.new_folder()

    def new_folder(self) -> Folder:
        return Folder(self.enter_context(temporary_folder(self.temp_dir)))
