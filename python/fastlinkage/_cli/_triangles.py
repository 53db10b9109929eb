"""Matrices of distances whose rows differ in length: PHYLIP's, and any triangle typed as one.

They become a square table, with a name before each row and empty cells where the file had none.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from fastlinkage._cli._numbers import is_missing, is_number
from fastlinkage._cli._table import BYTES_PER_CELL, Form, Limit, Table

_COUNT = re.compile(rb"\s*([1-9][0-9]{0,6})[ \t]*[\r\n]")
# Strict PHYLIP gives a name so many characters, and needs no space after them.
_NAME_WIDTH = 10
_SNIFFED_LINES = 5


class _Row(NamedTuple):
    line: int
    name: str
    cells: list[str]


_Split = Callable[[str], list[str]]


def read_triangle(data: bytes, form: Form, limit: Limit) -> Table | None:
    """None if the text is no such matrix."""
    count = _COUNT.match(data) if form.header_line is None else None
    if count and (rows := _phylip_rows(data, int(count[1]))):
        return _square(rows, limit, "PHYLIP")
    if form.holds_distances and (rows := _triangle_rows(data, form)):
        return _square(rows, limit, "rows of a triangle")
    return None


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    with io.TextIOWrapper(io.BytesIO(data), "utf-8") as text:
        yield from ((k, line.rstrip("\n")) for k, line in enumerate(text, 1) if line.strip())


def _by_words(line: str) -> list[str]:
    """A name runs up to the first number after it."""
    words = line.split()
    end = next((k for k in range(1, len(words)) if _is_entry(words[k])), len(words))
    return [" ".join(words[:end]), *words[end:]]


def _by_width(line: str) -> list[str]:
    return [line[:_NAME_WIDTH], *line[_NAME_WIDTH:].split()]


def _by(delimiter: str) -> _Split:
    return lambda line: next(csv.reader([line.rstrip()], delimiter=delimiter))


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _step(rows: list[_Row]) -> int | None:
    """By how much each row is longer than the one above, if that is always -1, 0 or 1."""
    steps = {len(rows[k + 1].cells) - len(rows[k].cells) for k in range(len(rows) - 1)}
    return steps.pop() if len(steps) == 1 and steps <= {-1, 0, 1} else None


def _is_matrix(rows: list[_Row]) -> bool:
    step, longest = _step(rows), max((len(row.cells) for row in rows), default=0)
    is_full = step is not None and len(rows) - abs(step) <= longest <= len(rows)
    return is_full and all(_is_entry(row.cells[0]) for row in rows if row.cells)


def _phylip_rows(data: bytes, n: int) -> list[_Row] | None:
    if len(data) < n * (n - 1):  # each distance takes a digit and a space
        return None
    if not any(len(line.split()) > 1 for _, line in islice(_lines(data), 1, 3)):
        return None  # one column of numbers
    lines = list(islice(_lines(data), 1, None))
    for split in (_by("\t"), _by_words, _by_width):
        rows: list[_Row] = []
        for number, line in lines:
            if rows and len(lines) > n and (line[0].isspace() or re.match(r"-?\d+\.\d+\b", line)):
                rows[-1].cells.extend(line.split())  # a long row goes on in further lines
            elif len(rows) <= n:
                name, *cells = split(line)
                rows.append(_Row(number, name.strip(), cells))
        if len(rows) == n and _is_matrix(rows):
            return rows
    return None


def _triangle_rows(data: bytes, form: Form) -> list[_Row] | None:
    head = [line for _, line in islice(_lines(data), _SNIFFED_LINES)]
    marks = form.delimiter or "".join(mark for mark in "\t;," if mark in "".join(head))
    if any(
        len({line.count(mark) for line in head}) == 1 < head[0].count(mark)
        for mark in marks.strip(" ")
    ):
        return None  # the rows are padded with empty cells
    for split in [*map(_by, marks.strip(" ")), str.split]:
        if _step([_Row(0, "", split(line)) for line in head[1:]]) not in (-1, 1):
            continue
        records = [(number, split(line)) for number, line in _lines(data)]
        # Names, if there are any, stand before the rows, above the columns, or both.
        for header, body in (([], records), (records[0][1], records[1:])):
            named = [_Row(line, cells[0].strip(), cells[1:]) for line, cells in body]
            bare = [_Row(line, "", cells) for line, cells in body]
            for rows in [named] if _are_named(named, header) else [bare, named]:
                if _is_matrix(rows):
                    return _with_every_item(rows, [name.strip() for name in header if name.strip()])
    return None


def _are_named(rows: list[_Row], header: list[str]) -> bool:
    """Numbers before the rows are names if the header has them, or they alone are whole."""
    names = {row.name for row in rows}
    if not all(map(_is_entry, names)) or names <= set(map(str.strip, header)):
        return True
    are_whole = len(names) == len(rows) > 2 and all(map(str.isdecimal, names))
    cells = [cell for row in rows for cell in row.cells if re.search("[1-9]", cell)]
    return are_whole and not any(cell.strip().isdecimal() for cell in cells)


def _with_every_item(rows: list[_Row], header: list[str]) -> list[_Row]:
    """A triangle without its diagonal has an item with no distances, which may have no line."""
    is_lower = _step(rows) == 1
    shortest, end = rows[0 if is_lower else -1], -1 if is_lower else 0
    has_diagonal = shortest.cells and all(
        is_missing(row.cells[end]) or not re.search("[1-9]", row.cells[end]) for row in rows
    )
    unlisted = [name for name in header[-len(rows) :] if name not in {row.name for row in rows}]
    if shortest.cells and not has_diagonal and (not shortest.name or len(unlisted) == 1):
        missing = _Row(shortest.line, unlisted[0] if shortest.name else "", [])
        rows = [missing, *rows] if is_lower else [*rows, missing]
    names = header[-len(rows) :] if len(header) >= len(rows) else range(1, len(rows) + 1)
    return [row._replace(name=row.name or str(k)) for row, k in zip(rows, names, strict=True)]


def _square(rows: list[_Row], limit: Limit, note: str) -> Table:
    n, is_upper = len(rows), _step(rows) == -1
    limit.require(n * n * BYTES_PER_CELL)
    for row in rows:
        at = 0 if is_upper else n
        row.cells[at:at] = [""] * (n - len(row.cells))
    names, lines = [row.name for row in rows], [row.line for row in rows]
    columns = [names, *zip(*(row.cells for row in rows), strict=True)]
    return Table(
        ["name", *names],
        [pa.chunked_array([cells], pa.string()) for cells in columns],
        lambda row: f"line {lines[row]}",
        [note],
        other_content="its format",
        index=(0,),
    )
