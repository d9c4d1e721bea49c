"""The names of the kenlm package, over any model that ngramtools loads.

`install()` makes `import kenlm` give this module, for libraries such as pyctcdecode.
"""

import sys as _sys

from ngramtools._api.kenlm import (
    ARPALoadComplain,
    Config,
    FullScoreReturn,
    LoadMethod,
    Model,
    State,
)
from ngramtools.core.errors import warn as _warn

__all__ = [
    "ARPALoadComplain",
    "Config",
    "FullScoreReturn",
    "LanguageModel",
    "LoadMethod",
    "Model",
    "State",
    "install",
]

LanguageModel = Model


def install() -> None:
    """From now on, `import kenlm` gives this module in this process."""
    own = _sys.modules[__name__]
    if _sys.modules.get("kenlm") not in (None, own):
        cause = "the kenlm package is imported already, and whatever imported it keeps using it"
        _warn(cause, remedy="call install() before such imports")
    _sys.modules["kenlm"] = own
