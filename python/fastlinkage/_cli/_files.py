"""From a path to a `Table`. The format is told by the first bytes, so a pipe works as a file.

Each format has one reader, which keeps the types that the file gives its cells.
"""

from __future__ import annotations

import csv
import gzip
import io
import re
import sys
import zlib
from pathlib import Path
from typing import IO

from fastlinkage._cli._arff import is_arff, read_arff
from fastlinkage._cli._decoding import to_utf8
from fastlinkage._cli._delimited import read_delimited
from fastlinkage._cli._foreign import refuse_foreign
from fastlinkage._cli._json import is_json, read_json
from fastlinkage._cli._layout import without_extra_rows
from fastlinkage._cli._npy import read_npy
from fastlinkage._cli._parquet import read_parquet
from fastlinkage._cli._table import Form, Limit, Table
from fastlinkage._cli._triangles import read_triangle
from fastlinkage._cli._workbook import read_workbook

# The table is held in memory, at about four times its size as text.
MOST_BYTES = 10**9


def read_table(path: str, form: Form) -> Table:
    limit = Limit(MOST_BYTES)
    data, notes = _read_bytes(path, limit), []
    if data.startswith(b"\x1f\x8b"):
        data, notes = _gunzip(data, limit), ["gzip"]
    if data.startswith(b"PAR1\x15"):
        table = read_parquet(data, limit)
    elif data.startswith(b"\x93NUMPY"):
        table = read_npy(data, limit)
    elif data.startswith(b"PK\x03\x04"):
        table = without_extra_rows(read_workbook(data, form, limit))
    else:
        refuse_foreign(data)
        data, encoding = to_utf8(data, form.encoding)
        table = _read_text(data, form, limit).noting(encoding)
    if not table.columns or not table.n_rows:
        raise ValueError("The file has no rows of data.")
    return table.noting(*notes)


def _read_text(data: bytes, form: Form, limit: Limit) -> Table:
    csv.field_size_limit(2**31 - 1)
    if fence := re.match(rb"```[^\r\n]*", data):  # copied from Markdown
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    if form.delimiter is None and is_json(data):
        return read_json(data, limit)
    if is_arff(data):
        return read_arff(data, limit)
    return read_triangle(data, form, limit) or without_extra_rows(read_delimited(data, form, limit))


def _read_limited(stream: IO[bytes] | gzip.GzipFile, limit: Limit) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(2**24):
        buffer.write(block)
        limit.require(buffer.tell())
    return buffer.getvalue()


def _read_bytes(path: str, limit: Limit) -> bytes:
    if path == "-":
        return _read_limited(sys.stdin.buffer, limit)
    file = Path(path)
    limit.require(file.stat().st_size)
    with file.open("rb") as stream:
        return stream.read() if file.is_file() else _read_limited(stream, limit)


def _gunzip(data: bytes, limit: Limit) -> bytes:
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"The gzip file is damaged or cut short: {error}.") from error
