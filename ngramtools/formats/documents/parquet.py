"""Documents that are the rows of a Parquet table."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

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

_BATCH_BYTES, _GROUP_BYTES = 1 << 20, 16 << 20
_MOST_ROWS = 4096
_TEXT_TYPES = ("string", "large_string", "string_view", "binary", "large_binary", "null")


class _Rows(Batch):
    def __init__(self, rows: Any, first: int, rules: DocumentRules) -> None:
        self._rows, self.first, self._rules = rows, first, rules
        self.form, self.size = rows.schema, len(rows)

    def texts(self) -> tuple[list[bytes], Problems]:
        column = self._rows.column(self._rules.field).cast(pyarrow.large_binary())
        texts, problems = [each or b"" for each in column.to_pylist()], {}
        for place, text in enumerate(texts):
            if problem := check_text(text, self._rules.longest):
                texts[place], problems[place] = b"", problem
        return texts, problems

    def chosen(self, which: Mask, name: str | None, scores: Floats) -> Any:
        table = pyarrow.Table.from_batches([self._rows])
        if name is not None:
            column = pyarrow.array(scores, mask=~np.isfinite(scores))
            table = table.select([i for i, each in enumerate(table.column_names) if each != name])
            # Libraries keep their own list of the columns there.
            table = table.append_column(name, column).replace_schema_metadata()
        return table.filter(pyarrow.array(which))


def _check_column(schema: Any, field: str, source: Source) -> None:
    if schema.names.count(field) != 1:
        cause = f"there is not one column {field!r} among {printable(', '.join(schema.names))}"
        raise source.error(cause, remedy=Advice("name one with ", Option("field")))
    kind = schema.field(field).type
    if str(kind.value_type if pyarrow.types.is_dictionary(kind) else kind) not in _TEXT_TYPES:
        raise source.error(
            f"the column {field!r} holds {kind}, not text", remedy=Advice("see ", Option("field"))
        )


def row_batches(source: Source, rules: DocumentRules) -> Iterator[Batch]:
    """At least one, so that an empty table still has its columns."""
    with ExitStack() as stack:
        file: Any = source.file
        if not source.is_regular or os.pread(file.fileno(), 4, 0) != source.head[:4]:
            import tempfile  # a table is read from its end

            file = stack.enter_context(tempfile.TemporaryFile(dir=default_folder()))
            file.writelines(source.content)
        row = 1
        try:
            table = pyarrow.parquet.ParquetFile(file, buffer_size=_BATCH_BYTES, pre_buffer=False)
            _check_column(table.schema_arrow, rules.field, source)
            for index in range(table.num_row_groups):
                group = table.metadata.row_group(index)
                size = min(
                    _BATCH_BYTES * group.num_rows // (group.total_byte_size + 1) + 1, _MOST_ROWS
                )
                for rows in table.iter_batches(size, [index], use_threads=False):
                    yield _Rows(rows, row, rules)
                    row += len(rows)
            if row == 1:
                yield _Rows(pyarrow.RecordBatch.from_pylist([], table.schema_arrow), row, rules)
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            cause = f"the Parquet table is damaged from row {row} on ({printable(str(error))})"
            raise source.error(cause, remedy="make or fetch it again") from None


class _File(io.RawIOBase):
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

    def __init__(self, output: Output, schema: Any) -> None:
        self._file, self._waiting, self._size = _File(output), list[Any](), 0
        self._writer = pyarrow.parquet.ParquetWriter(self._file, schema, compression="zstd")

    def _flush(self) -> None:
        if self._waiting:
            self._writer.write_table(pyarrow.concat_tables(self._waiting))
        self._waiting, self._size = [], 0

    def write(self, table: Any) -> None:
        self._waiting += [table] * bool(len(table))
        self._size += table.nbytes
        if self._size > _GROUP_BYTES:
            self._flush()

    def close(self, is_whole: bool) -> None:
        if is_whole:
            self._flush()
        else:
            self._file.output = None
        self._writer.close()
