"""Keep a forked child from waiting for a lock that one of its parent's threads was holding.

Before Python 3.12, each `cached_property` has one lock for all instances of its class. A child that
loads a model of its own would wait for it for ever.
"""

import os
import sys
import threading
from functools import cached_property

from ngramtools.streams import notes


def _renew_locks() -> None:
    notes.renew_lock()
    modules = [each for name, each in list(sys.modules.items()) if name.startswith("ngramtools.")]
    classes = {
        each for module in modules for each in vars(module).values() if isinstance(each, type)
    }
    for attribute in (each for owner in classes for each in vars(owner).values()):
        if isinstance(attribute, cached_property) and "lock" in vars(attribute):
            vars(attribute)["lock"] = threading.RLock()


os.register_at_fork(after_in_child=_renew_locks)
