"""Scores as records for other programs: tab-separated with a header line, or JSON lines."""

import os
from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import Ids, Numbers
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import distinct_strings
from ngramtools.evaluation.perplexity import Totals
from ngramtools.formats.columns import Rows, reals, texts
from ngramtools.formats.scores.listing import COUNT_DIGITS

_TOTALS = ("words", "oovs", "zeroprobs", "logprob", "ppl", "ppl1")
FIELDS = {
    "file": ("file", "sentences", *_TOTALS),
    "sentence": ("file", "line", *_TOTALS),
    "word": ("file", "line", "position", "word", "oov", "ngram", "logprob"),
}
MEASURED = ("logprob", "ppl", "ppl1")
MEASURED_DIGITS = 7  # as in the text listings

Field = Numbers | tuple[Strings, Ids]


def totals_fields(totals: Totals) -> dict[str, Numbers]:
    """Name the totals as fields. `oovs` counts every unknown word, even if <unk> scores it."""
    return {
        "sentences": totals.sentences,
        "words": totals.words,
        "oovs": totals.unknown_words,
        "zeroprobs": totals.zeroprobs,
        "logprob": totals.logprob,
        "ppl": totals.perplexity(),
        "ppl1": totals.perplexity(with_sentence_ends=False),
    }


def header_line(unit: str) -> bytes:
    return "\t".join(FIELDS[unit]).encode() + b"\n"


def _as_json(strings: Strings) -> Strings:
    """Quote strings for JSON, escaping a byte that is not UTF-8 as surrogateescape does."""
    import json

    def quote(text: bytes) -> bytes:
        try:
            decoded = text.decode()
        except UnicodeDecodeError:
            return json.dumps(text.decode(errors="surrogateescape")).encode()
        return json.dumps(decoded, ensure_ascii=not decoded.isprintable()).encode()

    distinct, [ids] = distinct_strings([strings])
    return Strings.of(map(quote, distinct)).take(ids)


def records(unit: str, layout: str, file: str, fields: Mapping[str, Field]) -> memoryview:
    """Print a record with the `FIELDS` of `unit` for each row, in the layout "tsv" or "jsonl".

    A field is an array of numbers, or a pair of strings and each row's index into them.
    """
    count = len(fields["logprob"])
    name = os.fsencode(file)
    if layout == "tsv":
        name = name.replace(b"\t", b"\\t").replace(b"\n", b"\\n").replace(b"\r", b"\\r")
    values = {"file": (Strings.of([name]), np.zeros(count, np.uint32)), **fields}
    cells = []
    for index, key in enumerate(FIELDS[unit]):
        before = b"\t" if index else b""
        if layout == "jsonl":
            before = b'%s"%s": ' % (b", " if index else b"{", key.encode())
        value = values[key]
        if isinstance(value, tuple):
            strings, ids = value
            cells.append(texts(_as_json(strings) if layout == "jsonl" else strings, ids, before))
            continue
        if layout == "jsonl":
            value = np.where(np.isfinite(value), value, np.nan)
        missing = before + (b"null" if layout == "jsonl" else b"nan")
        digits = MEASURED_DIGITS if key in MEASURED else COUNT_DIGITS
        cells.append(reals(value, before, digits=digits, missing=missing))
    return Rows(*cells, end=b"}\n" if layout == "jsonl" else b"\n").text()
