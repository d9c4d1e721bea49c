"""N-gram language models: `train` one or `load` one, and score text with the `Model`.

The names in `__all__` and the modules `fusion`, `kenlm` and `pyctcdecode` are the whole
interface. Every other sub-package is internal.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.3.0"
__all__ = [
    "Decoder",
    "Model",
    "NgramError",
    "NgramWarning",
    "check",
    "cluster",
    "compare",
    "error_rate",
    "load",
    "mix",
    "prepare",
    "threads",
    "train",
]

if _TYPE_CHECKING:
    from ngramtools._api.analysis import check, cluster, error_rate
    from ngramtools._api.decoder import Decoder
    from ngramtools._api.mixing import compare, mix
    from ngramtools._api.model import Model, load
    from ngramtools._api.preparing import prepare
    from ngramtools._api.thread_count import threads
    from ngramtools._api.training import train
    from ngramtools.core.errors import NgramError, NgramWarning
else:
    _HOMES = {
        "Decoder": "_api.decoder",
        "Model": "_api.model",
        "check": "_api.analysis",
        "cluster": "_api.analysis",
        "compare": "_api.mixing",
        "error_rate": "_api.analysis",
        "load": "_api.model",
        "mix": "_api.mixing",
        "prepare": "_api.preparing",
        "threads": "_api.thread_count",
        "train": "_api.training",
    }

    def __getattr__(name: str) -> object:
        """Imported on first use, so that the commands start without them."""
        if name not in __all__:
            raise AttributeError(f"module 'ngramtools' has no attribute {name!r}")
        from importlib import import_module

        module = import_module(f"ngramtools.{_HOMES.get(name, 'core.errors')}")
        globals()[name] = getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
