"""What a worker of a cluster runs. It finds this by name: no bytecode is ever sent to it."""

import hashlib
import pickle
import platform
from pathlib import Path
from typing import Any

from ngramtools.core.errors import NgramError
from ngramtools.core.threads import on_one_thread
from ngramtools.kernels.text.fields import keep_freed_memory


def _digest() -> str:
    """Two clones can differ in their code and agree in their version."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".pyx", ".pxd", ".h"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


def minor_version(version: str) -> str:
    return ".".join(version.split(".")[:2])


BUILD = f"{_digest()} for Python {minor_version(platform.python_version())}"


def run_task(build: str, function: bytes, task: bytes) -> Any:
    """An error is returned, since another try would only fail again."""
    if build != BUILD:  # this worker joined after the others were checked
        return NgramError(f"a worker has the build {BUILD} of ngramtools, and this is {build}")
    keep_freed_memory()
    with on_one_thread():
        try:
            return pickle.loads(function)(pickle.loads(task))
        except (NgramError, MemoryError) as error:
            return error
