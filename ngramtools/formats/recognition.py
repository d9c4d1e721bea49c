"""Recognise the kind of a text file by its first lines."""

import re

from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.documents.guessing import table_delimiter
from ngramtools.formats.suspicions import COUNT_FILE, JSON, are_counts, first_rows, is_json
from ngramtools.formats.transcripts.kinds import kind_of_transcript
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines
from ngramtools.streams.signatures import FileKind

ARPA = FileKind("arpa", "an ARPA model")
EMPTY = FileKind("empty", "empty")
INTERMEDIATE = FileKind(
    "iarpa", "IRSTLM's intermediate format", "convert it with `compile-lm --text=yes`"
)
TEXT_FILE = FileKind("text", "text", "give text to `ngram-build -text`")
_CSV = FileKind("csv", "a CSV table", Advice("name its column with ", Option("field")))
_TSV = _CSV._replace(name="tsv", description="a TSV table")
_NUMBER = rb"-?[\d.]+(?:e[-+]?\d+)?"
_HEAD_BYTES = 1 << 16
# A file is of one of these kinds if the pattern matches anywhere in its head.
_BY_ANY_LINE = [
    (rb"\A\s*[iq]ARPA\s", INTERMEDIATE),
    (rb"^[ \t]*\\data\\[ \t\r]*$|\A\s*# ngramtools-format", ARPA),
    (rb"^\tp\( .* \]|^\d+ zeroprobs, logprob= ", FileKind("scores", "a listing of scores")),
    (
        rb'\Afile\t(line|sentences)\t|\A\{"file": .*"logprob": ',
        FileKind("records", "records of scores"),
    ),
    (rb"\Amincount \S+\s+(maxcount|discount1) ", FileKind("parameters", "discount parameters")),
    (rb"\A(\d+ \d+\n)+total \d+\n", FileKind("statistics", "counts of counts")),
]
# A file is of one of these kinds if the pattern matches every sampled line.
_BY_EVERY_LINE = [
    (rb"%s %s \d+( \S+)*" % (_NUMBER, _NUMBER), FileKind("nbest", "an N-best list")),
    (rb"[01]+ \S+( \S+)? \d+", FileKind("paths", "word classes as bit strings")),
    (rb"\S+ (0|1|0?\.\d+|[\d.]+e-\d+)( \S+)+", FileKind("classes", "word classes")),
    (rb"\S{1,40}", FileKind("words", "a list of words")),
]


def kind_by_lines(block: Block) -> FileKind:
    """Guess the kind of a file from its first block. Plain text is the last resort."""
    head = block.padded[: min(block.size, _HEAD_BYTES)]
    for pattern, kind in _BY_ANY_LINE:
        if re.search(pattern, head, re.MULTILINE):
            return kind
    rows = first_rows(Lines.split(block, look_for_oddities=False))
    if not rows:
        return EMPTY
    if is_json(block):
        return JSON
    if transcript := kind_of_transcript(rows):
        return transcript
    if delimiter := table_delimiter(head, "text"):
        return _TSV if delimiter == b"\t" else _CSV
    is_all_whole = all(field.isdigit() for row in rows for field in row)
    for pattern, kind in () if is_all_whole else _BY_EVERY_LINE:
        if all(re.fullmatch(pattern, b" ".join(row)) for row in rows):
            return kind
    return COUNT_FILE if are_counts(rows, least=1) else TEXT_FILE
