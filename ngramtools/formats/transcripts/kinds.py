"""Tell the formats of transcripts apart by their lines."""

import re
from collections.abc import Sequence

from ngramtools.streams.signatures import FileKind

COMMENT = b";;"
MASTER_LABEL_FILE = b"#!MLF!#"
_SAMPLE_LINES = 200
_TIME = rb"\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+"
_NUMBER = rb"-?(?:%s)" % _TIME
# The ID of a trn line. PocketSphinx puts a score after it, within the brackets.
TRN_LINE = re.compile(rb"(.*)\(([^\s()]+)(?: -?\d+)?\)")
CTM_LINE = re.compile(
    rb"(\S+) (\S+) (%s|\*) (%s|\*) (\S+)(?: (?:%s|NA)(?: \S+){0,2})?" % (_TIME, _TIME, _NUMBER)
)
STM_LINE = re.compile(
    rb"(\S+) (\S+) \S+ (%s) (%s)(?: <[^\s>]*,[^\s>]*>| <[Oo]>)?(.*)" % (_TIME, _TIME)
)
_TIMED_LABEL = re.compile(rb"\d+ \d{5,} \S+(?: %s)?" % _NUMBER)

_FOR_WER = "it is for `ngram-wer`"
TRN = FileKind("trn", "a transcript in sclite's trn format", _FOR_WER)
CTM = FileKind("ctm", "a CTM file of words and their times", _FOR_WER)
STM = FileKind("stm", "an STM file of segments and their words", _FOR_WER)
HTK_LABELS = FileKind("htk", "a label file of HTK", _FOR_WER)


def kind_of_transcript(rows: Sequence[Sequence[bytes]]) -> FileKind | None:
    """Return the format of a transcript, or None for plain lines, with or without IDs.

    `rows` has the fields of each line. For CTM and STM, some time must have a decimal point, since
    spoken digits could look like times.
    """
    lines = [b" ".join(row) for row in rows if row and not row[0].startswith(COMMENT)]
    sample = lines[:_SAMPLE_LINES]
    if not sample:
        return None
    if sample[0] == MASTER_LABEL_FILE or all(map(_TIMED_LABEL.fullmatch, sample)):
        return HTK_LABELS
    for kind, pattern in ((CTM, CTM_LINE), (STM, STM_LINE)):
        found = list(filter(None, map(pattern.fullmatch, sample)))
        if 2 * len(found) > len(sample) and any(b"." in each[3] + each[4] for each in found):
            return kind
    return TRN if all(map(TRN_LINE.fullmatch, lines)) else None
