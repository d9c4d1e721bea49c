"""Pair each utterance of a reference with what a recogniser made of it."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.transcripts.reader import Entry, Transcript

_IGNORED_SEGMENT = b"ignore_time_segment_in_scoring"


class Pair(NamedTuple):
    """One utterance: `said` are the reference's words, and `heard` the recogniser's."""

    name: bytes
    said: list[bytes]
    heard: list[bytes]


def _looks_like_id(word: bytes) -> bool:
    return bool(re.search(rb"[\d_]", word))


def _shape(word: bytes) -> bytes:
    """Reduce a word to its pattern, so that IDs of one scheme match: `spk12_b` gives `a00_a`."""
    return re.sub(rb"\d", b"0", re.sub(rb"[^\d_-]+", b"a", word))


def have_ids(reference: Transcript, outputs: Sequence[Transcript]) -> bool:
    """Guess whether plain lines start with IDs.

    Plain sentences may start with distinct words too, but those seldom all look like IDs.
    """
    if "json" in (each.format for each in (reference, *outputs) if not each.has_ids):
        return False
    if any(each.has_ids for each in (reference, *outputs)):
        return True
    names = reference.first_fields()
    words = [word for fields in reference.lines for word in fields[1:]]
    given = [output.first_fields() for output in outputs]
    could_be_ids = len(set(names)) == len(names) and not set(words) & set(names)
    is_reordered = any(each != names for each in given) and all(
        set(each) <= set(names) and len(set(each)) == len(each) for each in given
    )
    if could_be_ids and is_reordered:
        return True
    if not all(map(_looks_like_id, names)):
        return False
    shapes = set(map(_shape, names))
    if 2 * sum(_shape(word) in shapes for word in words) <= len(words):
        return True
    # Most other words look the same, as do toned syllables and digits.
    if could_be_ids:
        cause = "the first fields are read as IDs, though the words look the same"
        warn(cause, file=reference.path, remedy=Advice("if not, give ", Option("ids", "no")))
    return could_be_ids


def by_place(reference: Transcript, output: Transcript, may_drop_ids: bool) -> list[Pair]:
    """Pair the lines in order. With `may_drop_ids`, drop IDs that only the output seems to have."""
    said, heard = reference.lines, output.lines
    if len(said) != len(heard):
        cause = f"there are {len(heard)} lines, but the reference has {len(said)}"
        remedy = Advice("if they start with IDs, give ", Option("ids", "yes"))
        raise NgramError(cause, file=output.path, remedy=remedy)
    names = output.first_fields()
    words = {word for line in said for word in line}
    are_distinct = len(set(names) - words) == len(heard)
    is_marked = all(line[1:2] == [b"<s>"] for line in heard) or all(map(_looks_like_id, names))
    if may_drop_ids and heard and output.format == "text" and are_distinct and is_marked:
        cause = "these lines start with IDs and the reference's do not, so they are paired in order"
        warn(
            cause,
            file=output.path,
            remedy=Advice("if the first fields are words, give ", Option("ids", "no")),
        )
        heard = [line[1:] for line in heard]
    pairs = zip(said, heard, strict=True)
    return [Pair(b"%d" % number, *pair) for number, pair in enumerate(pairs, 1)]


def _warn_of_missing(names: Sequence[bytes], output: Transcript) -> None:
    if names:
        cause = f"the output lacks {len(names)} of the utterances, such as {quoted(names[0])}"
        warn(f"{cause}; their words count as deleted", file=output.path)


def by_id(reference: Transcript, output: Transcript) -> list[Pair]:
    """Pair the utterances by ID. As in sclite, IDs may differ in case."""
    said = reference.by_id()
    heard = {}
    folded = {name.lower(): name for name in said}
    for name, words in output.by_id().items():
        matched = (
            name if name in said or len(folded) < len(said) else folded.get(name.lower(), name)
        )
        if matched not in said or matched in heard:
            cause = f"the reference has no utterance {quoted(name)}"
            remedy = Advice("if lines have no IDs, give ", Option("ids", "no"))
            raise NgramError(cause, file=output.path, remedy=remedy)
        heard[matched] = words
    _warn_of_missing([name for name in said if name not in heard], output)
    return [Pair(name, words, heard.get(name, [])) for name, words in said.items()]


def _by_track(transcript: Transcript) -> dict[bytes, list[Entry]]:
    """Group the entries by recording and channel, and sort them by time."""
    tracks: dict[bytes, list[Entry]] = {}
    for entry in sorted(transcript.entries, key=lambda entry: entry.start):
        tracks.setdefault(b"%s %s" % (entry.name, entry.channel), []).append(entry)
    return {name.lower(): entries for name, entries in tracks.items()}


def by_time(reference: Transcript, output: Transcript) -> list[Pair]:
    """Give each word of the output to the first segment of an STM file that ends after its middle.

    Words after the last segment go to that one.
    """
    said, heard = _by_track(reference), _by_track(output)
    pairs = []
    if extra := [name for name in heard if name not in said]:
        cause = f"the reference has no recording and channel {quoted(extra[0])}"
        raise NgramError(
            cause, file=output.path, remedy="give each utterance the same ID in both files"
        )
    _warn_of_missing([name for name in said if name not in heard], output)
    for track, segments in sorted(said.items()):
        of_track = [Pair(b"%s %.2f" % (track, each.start), each.words, []) for each in segments]
        ends = list(accumulate((each.end for each in segments), max))
        same_times = {(each.start, each.end): place for place, each in enumerate(segments)}
        for entry in heard.get(track, ()):
            place = min(bisect_right(ends, (entry.start + entry.end) / 2), len(of_track) - 1)
            if output.format == "stm":  # segments may overlap
                place = same_times.get((entry.start, entry.end), place)
            of_track[place].heard.extend(entry.words)
        pairs += [each for each in of_track if _IGNORED_SEGMENT not in map(bytes.lower, each.said)]
    return pairs


def pair_up(reference: Transcript, output: Transcript, has_ids: bool, is_guess: bool) -> list[Pair]:
    """Pair by time, by ID or in order, as the formats allow. `is_guess` qualifies `has_ids`."""
    if reference.format == "stm" and output.has_times:
        return by_time(reference, output)
    return by_id(reference, output) if has_ids else by_place(reference, output, is_guess)
