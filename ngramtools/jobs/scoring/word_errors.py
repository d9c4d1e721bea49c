"""Count the errors of a recogniser's output, utterance by utterance, and show them."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Indices
from ngramtools.core.errors import NgramError, UsageError, quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import PAUSE
from ngramtools.decoding.lattice import NULL_WORDS
from ngramtools.evaluation import sclite_alignment as sclite
from ngramtools.evaluation.word_errors import Edit, edits
from ngramtools.formats.transcripts.reader import Transcript
from ngramtools.jobs.scoring.pairing import Pair

_SKIPPED = {*NULL_WORDS, PAUSE}
_MARKS = (sclite.OPEN, sclite.OR, sclite.CLOSE, sclite.NOTHING)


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

    def record(self) -> dict[str, int | float]:
        """Return the totals under the keys of JSON output."""
        errors = int(self.errors.sum())
        totals = {"errors": errors, "utterances": len(self.errors), "wer": errors / self.words}
        return {**self._asdict(), **totals}


class Comparison(NamedTuple):
    """What counts as a unit, and as an error."""

    characters: bool = False
    blanks: bool = True  # whether the blank between two words is a character
    normalises: bool = False
    costs: str | None = None  # "sclite" or "equal"; by default the formats decide
    forgives: bool = False  # optional words and fragments, as with sclite's -D and -F


def _decoded(word: bytes) -> str:
    return word.decode(errors="surrogateescape")


@lru_cache(1 << 16)
def _normalised(word: bytes, forgives: bool) -> list[bytes]:
    """Fold case and Unicode form, and drop punctuation. A hyphen parts words."""
    import regex

    text = unicodedata.normalize("NFKC", _decoded(word)).casefold().replace("\u2019", "'")
    if not (forgives and regex.fullmatch(r"\(.+\)|\w+-|-\w+", text)):
        text = regex.sub(
            r"(?<=\w)'(?=\w)(*SKIP)(*FAIL)|(?<=\d)[.,](?=\d)(*SKIP)(*FAIL)|\p{P}", " ", text
        )
    return text.encode(errors="surrogateescape").split()


def _units(words: Sequence[bytes], comparison: Comparison) -> list[bytes]:
    """Return the words or characters that are aligned, normalised if the comparison says so."""
    words = [word for word in words if word not in _SKIPPED]
    marks = _MARKS if sclite.has_alternatives(words) else ()
    if comparison.normalises:
        by_word = ([w] if w in marks else _normalised(w, comparison.forgives) for w in words)
        words = list(chain.from_iterable(by_word))
    if not comparison.characters:
        return words
    if marks and comparison.blanks:
        raise UsageError(
            "alternatives leave the blanks open", remedy=Advice("give ", Option("no-blanks"))
        )
    text = _decoded((b" " * comparison.blanks).join(words))
    return [each.encode(errors="surrogateescape") for each in text]


def _check_spelling(pairs: Sequence[Pair], path: str) -> None:
    """Warn if most of the output's words match the reference's only when case is ignored."""
    known = {word for pair in pairs for word in pair.said}
    folded = {_decoded(word).casefold() for word in known}
    heard = [word for pair in pairs for word in pair.heard]
    if 2 * sum(w not in known and _decoded(w).casefold() in folded for w in heard) > len(heard):
        cause = "most words differ from the reference's in case, and count as errors"
        warn(cause, file=path, remedy=Advice("give ", Option("normalize")))


def align(
    reference: Transcript, output: Transcript, pairs: Sequence[Pair], comparison: Comparison
) -> list[Utterance]:
    """Find the edits of each pair, which come from these two transcripts."""
    if not comparison.normalises:
        _check_spelling(pairs, output.path)
    if any(sclite.has_alternatives(pair.heard) for pair in pairs):
        raise NgramError("only the reference can have alternatives", file=output.path)
    has_alternatives = any(sclite.has_alternatives(pair.said) for pair in pairs)
    needs_sclite = (
        reference.has_times or output.has_times or has_alternatives or comparison.forgives
    )
    as_sclite = comparison.costs == "sclite" if comparison.costs else needs_sclite
    costs = sclite.SCLITE_COSTS if as_sclite else sclite.EQUAL_COSTS
    utterances = []
    for pair in pairs:
        said, heard = _units(pair.said, comparison), _units(pair.heard, comparison)
        if as_sclite or comparison.forgives or sclite.has_alternatives(pair.said):
            try:
                said, found = sclite.align(said, heard, costs, comparison.forgives)
            except NgramError as error:
                cause = f"in {quoted(pair.name)}, {error.cause}"
                raise NgramError(cause, file=reference.path, remedy=error.advice) from None
        else:
            found = edits(said, heard)
        utterances.append(Utterance(pair.name, said, heard, found))
    return utterances


def tally(utterances: Sequence[Utterance]) -> ErrorCounts:
    kinds = Counter(edit.kind for each in utterances for edit in each.edits)
    return ErrorCounts(
        sum(len(each.said) for each in utterances),
        kinds["replace"],
        kinds["delete"],
        kinds["insert"],
        np.array(
            [sum(edit.kind != "omit" for edit in each.edits) for each in utterances], np.int64
        ),
    )


def _columns(utterance: Utterance) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Yield the alignment's columns: the reference's word, the output's word, and S, D, I or ""."""
    said, heard = utterance.said, utterance.heard
    done = 0
    for kind, place, other in utterance.edits:
        yield from ((word, word, b"") for word in said[done:place])
        mark = {"replace": b"S", "delete": b"D", "insert": b"I", "omit": b""}[kind]
        is_heard = kind in ("replace", "insert")
        yield b"*" if mark == b"I" else said[place], heard[other] if is_heard else b"*", mark
        done = place + (mark != b"I")
    yield from ((word, word, b"") for word in said[done:])


def _width(word: bytes) -> int:
    """Return the number of terminal columns that a word takes."""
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
