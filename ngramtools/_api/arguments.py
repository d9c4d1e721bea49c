"""From the values that a caller gives to the bytes and files that jobs take."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from ngramtools.core.errors import UsageError
from ngramtools.core.scratch import default_folder, temporary_folder
from ngramtools.streams.outputs import Output

Path = str | os.PathLike[str]
Word = str | bytes
Sentence = Word | Iterable[Word]
Text = Path | Iterable[Sentence | os.PathLike[str]]

_PIECE_BYTES = 1 << 20


class WrongType(UsageError, TypeError):
    def __init__(self, wanted: str, given: object) -> None:
        super().__init__(f"{wanted} is needed, not {type(given).__name__}")

    def __reduce__(self) -> tuple[Any, ...]:
        return UsageError, (self.cause,)


def word_bytes(word: object) -> bytes:
    """Bytes that are not UTF-8 pass as Python's surrogate escapes, in both directions."""
    if isinstance(word, str):
        try:
            return word.encode("utf-8", "surrogateescape")
        except UnicodeError:  # half a surrogate pair, as broken JSON leaves it
            return word.encode("utf-8", "surrogatepass")
    if isinstance(word, bytes):
        return bytes(word)
    raise WrongType("str or bytes", word)


def word_text(word: bytes) -> str:
    return word.decode("utf-8", "surrogateescape")


def sentence_bytes(sentence: object) -> bytes:
    if isinstance(sentence, (str, bytes)) or not isinstance(sentence, Iterable):
        return word_bytes(sentence)
    return b" ".join(map(word_bytes, sentence))


def path_of(path: object) -> str:
    if not isinstance(path, (str, bytes, os.PathLike)):
        raise WrongType("a path", path)
    if "\0" in (name := os.fsdecode(path)):
        raise UsageError("a path cannot hold a NUL", file=name)
    return name


def whole_number(name: str, value: object, least: int, most: int = 10**19) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"from {least}" + f" to {most}" * (most < 10**19)
        raise UsageError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


@contextmanager
def temporary_file(name: str, folder: str | None = None) -> Iterator[str]:
    with temporary_folder(folder or default_folder()) as path:
        yield os.path.join(path, name)


def files_of(text: object, spare: str) -> list[str]:
    """The paths that `text` is or holds. Sentences stream into the file `spare`, one a line."""
    if isinstance(text, (str, bytes, os.PathLike)):
        return [path_of(text)]
    if not isinstance(text, Iterable):
        raise WrongType("a path or an iterable of sentences", text)
    paths, lines, has_lines = [], bytearray(), False
    with Output(spare) as output:
        for each in text:
            if isinstance(each, os.PathLike):
                paths.append(path_of(each))
                continue
            line = sentence_bytes(each).rstrip(b"\r\n").replace(b"\n", b" ")
            # Without the blank, a sentence could pass for the first bytes of some other format.
            lines += b"%s%s\n" % (b"" if has_lines else b" ", line)
            has_lines = True
            if len(lines) >= _PIECE_BYTES:
                output.write(bytes(lines))
                lines.clear()
        output.write(bytes(lines))
    return [*paths, spare] if has_lines or not paths else paths
