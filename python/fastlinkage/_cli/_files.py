"""From a path to a `Table`. The format is told by the first bytes, so a pipe works as a file."""

from __future__ import annotations

import dataclasses
import datetime
import gzip
import io
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from fastlinkage._cli._decoding import to_utf8
from fastlinkage._cli._delimited import read_delimited
from fastlinkage._cli._layout import HEAD_RECORDS, Record, table_of, without_extra_rows
from fastlinkage._cli._table import Table, numbered_header, shown
from fastlinkage._runtime._messages import optional_import

# The table is held in memory, at about four times its size as text.
MOST_BYTES = 10**9
_BYTES_PER_CELL = 8


@dataclasses.dataclass(frozen=True)
class Form:
    """What the user has settled about a file. None is to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None  # 0 if there is no header
    sheet: str | None = None


def read_table(path: str, form: Form) -> Table:
    data, notes = _read_bytes(path), []
    if data.startswith(b"\x1f\x8b"):
        data, notes = _gunzip(data), ["gzip"]
    if data.startswith(b"PAR1\x15"):
        table = _parquet(data)
    elif data.startswith(b"\x93NUMPY"):
        table = _npy(data)
    elif data.startswith(b"PK\x03\x04"):
        table = without_extra_rows(_workbook(data, form))
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls or a locked workbook. Save it as plain xlsx or CSV.")
    else:
        data, encoding = to_utf8(data, form.encoding)
        notes.append(encoding)
        table = without_extra_rows(read_delimited(data, form.delimiter, form.header_line))
    if not table.columns or not table.n_rows:
        raise ValueError("The file has no rows of data.")
    return dataclasses.replace(table, notes=notes + table.notes)


def _require_size(n_bytes: int) -> None:
    if n_bytes > MOST_BYTES:
        raise ValueError(
            f"The input holds more than {MOST_BYTES / 1e9:g} GB of data, which is the command's "
            f"limit. Pass a sample of the rows, or call fastlinkage from Python."
        )


def _read_limited(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(2**24):
        buffer.write(block)
        _require_size(buffer.tell())
    return buffer.getvalue()


def _read_bytes(path: str) -> bytes:
    if path == "-":
        return _read_limited(sys.stdin.buffer)
    file = Path(path)
    _require_size(file.stat().st_size)
    with file.open("rb") as stream:
        return stream.read() if file.is_file() else _read_limited(stream)


def _gunzip(data: bytes) -> bytes:
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"The gzip file is damaged or cut short: {error}.") from error


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """The readers raise errors of many types on a damaged file, and warn of what we never use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"The file cannot be read as {kind}: {error}") from error


def _row(row: int) -> str:
    return f"row {row + 1}"


def _parquet(data: bytes) -> Table:
    from pyarrow import parquet

    with _parsing("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    _require_size(about.num_rows * about.num_columns * _BYTES_PER_CELL)
    _require_size(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    with _parsing("Parquet"):
        table = file.read()
    return Table(table.column_names, table.columns, _row, ["Parquet"])


def _npy(data: bytes) -> Table:
    with _parsing("a NumPy array"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    fields = array.dtype.names
    if array.ndim not in ((1,) if fields else (1, 2)) or array.dtype.kind == "c":
        raise ValueError(
            f"The array must be a table of real numbers, but has shape {array.shape} and dtype "
            f"{array.dtype}."
        )
    parts = [array[name] for name in fields] if fields else list(np.atleast_2d(array.T))
    with _parsing("a table"):
        columns = [pa.chunked_array([part.astype(part.dtype.newbyteorder("="))]) for part in parts]
    header = list(fields) if fields else numbered_header(len(columns))
    return Table(header, columns, _row, ["NumPy array"], is_array=not fields)


def _workbook(data: bytes, form: Form) -> Table:
    openpyxl = optional_import("openpyxl", "cli", "Reading xlsx")
    with _parsing("xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    _require_size(size)
    with _parsing("xlsx"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    names = [sheet.title for sheet in book.worksheets]
    if form.sheet is not None and form.sheet not in names:
        raise ValueError(f"--sheet must be one of {', '.join(map(shown, names))}.")
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]

    def looks_like_a_table(name: str) -> bool:
        return sum(r.filled > 1 for r in islice(_sheet_records(book[name]), HEAD_RECORDS)) > 2

    with _parsing("xlsx"):
        name = form.sheet or max(visible or names, key=looks_like_a_table)
        records = list(_sheet_records(book[name]))
    others = f" of {len(names)} (--sheet picks another)" if len(names) > 1 else ""
    if not records:
        raise ValueError(f"There is nothing in sheet {shown(name)}{others}.")
    _require_size(len(records) * max(len(r.cells) for r in records) * _BYTES_PER_CELL)
    table = table_of(records, form.header_line, "row")
    return dataclasses.replace(table, notes=[f"xlsx, sheet {shown(name)}{others}", *table.notes])


def _sheet_records(sheet: Any) -> Iterator[Record]:
    sheet.reset_dimensions()  # many programs state them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Record(line, cells)


def _cell_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value)
