"""`threads`."""

from contextlib import AbstractContextManager, ExitStack

from ngramtools._api.arguments import whole_number
from ngramtools.core.threads import set_thread_count


def threads(count: int | None) -> AbstractContextManager[object]:
    """Use this many threads from now on, in the whole process. None stands for all cores.

    In a `with` statement, the earlier number comes back at the end. No result depends on it.
    """
    before = set_thread_count(None if count is None else whole_number("count", count, 1))
    restoring = ExitStack()
    restoring.callback(set_thread_count, before)
    return restoring
