"""Where the table lies among titles, units, empty rows, totals and footnotes.

Nothing is skipped without a note. A row that might be data is kept as data, so that a stray word in
it becomes an error.
"""

from __future__ import annotations

import dataclasses
import re
from collections import Counter
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlinkage._cli._cells import as_text, matches, text_at
from fastlinkage._cli._comments import SIGNS
from fastlinkage._cli._header import (
    Head,
    Record,
    find_header,
    is_second_header,
    is_units,
    may_be_header,
    names_the_index,
)
from fastlinkage._cli._numbers import is_gap, is_number, is_value, sums_to_last
from fastlinkage._cli._table import Form, Limit, Table, counted, numbered_header

HEAD_RECORDS = 100

_TOTAL = re.compile(
    r"(?i)((grand |sub)?total[es]?|sum|summe|gesamt|somme|suma|totaal|итого|合计):?"
)
_FOOTNOTE = re.compile(
    r"(?i)(sources?|(foot)?notes?|quelle|fuente|data from database|last updated?|legend)\s*:"
    r"|special values?$|(footnotes|available flags|observation flags)|©|\*|# |_{3}"
)
_FOOT_ROWS = 30
# An empty cell of text takes this much.
_BYTES_PER_OFFSET = 4


class Layout(NamedTuple):
    header: list[str]
    start: int  # the first record of data
    notes: list[str]
    has_header: bool


def find_layout(first_records: list[Record], form: Form, unit: str) -> Layout:
    """`unit` is what the file calls a record: a line or a row."""
    records = [record for record in first_records if record.filled]
    if not records:
        raise ValueError("The file is empty.")
    rows = records[: _footnotes_from([record.cells for record in records])]
    body = rows[len(rows) // 2 :][-20:]
    width = Counter(len(record.cells) for record in body).most_common(1)[0][0]
    if form.holds_distances and unit == "row":  # the rows of a triangle end at its diagonal
        width = max(len(record.cells) for record in body)
    numeric = [k for k in range(width) if _mostly_numbers([r.at([k])[0] for r in body])]
    head = Head(rows, body, numeric, not form.holds_distances)

    if form.header_line is None:
        header = find_header(head)
    else:
        header = next((record for record in records if record.line == form.header_line), None)
        if form.header_line and header is None:
            raise ValueError(f"--header-line is {form.header_line}, but that {unit} holds nothing.")

    if header is None:
        top, notes = _first_of_data(head, width, form, unit)
        names, start = numbered_header(width), first_records.index(top)
    else:
        names = _names(header, body, width, unit)
        is_doubtful = not numeric or sum(map(is_number, header.at(numeric))) > len(numeric) / 2
        notes = [f"header on {unit} {header.line}" + " (--no-header if it is data)" * is_doubtful]
        top, start = header, first_records.index(header) + 1
        below = records[records.index(header) + 1 :]
        for count, (record, after) in enumerate(zip_longest(below, below[1:])):
            what = "more of the header"
            if is_units(record, numeric):
                what = "units"
            elif count < 2 and (joined := _with_level(names, record, after, head)):
                names = joined
            elif (count or records.index(header)) and names_the_index(record, names):
                names = [record.cells[0], *names[1:]]
            else:
                break
            notes.append(f"{what} on {unit} {record.line} skipped")
            start = first_records.index(record) + 1
    if above := records.index(top):
        notes.append(f"{counted(above, unit)} above the table skipped")
    return Layout(names, start, notes, header is not None)


def _with_level(names: list[str], record: Record, after: Record | None, head: Head) -> list[str]:
    """The names with those of a further row of the header, or none if the record is no such row."""
    levels = list(zip(names, record.at(list(range(len(names)))), strict=True))
    repeats = len(set(names)) < len(names) and all(names[1:])
    if repeats and after and names_the_index(after, names):  # then even numbers are names
        return ["", *(f"{upper} {lower}" for upper, lower in levels[1:])]
    return [upper or lower for upper, lower in levels] * is_second_header(record, head)


def _mostly_numbers(cells: list[str]) -> bool:
    given = [cell for cell in cells if is_number(cell) or not is_gap(cell)]
    return bool(given) and 2 * sum(map(is_value, given)) >= len(given)


def _first_of_data(head: Head, width: int, form: Form, unit: str) -> tuple[Record, list[str]]:
    """In a file without a header: the first record below its titles and its counts of rows."""

    def is_data(record: Record) -> bool:
        if form.holds_distances:  # the first row of a triangle may hold a name alone
            steps = [b.line - a.line for a, b in pairwise(head.records[:3])]
            is_title = record is first and len(steps) == 2 and steps[0] > steps[1]
            return record.filled > 1 or (
                (len(record.cells) == width or unit == "row") and not is_title
            )
        is_short = unit == "line" and 2 * len(record.cells) < width
        return not is_short and (record.filled > 1 or is_number(record.cells[0]))

    first = head.records[0]
    if form.header_line is not None:
        return first, ["no header"]
    if head.numeric and width > 1:
        first = next(filter(is_data, head.records), first)
    if may_be_header(first, head):
        doubt = f"{unit} {first.line} is read as data, but is unlike the other rows"
        return first, [f"no header: {doubt} (--header-line {first.line} if it is the header)"]
    return first, ["no header (--header-line names one)"]


def _names(header: Record, body: list[Record], width: int, unit: str) -> list[str]:
    names = header.cells
    if len(names) == width + 1 and names[0] in SIGNS:  # as numpy.savetxt writes it
        names = names[1:]
    elif len(names) == width - 1 and unit == "line" and any(r.cells[-1] for r in body):
        has_row_names = not all(is_value(r.cells[0]) for r in body)
        if all(r.cells[-1] for r in body) or has_row_names:
            names = ["", *names]  # R gives the row names no heading
    return names + [""] * (width - len(names))


def table_of(records: list[Record], form: Form, limit: Limit) -> Table:
    """A table from lines of any lengths. Short ones are filled with empty cells."""
    layout = find_layout(records[: HEAD_RECORDS + (form.header_line or 0)], form, "line")
    rows, width = records[layout.start :], len(layout.header)
    limit.require(sum(max(width - len(row.cells), 0) for row in rows) * _BYTES_PER_OFFSET)
    footnotes = _footnotes_from([row.cells for row in rows])
    for row, (line, cells) in enumerate(rows):
        if len(cells) > width and "".join(cells[width:]).strip() and row < footnotes:
            raise ValueError(
                f"There are {len(cells)} cells on line {line}, but the table has "
                f"{counted(width, 'column')}. Quote the cell that holds a separator, or pass "
                f"--delimiter or --header-line."
            )
        cells.extend([""] * (width - len(cells)))
    columns = [
        pa.chunked_array([[row.cells[k] for row in rows]], pa.string()) for k in range(width)
    ]
    lines = [row.line for row in rows]
    return Table(
        layout.header, columns, lambda row: f"line {lines[row]}", layout.notes, layout.has_header
    )


def _footnotes_from(rows: list[list[str]]) -> int:
    """The first of the last rows that starts as a footnote does, and has no numbers from it on."""
    start = len(rows)
    for row in reversed(range(len(rows))[2:][-_FOOT_ROWS:]):
        if any(map(is_value, rows[row][1:])):
            return start if len(rows[row]) > 1 else len(rows)
        if _FOOTNOTE.match(rows[row][0].strip()):
            start = row
    return len(rows)  # a table of text


def without_extra_rows(table: Table) -> Table:
    """Without empty rows, footnotes, and a last row that is called a total and is one."""
    first = as_text(table.columns[0])
    empty = np.flatnonzero(np.array(pc.utf8_is_space(first), dtype=bool))
    empty = np.union1d(empty, np.flatnonzero(np.array(pc.binary_length(first)) == 0))
    for cells in table.columns[1:]:
        if len(empty):
            empty = empty[matches(as_text(cells.take(empty)), r"^[\s\pZ]*$")]
    if len(empty):
        keep = np.ones(table.n_rows, bool)
        keep[empty] = False
        table = table.where(keep, f"{counted(len(empty), 'empty row')} skipped")

    above = max(table.n_rows - _FOOT_ROWS - 2, 0)
    if any(_FOOTNOTE.match(cell.strip()) for cell in as_text(table.columns[0][above:]).to_pylist()):
        foot = zip(*(as_text(cells[above:]).to_pylist() for cells in table.columns), strict=True)
        if (end := above + _footnotes_from(list(map(list, foot)))) < table.n_rows:
            table = _up_to(table, end, "notes from")

    last = table.n_rows - 1
    is_called = last > 1 and any(_TOTAL.fullmatch(text_at(cells, last)) for cells in table.columns)
    if is_called and any(map(sums_to_last, table.columns)):
        table = _up_to(table, last, "totals on")
    return table


def _up_to(table: Table, end: int, what: str) -> Table:
    table = table.where(np.arange(table.n_rows) < end, f"{what} {table.place(end)} skipped")
    lost = table.other_content or "the rows below its table"
    is_derived = what == "totals on" and not table.ending
    return table if is_derived else dataclasses.replace(table, other_content=lost)
