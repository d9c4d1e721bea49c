"""Files of documents of any kind: their batches, their tokens, and writing some of them back."""

from collections.abc import Iterator
from typing import Any

from ngramtools.core.errors import NgramError, needs_extra
from ngramtools.core.remedies import Advice, Option, Remedy
from ngramtools.core.strings import PADDING
from ngramtools.core.threads import parallel_map
from ngramtools.formats.documents.batches import Batch, Problems
from ngramtools.formats.documents.lines import line_batches
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.documents.tokens import tokeniser_for
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import PARQUET_TABLE


def batches(source: Source, rules: DocumentRules, promptly: bool = False) -> Iterator[Batch]:
    if not source.head.startswith(PARQUET_TABLE):
        return line_batches(source, rules, promptly)
    needs_extra("a Parquet table", "pyarrow", "parquet")
    from ngramtools.formats.documents.parquet import row_batches

    return row_batches(source, rules)


def no_text(rules: DocumentRules) -> tuple[str, Remedy]:
    """Give the cause and the remedy for a file none of whose documents has text."""
    cause = f"no document has text in the field {rules.field!r}"
    return cause, Advice("name another with ", Option("field"))


def tokenised_blocks(source: Source, rules: DocumentRules, promptly: bool) -> Iterator[Block]:
    """The documents' sentences, as if ngram-prep had written them. Broken ones are skipped."""
    tokeniser = tokeniser_for(rules)

    def tokenise(batch: Batch) -> tuple[Block, Problems]:
        texts, problems = batch.texts()
        lines, owners = tokeniser.sentences(texts)
        return Block(
            source, b"".join([lines.joined(), PADDING]), batch.first, origins=owners
        ), problems

    has_documents = has_text = False
    for block, problems in parallel_map(tokenise, batches(source, rules, promptly)):
        for place, cause in problems.items():
            general = cause.partition(" at character")[0]
            source.notes.add(f"a document is skipped: {general}", block.first_line + place)
        has_documents = True
        if block.size:
            has_text = True
            yield block
    if has_documents and not has_text:
        source.notes.add(no_text(rules)[0], source.first_line, remedy=no_text(rules)[1])


class DocumentWriter:
    """Use as a context, like the `Output` that it writes to."""

    def __init__(self, path: str) -> None:
        self._output, self._form = Output(path), None
        self._table: Any = None

    def __enter__(self) -> "DocumentWriter":
        self._output.__enter__()
        return self

    def write(self, form: Any, documents: Any, source: str) -> None:
        """`documents` were chosen from a batch of that form, in the file `source`."""
        is_lines = isinstance(documents, bytes)
        if is_lines and not documents:
            return
        self._form = self._form or form
        if type(form) is not type(self._form) or form != self._form:
            cause = "its form or its columns differ from those of the inputs before it"
            raise NgramError(
                cause,
                file=source,
                remedy=Advice("give ", Option("write"), " a folder, as in `-write out/`"),
            )
        if is_lines:
            self._output.write(documents)
            return
        from ngramtools.formats.documents.parquet import TableWriter

        self._table = self._table or TableWriter(self._output, documents.schema)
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
