"""Given distances, from a matrix or a list of pairs to what a method takes."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import fastlinkage as fl
from fastlinkage._cli._cells import trimmed
from fastlinkage._cli._columns import Selection
from fastlinkage._cli._matrices import find_matrix, read_matrix
from fastlinkage._cli._methods import METHODS, Graph
from fastlinkage._cli._numbers import is_numeric
from fastlinkage._cli._pairs import DISTANCE, Pairs, pair_columns, read_pairs, shares_names
from fastlinkage._cli._table import Table, counted, numbered_header

# Up to here a list with a distance for its unlisted pairs is filled in, which every method takes.
_MOST_FILLED_ITEMS = 5000


class Distances(NamedTuple):
    # A square array, or a `Graph` if pairs are left out.
    X: Any
    # The file, whose header may have been found only now.
    table: Table
    selection: Selection
    names: list[str] | None
    # Whether the rows of the table are the items.
    are_rows: bool


def read_distances(table: Table, options: Namespace) -> Distances:
    table = _unfolded(table) or table
    matrix = find_matrix(table, options)
    try:
        selection = matrix and read_matrix(matrix, options)
    except ValueError:
        # Three pairs of numbered items make a square too.
        if table.n_rows > 3 or not table.has_header or not matrix or matrix.left_out:
            raise
        if not pair_columns(table, options.columns, options.exclude):
            raise
        matrix = None
    if matrix and selection:
        square, table = selection.values, matrix.table
        about = table, selection, matrix.names, len(square) == table.n_rows
        if not np.isnan(square).any():
            return Distances(square, *about)
        first, second = np.nonzero(np.triu(~np.isnan(square), 1))
        numbered = list(map(str, range(len(square))))
        pairs = Pairs(numbered, first, second, square[first, second], options.similarity, selection)
        return Distances(_from_pairs(pairs, options), *about)
    if columns := pair_columns(table, options.columns, options.exclude):
        pairs = read_pairs(table, columns, options)
        return Distances(_from_pairs(pairs, options), table, pairs.selection, pairs.names, False)
    n_numeric = sum(map(is_numeric, table.columns))
    raise ValueError(
        f"--metric precomputed takes a square matrix of distances, a triangle, or a list with two "
        f"names and a distance on each row. The table has {counted(table.n_rows, 'row')} and "
        f"{counted(n_numeric, 'column')} of numbers. Choose columns with --columns or --exclude, "
        f"or leave --metric precomputed out if these are measurements."
    )


def _unfolded(table: Table) -> Table | None:
    """The square of a condensed array, as `pdist` gives it."""
    n = (1 + math.isqrt(1 + 8 * table.n_rows)) // 2
    if table.array is None or table.array.shape != (n * (n - 1) // 2, 1) or n < 3:
        return None
    square = fl.squareform(table.array[:, 0].astype(np.float64), checks=False)
    columns = [pa.chunked_array([row]) for row in square]
    notes = [*table.notes, "condensed distances"]
    return replace(table, header=numbered_header(n), columns=columns, notes=notes, array=square)


def _from_pairs(pairs: Pairs, options: Namespace) -> Any:
    n, notes = len(pairs.names), pairs.selection.notes
    largest = float(pairs.distances.max(initial=0))
    n_absent, absent = n * (n - 1) // 2 - len(pairs.distances), options.absent
    if absent is None:  # a pair that a search has not found has no similarity
        absent = math.inf if pairs.top is None else max(pairs.top, largest)
    if n_absent and absent < largest:
        raise ValueError(f"--absent must be at least the largest distance, {largest}.")
    if n_absent:
        meaning = f"{absent:g}" if absent < math.inf else "infinitely far"
        notes.append(f"{counted(n_absent, 'pair')} not given, taken as {meaning} (--absent)")
        if not options.has_method:  # Ward's method needs every distance
            options.method = "average"
    if not n_absent or (absent < math.inf and n <= _MOST_FILLED_ITEMS):
        square = np.full((n, n), absent)
        square[pairs.first, pairs.second] = square[pairs.second, pairs.first] = pairs.distances
        np.fill_diagonal(square, 0)
        return square
    if not METHODS[options.method].takes_graphs:
        takers = ", ".join(name for name, method in METHODS.items() if method.takes_graphs)
        fill = f", or --absent with a distance for them of at least {largest}"
        raise ValueError(
            f"--method {options.method} needs every distance, but the file has none for "
            f"{counted(n_absent, 'pair')}. Pass one of {takers}{fill * (n <= _MOST_FILLED_ITEMS)}."
        )
    from scipy import sparse

    ends = np.concatenate([[pairs.first, pairs.second], [pairs.second, pairs.first]], axis=1)
    return Graph(sparse.csr_array((np.tile(pairs.distances, 2), tuple(ends)), (n, n)), absent)


def distance_hint(table: Table, selection: Selection) -> str:
    """For a table that is being read as measurements: a sentence, if it looks like distances."""
    values, remedy = selection.values, "If so, pass --metric precomputed --method average."
    n, width = values.shape
    if n > 2 and width in (n - 1, n) and values.dtype.kind == "f":
        square = np.nan_to_num(values[:50, :50] if width == n else values[: min(width, 50), :50])
        upper, lower = np.triu(square, 1), np.triu(square.T, 1)
        is_mirrored = not upper.any() or not lower.any() or np.allclose(upper, lower, 0.01, 0)
        is_hollow = np.abs(square.diagonal()).max() <= 1e-5 * np.abs(square).max()
        names = {table.name(k) for k in selection.used}
        if (is_mirrored and is_hollow and square.any()) or any(
            names <= set(trimmed(table.columns[k]).to_pylist()) for k in selection.left_out
        ):
            return f"This looks like a matrix of distances, but is read as measurements. {remedy}"
    if table.array is not None:  # it has no names
        return ""
    first = int(not table.header[0].strip() and len(table.columns) > 3)
    if len(table.columns) > first + 2 and shares_names(table, first, first + 1):
        has_names = first in selection.left_out and first + 1 in selection.left_out
        if has_names or (len(table.columns) == 3 and DISTANCE.fullmatch(table.name(2))):
            return f"This looks like a list of pairs, but each pair is read as an item. {remedy}"
    return ""
