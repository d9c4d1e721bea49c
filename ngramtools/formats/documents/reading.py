"""Files of documents of any kind: their batches, their tokens, and writing some of them back."""

import os
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from ngramtools.core.errors import NgramError, needs_extra
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import PADDING
from ngramtools.core.threads import parallel_map
from ngramtools.formats.documents import guessing
from ngramtools.formats.documents.batches import Batch, Problems
from ngramtools.formats.documents.delimited import delimited_batches
from ngramtools.formats.documents.lines import line_batches, whole_lines
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.documents.tokens import DocumentTokeniser
from ngramtools.streams import unwrapping
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.names import without_compression
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import kind_by_signature


def _text_batches(source: Source, rules: DocumentRules, promptly: bool) -> Iterator[Batch]:
    """Read plain lines, JSON lines, CSV or TSV. The first lines that are not empty tell which."""
    line = source.first_line
    try:
        pieces = whole_lines(source, rules.longest, promptly)
        first = []
        for piece in pieces:
            first.append(piece)
            if piece[0].strip():
                break
        for batch in _batches_by_content(source, rules, first, pieces):
            yield batch
            line = batch.first + batch.size
    except NgramError as error:
        raise source.error(error.cause, error.line or line, error.advice) from None


def _batches_by_content(
    source: Source,
    rules: DocumentRules,
    first: list[tuple[bytes, bool]],
    rest: Iterable[tuple[bytes, bool]],
) -> Iterator[Batch]:
    """Tell the format from the rules or the pieces `first`, and batch those and the `rest`."""
    head = b"".join(data for data, _ in first)
    pieces = chain(first, rest)
    chosen = rules.input_format
    is_at_start = source.first_line == 1
    if chosen is None and is_at_start and guessing.is_whole_json(head):
        remedy = "make it one object a line, as with `jq -c '.[]'`"
        raise source.error("this is JSON, but not JSON lines", 1, remedy)
    if chosen is None and guessing.is_json_lines(head, rules.field):
        chosen = "jsonl"
    delimiter = None
    if chosen in (None, "csv") and is_at_start:
        delimiter = guessing.table_delimiter(head, rules.field)
    if chosen is None and head.partition(b"\n")[0].strip() == os.fsencode(rules.field):
        chosen = os.path.splitext(without_compression(source.name))[1][1:]  # a table of one column
    if chosen is None and not delimiter and (line := guessing.late_header(head, rules.field)):
        way_out = Either(
            "let the file start with it", Advice("give ", Option("input-format", "text"))
        )
        raise source.error("this looks like a table's header, after other lines", line, way_out)
    if delimiter and b"\r" in head.partition(b"\n")[0].strip():
        raise source.error("lines end in CR alone", 1, "convert them with `tr '\\r' '\\n'`")
    if delimiter := delimiter or {"csv": b",", "tsv": b"\t"}.get(chosen or ""):
        return delimited_batches(pieces, delimiter, source, rules)
    return line_batches(pieces, source.first_line, chosen == "jsonl", rules)


def batches(source: Source, rules: DocumentRules, promptly: bool = False) -> Iterator[Batch]:
    """Read documents in the format that the rules name, or else the one that the content shows."""
    signed = kind_by_signature(source.head)
    chosen = rules.input_format or (signed and signed.name)
    if chosen == "wet":
        from ngramtools.formats.documents.wet import wet_batches

        return wet_batches(source, rules, unwrapping.CHUNK_BYTES // 2)
    if chosen in ("parquet", "arrow"):
        needs_extra("a Parquet or Arrow table", "pyarrow", "parquet")
        from ngramtools.formats.documents.arrow_tables import row_batches

        return row_batches(source, rules)
    return _text_batches(source, rules, promptly)


def no_text(rules: DocumentRules) -> tuple[str, Remedy]:
    """Give the cause and the remedy for a file none of whose documents has text."""
    cause = f"no document has text in the field {rules.field!r}"
    return cause, Advice("name another with ", Option("field"))


def tokenised_blocks(source: Source, rules: DocumentRules, promptly: bool) -> Iterator[Block]:
    """Yield the documents' sentences as ngram-prep writes them, skipping broken documents."""
    tokeniser = DocumentTokeniser(rules)

    def tokenise(batch: Batch) -> tuple[Block, Problems, int]:
        texts, problems = batch.texts()
        lines, owners = tokeniser.sentences(texts)
        padded = b"".join([lines.joined(), PADDING])
        return Block(source, padded, batch.first, origins=owners), problems, batch.size

    has_documents = has_text = False
    for block, problems, size in parallel_map(tokenise, batches(source, rules, promptly)):
        for place, cause in problems.items():
            general = cause.partition(" at character")[0]
            source.notes.add(f"a document is skipped: {general}", block.first_line + place)
        has_documents |= bool(size)
        if block.size:
            has_text = True
            yield block
    if has_documents and not has_text:
        source.notes.add(no_text(rules)[0], source.first_line, remedy=no_text(rules)[1])
    tokeniser.account_for(source)


class DocumentWriter:
    """Writes documents of one form to a file. It is a context manager, like `Output`."""

    def __init__(self, path: str) -> None:
        self._output = Output(path)
        self._form = None
        self._table: Any = None

    def __enter__(self) -> "DocumentWriter":
        self._output.__enter__()
        return self

    def write(self, form: Any, opening: bytes, documents: Any, source: str) -> None:
        """Write documents of the file `source`. `form` and `opening` are those of their batch."""
        is_lines = isinstance(documents, bytes)
        if is_lines and not documents and not opening:
            return
        if self._form is None:
            self._form = form
            if opening:
                self._output.write(opening)
        if type(form) is not type(self._form) or form != self._form:
            cause = "this file's format or its columns differ from those of the earlier inputs"
            raise NgramError(
                cause,
                file=source,
                remedy=Advice("give ", Option("write"), " a folder, as in `-write out/`"),
            )
        if is_lines:
            self._output.write(documents)
            return
        from ngramtools.formats.documents.arrow_tables import TableWriter

        if self._output.name == "-" and os.isatty(1):
            remedy = Advice("give ", Option("write", "FILE"))
            raise NgramError("a binary table is not written to a terminal", remedy=remedy)
        self._table = self._table or TableWriter(self._output, form.container, documents.schema)
        self._table.write(documents)

    def __exit__(self, error_type: Any, *details: Any) -> None:
        try:
            if self._table:
                self._table.close(is_whole=error_type is None)
        except BaseException as error:
            error_type = type(error)
            raise
        finally:
            self._output.__exit__(error_type, *details)
