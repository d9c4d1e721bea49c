import importlib
import os

import pytest


def peer(name):
    load = importlib.import_module if os.environ.get("REQUIRE_PEERS") else pytest.importorskip
    return load(name)
