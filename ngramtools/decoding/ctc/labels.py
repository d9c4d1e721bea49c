"""What the labels of a recogniser spell.

Every convention is brought to one: a label is some bytes, with a blank wherever a word ends.
So a separator is " ", and the piece that starts the word "the" is " the".
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option

WORD_START = "\u2581"  # SentencePiece's mark
NEMO_FIRST_CHARACTER = 100  # NeMo writes label i as the character with this code plus i
LAST = "last"  # in place of the blank's name: it has a further column, after all labels
_BYTE_LEVEL_BLANK = "\u0120"
_BLANK_NAMES = ("", "<blk>", "<blank>", "<ctc_blank>", "<b>", "<pad>", "[pad]", "<eps>")
_SEPARATOR_NAMES = (" ", "|", "<space>", "<sp>", "<spc>", "[space]")
_SPECIAL = re.compile(rf"[<\[].+[>\]]|{WORD_START}?\u2047{WORD_START}?|#\d+")
_BYTE = re.compile(r"<0x([0-9A-F]{2})>")


class Labels(NamedTuple):
    names: list[str]  # as the recogniser has them, one for each column
    spellings: list[bytes]  # empty for the blank, and for special labels such as <unk>
    blank: int
    separator: int | None

    def letters(self) -> set[str]:
        return set(b"".join(each + b" " for each in self.spellings).decode(errors="ignore")) - {" "}


def byte_level_bytes() -> dict[str, int]:
    """Map the characters of a byte-level tokeniser to bytes.

    Printable bytes stand for themselves, and the others are numbered from U+100 on.
    """
    printable = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
    others = (byte for byte in range(0x100) if byte not in printable)
    return {chr(each): each for each in printable} | {
        chr(n): b for n, b in enumerate(others, 0x100)
    }


def _spellings(names: Sequence[str]) -> list[bytes]:
    """Read the marks of SentencePiece, WordPiece, subword-nmt or a byte-level tokeniser."""
    is_word_piece = any(re.fullmatch("##[^#].*", name) for name in names)
    is_continued = any(re.fullmatch(".*[^@]@@", name) for name in names)
    is_byte_level = any(name.startswith(_BYTE_LEVEL_BLANK) and name[1:] for name in names)
    byte_of = byte_level_bytes() if is_byte_level else {}

    def spelling(name: str) -> bytes:
        if byte := _BYTE.fullmatch(name):
            return bytes.fromhex(byte[1])
        if _SPECIAL.fullmatch(name):
            return b""
        if is_byte_level and set(name) <= set(byte_of):
            return bytes(map(byte_of.__getitem__, name))
        if is_word_piece:
            name = name[2:] if name.startswith("##") else f" {name}"
        elif is_continued:
            name = name[:-2] if name.endswith("@@") else f"{name} "
        return name.replace(WORD_START, " ").replace("</w>", " ").encode(errors="replace")

    return [re.sub(rb"[\s\0]+", b" ", spelling(name)) for name in names]


def _column(names: Sequence[str], wanted: str | int, flag: str) -> int:
    """Find a label by its name, or else by its number."""
    if wanted in names:
        return names.index(wanted)
    if re.fullmatch(r"-?\d{1,9}", str(wanted)) and -len(names) <= int(wanted) < len(names):
        return int(wanted) % len(names)
    remedy = Advice("give ", Option(flag), " a label, or its number from 0")
    raise NgramError(f"there is no label {wanted!r}", remedy=remedy)


def interpret_labels(
    given: Sequence[str], blank: str | int | None = None, separator: str | int | None = None
) -> Labels:
    """Find the blank and the word separator by their usual names, unless they are given.

    If no label is the blank, it has a further column at the end, as in NeMo.
    """
    names, folded = list(given), [name.lower() for name in given]
    spellings = _spellings(names)
    has_marks = any(b" " in each and each.strip() for each in spellings)
    if blank is None:
        usual = _BLANK_NAMES if has_marks else (*_BLANK_NAMES, "_")
        blank = next((folded.index(name) for name in usual if name in folded), LAST)
    if blank == LAST and LAST not in names:
        blank = len(names)
        names.append("")
        spellings.append(b"")
    blank_column = _column(names, blank, "blank")
    if separator is None and not has_marks:
        gaps = (*_SEPARATOR_NAMES, WORD_START)
        separator = next((folded.index(name) for name in gaps if name in folded), None)
    separator_column = None if separator is None else _column(names, separator, "separator")
    if separator_column is not None:
        spellings[separator_column] = b" "
    spellings[blank_column] = b""
    if not any(each.strip() for each in spellings):
        raise NgramError("no label spells anything")
    return Labels(names, spellings, blank_column, separator_column)
