"""Given distances as a matrix: square or a triangle, with or without names, in any order."""

from __future__ import annotations

import dataclasses
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastlinkage._cli._cells import text_at, trimmed
from fastlinkage._cli._columns import Selection, candidates, kind_of, require_numbers
from fastlinkage._cli._numbers import Values, is_gap, is_number, is_numeric, read_numbers
from fastlinkage._cli._table import Table, counted, shown

# A diagonal or an asymmetry of up to this share of the largest entry is rounding.
ROUNDING = 0.01
SIMILARITY_REMEDY = "If the values are similarities, pass --similarity with their top, such as 1."
_NEAR_ZERO = re.compile(
    r"[-+]?(0*([.,]0*)?([eE][-+]?0+)?|0?[.,]00\d*|[\d.,]+[eE]-0*([3-9]|[1-9]\d+))"
)


class Matrix(NamedTuple):
    """Which cells of a table are whose distances."""

    table: Table
    # The items, or None if they have no names.
    names: list[str] | None
    # The item of each row of the table, and of each column that holds distances.
    rows: list[int]
    columns: dict[int, int]
    left_out: dict[int, str]


def find_matrix(table: Table, options: Namespace) -> Matrix | None:
    if not table.has_header and options.header_line is None and _starts_with_names(table):
        table = _with_first_row_as_header(table)
    allowed, left_out = candidates(table, options.columns, options.exclude)
    named = [k for k in range(len(table.columns)) if left_out.get(k) != "not named"]
    by_name = _by_name(table, named) if table.has_header else None
    if by_name and len(by_name.columns) == len(by_name.rows) == len(by_name.names or ()):
        return by_name
    by_position = _by_position(table, allowed, left_out)
    if by_position and by_name and not _has_empty_diagonal(table, list(by_position.columns)):
        return by_name
    return by_position or by_name


def _row(table: Table, row: int) -> list[str]:
    return [text_at(cells, row) for cells in table.columns]


def _has_empty_diagonal(table: Table, columns: list[int], first_row: int = 0) -> bool:
    diagonal = (text_at(table.columns[k], row) for row, k in enumerate(columns, first_row))
    return all(is_gap(cell) or _NEAR_ZERO.fullmatch(cell) for cell in diagonal)


def _starts_with_names(table: Table) -> bool:
    """Whether a first row of numbers names the columns. It equals the first column either way."""
    n, width = table.n_rows - 1, len(table.columns)
    while width > n + 1 and kind_of(table.columns[width - 1]) == "empty":
        width -= 1
    if table.ending == ".npy" or n < 2 or width not in (n, n + 1):
        return False
    corner, *others = first = _row(table, 0)[:width]
    if width == n:
        return len(set(first)) == n and _has_empty_diagonal(table, list(range(n)), 1)
    if not corner and text_at(table.columns[1], 1):  # a diagonal is empty throughout, or nowhere
        return True
    names = trimmed(table.columns[0]).to_pylist()[1:]
    if len(set(names)) < n or set(names) != set(first[:-1] if first[-1] == "" else others):
        return False
    if first[-1] == "":
        return True
    if is_number(corner) or not all(re.fullmatch(r"\d+|.*[^\d.,].*", name) for name in names):
        return False
    has_fractions = any(re.search(r"\d[.,]\d", cell) for cell in _row(table, 1) + _row(table, n))
    if has_fractions or corner != text_at(table.columns[1], 1):
        return not corner or corner != text_at(table.columns[1], 1)
    if not corner:
        raise ValueError(
            f"The numbers at {table.place(0)} may be names or distances. Pass --header-line with "
            f"that number if they are names, and --no-header if they are not."
        )
    return False


def _with_first_row_as_header(table: Table) -> Table:
    header = _row(table, 0)
    if (
        header[0] and not header[-1] and text_at(table.columns[-1], 1)
    ):  # R gives the row names no heading
        header = ["", *header[:-1]]
    notes = [note for note in table.notes if not note.startswith("no header")]
    table = dataclasses.replace(table, header=header, notes=notes, has_header=True)
    note = f"header on {table.place(0)} (--no-header if it is data)"
    return table.where(np.arange(table.n_rows) > 0, note)


def _key(name: str) -> str:
    """R turns the name "2 b" into "X2.b" when it heads a column."""
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", name.strip()))


def _by_name(table: Table, named: list[int]) -> Matrix | None:
    """If the cells of some column are the names in the header, all of them or all but one."""
    n, width = table.n_rows, len(table.columns)
    if n > width:
        return None
    for key in (str.strip, _key):
        headings = {key(table.header[k]): k for k in named}
        for k, cells in enumerate(table.columns):
            ends = {key(text_at(cells, row)) for row in (0, n // 2, n - 1)}
            if not ends & headings.keys():
                continue
            names = trimmed(cells).to_pylist()
            items = {key(name): item for item, name in enumerate(names)}
            columns = {c: items[name] for name, c in headings.items() if name in items and c != k}
            if len(items) == n and len(columns) >= max(n - 1, 1):
                return _named_matrix(table, named, k, names, dict(sorted(columns.items())))
    return None


def _named_matrix(
    table: Table, named: list[int], heading: int, names: list[str], columns: dict[int, int]
) -> Matrix:
    """A triangle without its diagonal has an item with no column, and one with no row."""
    rows, before, after = list(range(len(names))), min(columns) - 1, max(columns) + 1

    def has_no_row(k: int) -> bool:
        is_free = len(columns) < len(names) and k in named and k != heading
        return is_free and is_numeric(table.columns[k])

    if has_no_row(before):
        names, rows = [table.name(before), *names], [row + 1 for row in rows]
        columns = {before: 0} | {k: item + 1 for k, item in columns.items()}
    elif has_no_row(after):
        names, columns = [*names, table.name(after)], columns | {after: len(names)}
    left_out = {k: "no item" for k in range(len(table.columns)) if k not in columns}
    return Matrix(table, names, rows, columns, left_out | {heading: "names"})


def _has_names(table: Table, columns: list[int]) -> bool:
    """Whether the diagonal shows that the first of these columns, one too many, holds names."""
    if len(columns) != table.n_rows + 1:
        return False
    return _has_empty_diagonal(table, columns[1:]) and not _has_empty_diagonal(table, columns[:-1])


def _by_position(table: Table, allowed: list[int], left_out: dict[int, str]) -> Matrix | None:
    n = table.n_rows
    if len(allowed) < n - 1:
        return None
    kinds = {k: kind_of(table.columns[k]) for k in allowed if not is_numeric(table.columns[k])}
    columns = [k for k in allowed if kinds.get(k, "empty") == "empty"]
    while len(columns) > n and columns[-1] in kinds and not _has_names(table, columns):
        columns.pop()
    if len(columns) == n + 1 and _has_empty_diagonal(table, columns[1:]):
        kinds[columns.pop(0)] = "names"
    # The last column of a lower triangle is empty, and so a sheet has none.
    is_short = len(columns) == n - 1 > 1 and not any(text_at(table.columns[k], 0) for k in columns)
    if len(columns) != n and not (is_short and _has_empty_diagonal(table, columns)):
        return None
    left_out = left_out | {k: kind for k, kind in kinds.items() if k not in set(columns)}
    items = {k: item for item, k in enumerate(columns)}
    is_named_above = table.has_header and all(why == "empty" for why in left_out.values())
    names = [table.name(k) for k in columns] if is_named_above and not is_short else None
    return Matrix(table, names, list(range(n)), items, left_out)


def read_entries(
    table: Table, columns: Iterable[int], options: Namespace
) -> tuple[dict[int, Values], list[str]]:
    """The numbers of these columns. A distance may be infinite, which is as if it were left out."""
    numbers, notes = read_numbers(table, columns, options.decimal)
    for k, values in numbers.items():
        is_far = np.isposinf(values) & (options.similarity is None)
        require_numbers(table, k, np.where(is_far, 0, values))
    return numbers, notes


def read_matrix(matrix: Matrix, options: Namespace) -> Selection:
    """The full symmetric matrix, with NaN for a pair that has no distance."""
    table, n = matrix.table, len(matrix.names or matrix.rows)
    numbers, notes = read_entries(table, matrix.columns, options)
    transposed = np.full((n, n), np.nan)
    for k, values in numbers.items():
        transposed[matrix.columns[k], matrix.rows] = values
    is_infinite = np.isinf(transposed)
    transposed[is_infinite] = np.nan
    given = transposed.T

    def entry(first: int, second: int) -> str:
        row = matrix.rows.index(first)
        column = next(k for k, item in matrix.columns.items() if item == second)
        return table.entry(row, column)

    below = np.tri(n, k=-1, dtype=bool)
    for side, triangle in (("upper", below.T), ("lower", below)):
        if not np.nan_to_num(given[triangle]).any() and np.nan_to_num(transposed[triangle]).any():
            given[triangle] = np.nan
            notes.append(f"the {side} triangle holds nothing")
    if options.similarity is not None:
        if (above := given > options.similarity * (1 + ROUNDING)).any():
            place = entry(*np.argwhere(above)[0].tolist())
            raise ValueError(f"{place} is above --similarity {options.similarity:g}. Raise it.")
        given = np.maximum(options.similarity - given, 0)
        np.fill_diagonal(given, 0)
    tolerance = ROUNDING * np.fmax.reduce(np.abs(given), axis=None)
    if (items := np.flatnonzero(np.abs(given.diagonal()) > tolerance)).size:
        raise ValueError(
            f"An item's distance to itself must be 0, but is {entry(*[int(items[0])] * 2)}. "
            f"{SIMILARITY_REMEDY} If they are measurements, leave --metric precomputed out."
        )
    if (differs := np.abs(given - given.T) > tolerance).any():
        first, second = np.argwhere(differs)[0].tolist()
        raise ValueError(
            f"A distance must be the same both ways, but is {entry(first, second)} and "
            f"{entry(second, first)}. Correct one of them, or leave one triangle empty."
        )
    is_unknown = np.isnan(given) & np.isnan(given.T) & ~is_infinite & ~is_infinite.T & below
    if options.absent is None and is_unknown.any():
        first, second = (
            shown(matrix.names[k]) if matrix.names else f"item {k + 1}"
            for k in np.argwhere(is_unknown)[0]
        )
        raise ValueError(
            f"The matrix has no value for {counted(int(is_unknown.sum()), 'pair')}, such as "
            f"{second} and {first}. Fill the gaps in, or pass --absent with their distance, which "
            f"may be inf."
        )
    upper = np.triu(np.where(np.isnan(given), given.T, given), 1)
    used = list(matrix.columns)
    return Selection(used, matrix.left_out, upper + upper.T, used, notes, numbers)
