"""From the values that a caller gives to the bytes and files that jobs take."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from ngramtools.core.errors import UsageError, quoted, warn
from ngramtools.core.memory import parse_model_size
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
    if isinstance(sentence, Mapping):
        raise WrongType("a sentence, such as one field of the record,", sentence)
    words = list(map(word_bytes, sentence))
    text = b" ".join(words)
    if len(text.split()) != len(words):
        cause = (
            "a list is read as the words of one sentence, and a word cannot be empty or contain "
            "a space"
        )
        warn(cause, remedy="give many sentences to score_batch, or spell a blank with another sign")
    return text


def check_markers(text: bytes, bos: bool, eos: bool) -> None:
    if (bos and text.lstrip().startswith(b"<s> ")) or (eos and text.rstrip().endswith(b" </s>")):
        cause = "the sentence has its own <s> or </s>, which is scored as an extra word"
        warn(cause, remedy="leave them out, since bos and eos add them")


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


def amount(name: str, value: object) -> int | None:
    number = parse_model_size(str(value))
    if value is not None and not number:
        raise UsageError(f"{name} needs a number such as 300000, '2M' or '20MB', not {value!r}")
    return number


@contextmanager
def temporary_file(name: str, folder: str | None = None) -> Iterator[str]:
    with temporary_folder(folder or default_folder()) as path:
        yield os.path.join(path, name)


def _names_files(lines: Sequence[bytes]) -> bool:
    return all(
        b"\0" not in line and (line.endswith((b".txt", b".gz")) or os.path.isfile(line))
        for line in lines
    )


def files_of(text: object, spare: str, are_words: bool = False) -> list[str]:
    """The paths that `text` is or holds. Sentences stream into the file `spare`, one a line."""
    if isinstance(text, (str, bytes, os.PathLike)):
        return [path_of(text)]
    if not isinstance(text, Iterable):
        raise WrongType("a path or an iterable of sentences", text)
    if not are_words and (isinstance(text, Mapping) or hasattr(text, "columns")):
        warn("only the keys of this table are read as sentences", remedy="give one of its columns")
    paths, lines = [], bytearray()
    first_lines: list[bytes] = []
    with Output(spare) as output:
        for each in text:
            if isinstance(each, os.PathLike):
                paths.append(path_of(each))
                continue
            line = sentence_bytes(each).rstrip(b"\r\n").replace(b"\n", b" ")
            # Without the blank, a sentence could pass for the first bytes of some other format.
            lines += b"%s%s\n" % (b"" if first_lines else b" ", line)
            if len(first_lines) < 5:
                first_lines.append(line)
            if len(lines) >= _PIECE_BYTES:
                output.write(bytes(lines))
                lines.clear()
        output.write(bytes(lines))
    if first_lines and not are_words and _names_files(first_lines):
        cause = f"{quoted(first_lines[0])} is read as a sentence, not as the name of a file"
        warn(cause, remedy="give each file as a pathlib.Path")
    return [*paths, spare] if first_lines or not paths else paths
