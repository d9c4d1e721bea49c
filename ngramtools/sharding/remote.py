"""The code that a cluster's worker runs. The worker imports it by name, and is sent no bytecode."""

import hashlib
import pickle
import platform
from pathlib import Path
from typing import Any

from ngramtools.core.errors import NgramError
from ngramtools.core.threads import on_one_thread
from ngramtools.kernels.text.fields import keep_freed_memory


def _digest() -> str:
    """Hash the package's sources, since two clones can differ in code and agree in version."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".pyx", ".pxd", ".h"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


def minor_version(version: str) -> str:
    return ".".join(version.split(".")[:2])


BUILD = f"{_digest()} for Python {minor_version(platform.python_version())}"


def run_task(build: str, function: bytes, task: bytes) -> Any:
    """Call a pickled function on a pickled task, if this worker has the client's `build`.

    An `NgramError` or `MemoryError` is returned, not raised, since a retry would only fail again.
    """
    if build != BUILD:  # this worker joined after the others were checked
        return NgramError(f"a worker has the build {BUILD} of ngramtools, and this is {build}")
    keep_freed_memory()
    with on_one_thread():
        try:
            return pickle.loads(function)(pickle.loads(task))
        except (NgramError, MemoryError) as error:
            return error
