"""Rows with gaps: refused with a count of them, left out, or filled in."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._cli._cells import text_at
from fastlinkage._cli._columns import Selection
from fastlinkage._cli._table import Table, counted, listed, shown


class Filled(NamedTuple):
    values: NDArray[Any]
    # The rows of the table that they come from.
    rows: NDArray[np.intp]
    note: str = ""


def gaps_in(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.equal(values, np.array(None)) if values.dtype == "O" else np.isnan(values))


def complete_rows(table: Table, selection: Selection) -> Filled:
    has_gap = gaps_in(selection.values).any(axis=1)
    if has_gap.all():
        raise ValueError(
            f"Every row has a gap, so --missing drop leaves none: {_by_column(table, selection)}. "
            f"Leave columns out with --exclude, or pass --missing median."
        )
    note = f"{counted(int(has_gap.sum()), 'row')} left out" * bool(has_gap.any())
    return Filled(selection.values[~has_gap], np.flatnonzero(~has_gap), note)


def with_medians(table: Table, selection: Selection, codes: list[int], *, by_row: bool) -> Filled:
    """A gap gets the median of its column, or of its row. Gaps among `codes` stay."""
    values, gaps = selection.values.copy(), gaps_in(selection.values)
    gaps[:, codes] = False
    # A row without any value says nothing about the columns that are being compared.
    rows = np.flatnonzero(~gaps.all(axis=1)) if by_row else np.arange(len(values))
    series, holes = (values, gaps) if by_row else (values.T, gaps.T)
    for k in np.flatnonzero(holes.any(axis=1)).tolist():
        if not holes[k].all():
            series[k, holes[k]] = 2 * np.median(series[k, ~holes[k]] / 2)  # halves cannot overflow
        elif not by_row:
            name = shown(table.name(selection.sources[k]))
            raise ValueError(f"Column {name} has no values, and so no median. Leave it out.")
    n_filled, n_empty = int(gaps[rows].sum()), len(values) - len(rows)
    kind = "row" if by_row else "column"
    notes = [f"{counted(n_filled, 'gap')} filled with {kind} medians"] * bool(n_filled)
    notes += [f"{counted(n_empty, 'empty row')} left out"] * bool(n_empty)
    return Filled(values[rows], rows, "; ".join(notes))


def refuse_gaps(table: Table, selection: Selection, other_way: str) -> None:
    gaps = gaps_in(selection.values)
    if not gaps.any():
        return
    n_rows = int(gaps.any(axis=1).sum())
    row, place = map(int, np.unravel_index(gaps.argmax(), gaps.shape))
    column, n_gaps = selection.sources[place], int(gaps.sum())
    first = f"The first of {n_gaps:,} gaps" if n_gaps > 1 else "The gap"
    mark = text_at(table.columns[column], row)
    where = table.entry(row, column) if 0 < len(mark) < 9 else f"at {table.cell(row, column)}"
    may_be_header = row == 0 and not table.has_header and table.ending in ("", ".xlsx")
    ways = ["--header-line if that is the header"] * may_be_header
    if n_complete := table.n_rows - n_rows:
        ways.append(f"--missing drop to use the {counted(n_complete, 'complete row')}")
    ways += ["--missing median to fill the gaps in", "or --exclude to leave columns out"]
    raise ValueError(
        f"Values are missing in {n_rows:,} of {counted(table.n_rows, 'row')}, in "
        f"{_by_column(table, selection)}. {first} is {where}. Pass {', '.join(ways)}.{other_way}"
    )


def _by_column(table: Table, selection: Selection) -> str:
    """The columns with gaps, the worst first, each with its number of rows."""
    gaps, sources = gaps_in(selection.values), np.array(selection.sources)
    firsts = np.flatnonzero(np.diff(sources, prepend=-1))
    counts = np.logical_or.reduceat(gaps, firsts, axis=1).sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    names = [f"{shown(table.name(sources[firsts[k]]))} ({counts[k]:,})" for k in worst]
    return f"{counted(len(names), 'column')}: {listed(names, 6)}"
