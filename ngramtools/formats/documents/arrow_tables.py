"""Documents that are the rows of a Parquet table, or of an Arrow file or stream."""

import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow
import pyarrow.parquet

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.errors import printable
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.scratch import default_folder
from ngramtools.formats.documents.batches import Batch, Problems, check_text
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.streams.inputs import Source
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import ARROW_FILE, PARQUET_TABLE

_BATCH_BYTES = 1 << 20  # of a batch that is read
_GROUP_BYTES = 16 << 20  # of a row group that is written
# Rows are taken few at a time, since a file does not tell how large they are once unpacked.
_ROWS_AT_ONCE = 64
_TEXT_TYPES = (
    "string",
    "large_string",
    "string_view",
    "binary",
    "large_binary",
    "binary_view",
    "null",
)
_PARQUET, _FILE, _STREAM = "Parquet table", "Arrow file", "Arrow stream"


class TableForm(NamedTuple):
    container: str
    schema: Any


def _column(table: Any, field: str) -> Any:
    """Find a column by its name, or by a path such as `meta.body`. Return None if there is none."""
    if field in table.column_names:
        return table.column(field) if table.column_names.count(field) == 1 else None
    top, _, rest = field.partition(".")
    if table.column_names.count(top) != 1 or not pyarrow.types.is_struct(table.column(top).type):
        return None
    parent = table.column(top)
    names = [each.name for each in parent.type]
    return _column(pyarrow.Table.from_arrays(parent.flatten(), names), rest)


def _metadata_without(metadata: dict[bytes, bytes], name: str) -> dict[bytes, bytes]:
    """Remove what pandas and datasets have noted about a column that is replaced."""
    kept = dict(metadata)
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        notes = json.loads(kept[b"pandas"])
        notes["columns"] = [each for each in notes["columns"] if each.get("name") != name]
        kept[b"pandas"] = json.dumps(notes).encode()
    with suppress(ValueError, LookupError, TypeError):
        notes = json.loads(kept[b"huggingface"])
        del notes["info"]["features"][name]
        kept[b"huggingface"] = json.dumps(notes).encode()
    return kept


def _filtered(table: Any, which: Mask) -> Any:
    try:
        return table.filter(pyarrow.array(which))
    except pyarrow.ArrowNotImplementedError:  # Arrow cannot filter its view types, but slices them
        edges = np.flatnonzero(np.diff(which, prepend=False, append=False)).reshape(-1, 2)
        runs = [table.slice(first, stop - first) for first, stop in edges.tolist()]
        return pyarrow.concat_tables(runs or [table.slice(0, 0)])


class _Rows(Batch):
    def __init__(self, table: Any, first: int, container: str, rules: DocumentRules) -> None:
        self._table, self.first, self._rules = table, first, rules
        self.form, self.size = TableForm(container, table.schema), len(table)

    def texts(self) -> tuple[list[bytes], Problems]:
        column = _column(self._table, self._rules.field).cast(pyarrow.large_binary())
        texts = [each or b"" for each in column.to_pylist()]
        problems = {}
        for place, text in enumerate(texts):
            if problem := check_text(text, self._rules.longest):
                texts[place], problems[place] = b"", problem
        return texts, problems

    def values(self, field: str) -> list[Any] | None:
        column = _column(self._table, field)
        return None if column is None else list(column.to_pylist())

    def chosen(self, which: Mask, name: str | None, scores: Floats) -> Any:
        table = self._table
        if name in table.column_names:
            others = [i for i, each in enumerate(table.column_names) if each != name]
            metadata = _metadata_without(table.schema.metadata or {}, str(name))
            table = table.select(others).replace_schema_metadata(metadata)
        if name is not None:
            table = table.append_column(name, pyarrow.array(scores, mask=~np.isfinite(scores)))
        return _filtered(table, which)


def _check_column(schema: Any, field: str, source: Source) -> None:
    column = _column(pyarrow.Table.from_batches([], schema), field)
    if column is None:
        cause = (
            f"there is not exactly one column {field!r} among {printable(', '.join(schema.names))}"
        )
        raise source.error(cause, remedy=Advice("name one with ", Option("field")))
    kind = column.type
    if str(kind.value_type if pyarrow.types.is_dictionary(kind) else kind) not in _TEXT_TYPES:
        raise source.error(
            f"the column {field!r} holds {kind}, not text", remedy=Advice("see ", Option("field"))
        )


def _in_small_parts(batches: Iterable[Any]) -> Iterator[Any]:
    for batch in batches:
        batch.validate(full=True)  # Arrow trusts the offsets in a file
        yield from (batch.slice(at, _ROWS_AT_ONCE) for at in range(0, len(batch), _ROWS_AT_ONCE))


def _open(file: Any, container: str) -> tuple[Any, Iterable[Any]]:
    """Return a table's schema, and its rows in small parts."""
    if container == _PARQUET:
        table = pyarrow.parquet.ParquetFile(
            file,
            buffer_size=_BATCH_BYTES,
            pre_buffer=False,
            coerce_int96_timestamp_unit="us",  # nanoseconds would overflow after the year 2262
            page_checksum_verification=True,
        )
        groups = range(table.num_row_groups)
        parts = (table.iter_batches(_ROWS_AT_ONCE, [each], use_threads=False) for each in groups)
        return table.schema_arrow, chain.from_iterable(parts)
    if container == _STREAM:
        stream = pyarrow.ipc.open_stream(file)
        return stream.schema, _in_small_parts(stream)
    table = pyarrow.ipc.open_file(file)
    return table.schema, _in_small_parts(map(table.get_batch, range(table.num_record_batches)))


def _bytes_in(rows: Any) -> int:
    try:
        return int(rows.nbytes)
    except pyarrow.ArrowException:  # older versions cannot measure a slice of a view type
        return int(rows.get_total_buffer_size())


def row_batches(source: Source, rules: DocumentRules) -> Iterator[Batch]:
    """Yield at least one batch, so that an empty table still has its columns."""
    container = _FILE if source.head.startswith(ARROW_FILE) else _STREAM
    if source.head.startswith(PARQUET_TABLE) or rules.input_format == "parquet":
        container = _PARQUET
    with ExitStack() as stack:
        file: Any = source.file
        if not source.is_regular or os.pread(file.fileno(), 4, 0) != source.head[:4]:
            import tempfile  # most tables are read from their end

            file = stack.enter_context(tempfile.TemporaryFile(dir=default_folder()))
            file.writelines(source.content)
        file.seek(0)
        row, waiting, size = 1, [], 0
        try:
            schema, parts = _open(file, container)
            _check_column(schema, rules.field, source)
            for part in parts:
                waiting.append(part)
                if (size := size + _bytes_in(part)) >= _BATCH_BYTES:
                    table = pyarrow.Table.from_batches(waiting)
                    yield _Rows(table, row, container, rules)
                    row, waiting, size = row + len(table), [], 0
            yield _Rows(pyarrow.Table.from_batches(waiting, schema), row, container, rules)
        except (pyarrow.ArrowException, OSError, UnicodeError, MemoryError) as error:
            detail = printable(str(error)) or "it claims more than fits into memory"
            cause = f"the {container} is damaged from row {row} on ({detail})"
            raise source.error(cause, remedy="make or fetch it again") from None


class _File(io.RawIOBase):
    """Lets pyarrow write to an `Output`. Once `output` is None, the bytes are discarded."""

    def __init__(self, output: Output) -> None:
        self.output: Output | None = output

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.output:
            self.output.write(memoryview(data).cast("B"))
        return len(data)


class TableWriter:
    """Gathers the small tables of `Batch.chosen` into row groups."""

    def __init__(self, output: Output, container: str, schema: Any) -> None:
        self._file = _File(output)
        self._waiting = list[Any]()
        self._size = 0
        if container == _PARQUET:
            self._writer = pyarrow.parquet.ParquetWriter(self._file, schema, compression="zstd")
        else:
            start = pyarrow.ipc.new_file if container == _FILE else pyarrow.ipc.new_stream
            self._writer = start(self._file, schema)

    def _flush(self) -> None:
        if self._waiting:
            self._writer.write_table(pyarrow.concat_tables(self._waiting))
        self._waiting, self._size = [], 0

    def write(self, table: Any) -> None:
        self._waiting += [table] * bool(len(table))
        self._size += table.get_total_buffer_size()
        if self._size > _GROUP_BYTES:
            self._flush()

    def close(self, is_whole: bool) -> None:
        """Finish the table. Unless `is_whole`, nothing more is written, not even the footer."""
        if is_whole:
            self._flush()
        else:
            self._file.output = None
        self._writer.close()
