"""Pair a recogniser's output with the reference, utterance by utterance, and count its errors."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Indices
from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import PAUSE
from ngramtools.decoding.lattice import NULL_WORDS
from ngramtools.evaluation.word_errors import Edit, edits
from ngramtools.formats.transcripts import Transcript

_SKIPPED = {*NULL_WORDS, PAUSE}


class Utterance(NamedTuple):
    name: bytes
    said: list[bytes]
    heard: list[bytes]
    edits: list[Edit]


class ErrorCounts(NamedTuple):
    words: int
    substitutions: int
    deletions: int
    insertions: int
    errors: Indices  # of each utterance


def have_ids(reference: Transcript, outputs: Sequence[Transcript]) -> bool:
    """Plain sentences may start with distinct words too, but those seldom all look like IDs."""
    if reference.is_sclite() or any(output.is_sclite() for output in outputs):
        return True
    names = reference.first_fields()
    if all(any(byte in b"0123456789_" for byte in name) for name in names):
        return True
    words = {word for fields in reference.lines for word in fields[1:]}
    if len(set(names)) < len(names) or words & set(names):
        return False
    given = [output.first_fields() for output in outputs]
    return any(each != names for each in given) and all(
        set(each) <= set(names) and len(set(each)) == len(each) for each in given
    )


def _by_place(transcript: Transcript) -> dict[bytes, list[bytes]]:
    return {b"%d" % number: words for number, words in enumerate(transcript.lines, 1)}


def _units(words: Sequence[bytes], as_characters: bool) -> list[bytes]:
    words = [word for word in words if word not in _SKIPPED]
    if not as_characters:
        return words
    text = b" ".join(words).decode(errors="surrogateescape")
    return [each.encode(errors="surrogateescape") for each in text]


def _check_spelling(reference: Transcript, output: Transcript) -> None:
    said, heard = ([w for fields in each.lines for w in fields] for each in (reference, output))
    known, folded = set(said), {word.lower() for word in said}
    if 2 * sum(word not in known and word.lower() in folded for word in heard) > len(heard):
        cause = "most words differ from the reference's in case, and count as errors"
        warn(cause, file=output.path, remedy="bring both to one case")


def align(
    reference: Transcript, output: Transcript, by_id: bool, as_characters: bool
) -> list[Utterance]:
    """An utterance that the output lacks counts as deleted."""
    said, heard = (each.by_id() if by_id else _by_place(each) for each in (reference, output))
    if not by_id and len(said) != len(heard):
        cause = f"there are {len(heard)} lines, but the reference has {len(said)}"
        raise NgramError(
            cause,
            file=output.path,
            remedy=Advice("if they start with IDs, give ", Option("ids", "yes")),
        )
    if extra := [name for name in heard if name not in said]:
        cause = f"the reference has no utterance {quoted(extra[0])}"
        raise NgramError(
            cause,
            file=output.path,
            remedy=Advice("if lines have no IDs, give ", Option("ids", "no")),
        )
    if missing := [name for name in said if name not in heard]:
        cause = f"it lacks {len(missing)} of the utterances, such as {quoted(missing[0])}"
        warn(f"{cause}; their words count as deleted", file=output.path)
    _check_spelling(reference, output)
    pairs = (
        (name, _units(words, as_characters), _units(heard.get(name, ()), as_characters))
        for name, words in said.items()
    )
    return [Utterance(name, wanted, got, edits(wanted, got)) for name, wanted, got in pairs]


def tally(utterances: Sequence[Utterance]) -> ErrorCounts:
    kinds = Counter(edit.kind for each in utterances for edit in each.edits)
    return ErrorCounts(
        sum(len(each.said) for each in utterances),
        kinds["replace"],
        kinds["delete"],
        kinds["insert"],
        np.array([len(each.edits) for each in utterances], np.int64),
    )


def _columns(utterance: Utterance) -> Iterator[tuple[bytes, bytes, bytes]]:
    said, heard, done = utterance.said, utterance.heard, 0
    for kind, place, other in utterance.edits:
        yield from ((word, word, b"") for word in said[done:place])
        mark = {"replace": b"S", "delete": b"D", "insert": b"I"}[kind]
        yield b"*" if mark == b"I" else said[place], b"*" if mark == b"D" else heard[other], mark
        done = place + (mark != b"I")
    yield from ((word, word, b"") for word in said[done:])


def _width(word: bytes) -> int:
    text = word.decode(errors="replace")
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(bool(unicodedata.combining(each)) for each in text)


def alignment_text(utterance: Utterance) -> bytes:
    rows = [[b"REF:"], [b"OUT:"], [b"    "]]
    for column in _columns(utterance):
        widths = [_width(each) for each in column]
        for row, cell, width in zip(rows, column, widths, strict=True):
            row.append(cell + b" " * (max(widths) - width))
    return b"\n".join([utterance.name, *(b" ".join(row).rstrip() for row in rows), b"\n"])
