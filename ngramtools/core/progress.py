"""Progress bars and reports on standard error. Both are off until a command turns them on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ngramtools.core.threads import is_worker

_speaker: str | None = None


def speak_as(name: str | None) -> None:
    global _speaker
    _speaker = name


def report(text: str, bare: bool = False) -> None:
    """`bare` leaves out the command's name, for lines that recipes parse."""
    if _speaker:
        print(text if bare else f"{_speaker}: {text}", file=sys.stderr)


@contextmanager
def progress(
    title: str, total: int | None, unit: str = " n-grams", on_any_thread: bool = False
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar, which appears only if the work takes a while."""
    if not _speaker or (is_worker() and not on_any_thread) or not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, total=total, unit=unit, unit_scale=True, delay=0.5, leave=False) as bar:
        yield bar.update
