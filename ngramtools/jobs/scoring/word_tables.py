"""Score documents word by word, and carry some of their fields along."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ngramtools.core.remedies import Advice, Option
from ngramtools.evaluation.surprisal import COLUMNS, SurprisalTable
from ngramtools.formats.documents.batches import Complaints
from ngramtools.formats.documents.reading import batches
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.documents.tokens import DocumentTokeniser
from ngramtools.streams.inputs import TEXT, Source

_OUR_COLUMNS = ("file", "line", *COLUMNS)
_USUAL_COLUMNS = ("file", "line", "sentence", "position", "word", "oov", "logprob")


def table_columns(wanted: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*_USUAL_COLUMNS, *wanted]))


def word_rows(
    table: SurprisalTable, path: str, rules: DocumentRules, columns: Sequence[str]
) -> Iterator[list[Any]]:
    """Yield each word's values of `columns`. A column that is not ours is a document's field."""
    tokeniser = DocumentTokeniser(rules)
    fields = [name for name in columns if name not in _OUR_COLUMNS]
    with Source(path, TEXT) as source:
        complaints = Complaints(source.name)
        for batch in batches(source, rules):
            texts, problems = batch.texts()
            complaints.add(batch.first, problems)
            carried = {}
            for name in fields:
                if (values := batch.values(name)) is None:
                    raise source.error(
                        f"there is no field {name!r}", remedy=Advice("see ", Option("columns"))
                    )
                carried[name] = values
            by_document = defaultdict(list)
            for line, owner in zip(*tokeniser.sentences(texts), strict=True):
                by_document[int(owner)].append(line)
            for place, sentences in by_document.items():
                shared = {name: values[place] for name, values in carried.items()}
                shared |= {"file": path, "line": batch.first + place}
                for row in table.rows(texts[place].decode(), sentences):
                    yield [(row if name in row else shared)[name] for name in columns]
        complaints.report(has_ended=True)


def row_text(columns: Sequence[str], values: Sequence[Any], layout: str) -> bytes:
    """Format a row as "tsv" or "jsonl". A missing value is nan in TSV, and null in JSON."""
    values = [
        None if isinstance(each, float) and not math.isfinite(each) else each for each in values
    ]
    values = [
        float(f"{each:.7g}") if name in _OUR_COLUMNS and isinstance(each, float) else each
        for name, each in zip(columns, values, strict=True)
    ]
    if layout == "jsonl":
        text = json.dumps(dict(zip(columns, values, strict=True)), ensure_ascii=False, default=str)
    else:
        escapes = str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r"})
        text = "\t".join("nan" if each is None else str(each).translate(escapes) for each in values)
    return text.encode(errors="backslashreplace") + b"\n"
