"""N-gram language models. The sub-packages are internal; the commands are the interface."""

__version__ = "0.1.0"
