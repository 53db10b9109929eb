"""Workbooks. A cell keeps its type on the way in and on the way out, and text stays text."""

from __future__ import annotations

import dataclasses
import datetime
import io
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, compress, count, islice, repeat
from operator import is_not
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from fastlinkage._cli._cells import (
    Cells,
    as_text,
    column_of,
    is_mixed,
    is_real,
    spelled,
)
from fastlinkage._cli._foreign import archive_refusal
from fastlinkage._cli._header import Record
from fastlinkage._cli._layout import HEAD_RECORDS, find_layout
from fastlinkage._cli._table import BYTES_PER_CELL, Form, Limit, Table, parsing, shown
from fastlinkage._runtime._messages import optional_import

# A row's number, and its values by column. Empty cells are left out, since a row may span 16,384.
_Row = tuple[int, dict[int, Any]]

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_CHARACTERS = 1_048_576, 16_384, 32_767
_FIRST_DAY = datetime.date(1900, 3, 1)
# What XML cannot hold is written as _xFFFE_, and so is the underscore of text that looks like that.
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_OTHER_PARTS = {
    r"xl/(drawings|charts|media)/": "its pictures or comments",
    r"xl/(comments|threadedComments)": "its comments",
    r"xl/vbaProject": "its macros",
}


def read_workbook(data: bytes, form: Form, limit: Limit) -> Table:
    with parsing("xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(re.fullmatch(r"xl/workbook.*\.xml", member) for member in archive.namelist()):
        raise archive_refusal(archive.namelist())
    limit.require(sum(member.file_size for member in archive.infolist()))
    openpyxl = optional_import("openpyxl", "cli", "Reading xlsx")
    with parsing("xlsx"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    names = [sheet.title for sheet in book.worksheets]
    if form.sheet is not None and form.sheet not in names:
        raise ValueError(f"--sheet must be one of {', '.join(map(shown, names))}.")
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]

    def looks_like_a_table(name: str) -> bool:
        head = islice(_rows(book[name], limit), HEAD_RECORDS)
        return sum(len(values) > 1 for _, values in head) > 2

    with parsing("xlsx"):
        name = form.sheet or max(visible or names, key=looks_like_a_table)
        rows = list(_rows(book[name], limit))
        other_content = _other_content(archive, len(book.sheetnames))
    others = f" of {len(names)} (--sheet picks another)" if len(names) > 1 else ""
    if not rows:
        raise ValueError(f"There is nothing in sheet {shown(name)}{others}.")
    table = _table_of(rows, form).noting(f"xlsx, sheet {shown(name)}{others}")
    return dataclasses.replace(table, other_content=other_content or table.other_content)


def _other_content(archive: zipfile.ZipFile, n_sheets: int) -> str | None:
    if n_sheets > 1:
        return "its other sheet" + "s" * (n_sheets > 2)
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and re.search(rb"<(\w+:)?f\b", archive.read(member)):
            return "its formulas"
        if found := [name for part, name in _OTHER_PARTS.items() if re.match(part, member)]:
            return found[0]
    return None


def _rows(sheet: Any, limit: Limit) -> Iterator[_Row]:
    """The rows that hold anything. They count as the rectangle around them, plus their text."""
    sheet.reset_dimensions()  # many programs state them wrongly
    n_rows = width = characters = 0
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        values = {}
        for k in compress(count(), map(is_not, cells, repeat(None))):
            if isinstance(value := cells[k], str):
                characters += len(value)
                value = _ESCAPED.sub(_unescaped, value) if "_x" in value else value
            if value != "":
                values[k] = value
        if values:
            n_rows, width = n_rows + 1, max(width, max(values) + 1)
            limit.require(n_rows * width * BYTES_PER_CELL + characters)
            yield line, values


def _unescaped(escape: re.Match[str]) -> str:
    code = int(escape[1], 16)
    return escape[0] if 0xD800 <= code < 0xE000 else chr(code)


def _table_of(rows: list[_Row], form: Form) -> Table:
    head = [
        Record(line, [spelled(values.get(k)) for k in range(max(values) + 1)])
        for line, values in rows[: HEAD_RECORDS + (form.header_line or 0)]
    ]
    layout = find_layout(head, form, "row")
    rows = rows[layout.start :]
    filled: dict[int, list[Any]] = defaultdict(lambda: [None] * len(rows))
    for row, (_, values) in enumerate(rows):
        for k, value in values.items():
            filled[k][row] = value
    width = max(len(layout.header), max(filled, default=0) + 1)
    empty = column_of([None] * len(rows))
    lines = [line for line, _ in rows]
    return Table(
        layout.header + [""] * (width - len(layout.header)),
        [column_of(filled[k]) if k in filled else empty for k in range(width)],
        lambda row: f"row {lines[row]}",
        layout.notes,
        layout.has_header,
        ending=".xlsx",
        other_content="the rows above its table" if layout.start > layout.has_header else None,
    )


@dataclasses.dataclass
class _Number:
    """Its digits as they are to be written. openpyxl would keep only 16."""

    digits: str


def write_workbook(file: BinaryIO, table: Table) -> None:
    openpyxl = optional_import("openpyxl", "cli", "Writing xlsx")
    if table.n_rows >= _SHEET_ROWS or len(table.columns) > _SHEET_COLUMNS:
        raise ValueError("The table is larger than a sheet can be. Write .csv or .parquet.")
    columns = [_sheet_values(cells, is_typed=bool(table.ending)) for cells in table.columns]
    if any(
        isinstance(v, str) and len(v) > _SHEET_CHARACTERS for v in chain(table.header, *columns)
    ):
        raise ValueError("A cell has more text than xlsx allows. Write .csv or .parquet instead.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("clusters")

    def cell(value: object) -> object:
        if not isinstance(value, str | _Number) or not value:
            return None if value == "" else value
        written = openpyxl.cell.WriteOnlyCell(sheet)
        if isinstance(value, _Number):
            written.value, written.data_type = value.digits, "n"
        else:
            written.value = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
            written.data_type = "s"  # never a formula
        return written

    for row in chain([map(_typed, table.header)], zip(*columns, strict=True)):
        sheet.append([cell(value) for value in row])
    book.save(file)


def _sheet_values(cells: Cells, *, is_typed: bool) -> list[Any]:
    """Each cell in its own type, or as text where a sheet could not hold its value."""
    texts = as_text(cells).to_pylist()
    if pa.types.is_floating(cells.type):
        return [_float(text) if text and text != "nan" else None for text in texts]
    if is_real(cells.type):
        return [_Number(text) if text and _is_exact(text) else text for text in texts]
    is_temporal = pa.types.is_temporal(cells.type) and not getattr(cells.type, "tz", None)
    if is_temporal and getattr(cells.type, "unit", "") == "ns":
        kinds = {"timestamp": pa.timestamp, "time64": pa.time64, "duration": pa.duration}
        rounded = cells.cast(kinds[str(cells.type).partition("[")[0]]("us"), safe=False)
        cells = pc.if_else(pc.equal(rounded, cells), rounded, None)
    if is_temporal or is_mixed(cells) or pa.types.is_boolean(cells.type):
        return list(map(_held, cells.to_pylist(), texts))
    return texts if is_typed else list(map(_typed, texts))


def _float(text: str) -> object:
    return _Number(text) if math.isfinite(float(text)) else text


def _is_exact(digits: str) -> bool:
    return len(digits.replace(".", "").strip("-0")) <= 15 or repr(float(digits)) == f"{digits}.0"


def _held(value: object, text: str) -> object:
    if isinstance(value, float):
        return _float(text)
    day = value.date() if isinstance(value, datetime.datetime) else value
    is_early = isinstance(day, datetime.date) and day < _FIRST_DAY
    # A sheet's times are read back to the millisecond.
    is_fine = getattr(value, "microsecond", getattr(value, "microseconds", 0)) % 1000
    return text if value is None or is_early or is_fine else value


def _typed(text: str) -> object:
    """A cell of delimited text is a number or a date, if that prints as the very same text."""
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return _held(datetime.date.fromisoformat(text), text)
        if re.fullmatch(r"-?[0-9]+\.[0-9]+", text) and str(float(text)) == text:
            return _Number(text)
        if re.fullmatch(r"-?[0-9]{1,15}", text) and str(int(text)) == text:
            return _Number(text)
    except ValueError:
        pass
    return text
