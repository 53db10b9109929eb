"""From a table to the items that are clustered: its rows, its columns, or the names in it."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastlinkage._cli._columns import (
    NoColumnsError,
    Selection,
    has_categories,
    row_names,
    select_categories,
    select_mixed,
    select_numbers,
    select_strings,
)
from fastlinkage._cli._distances import distance_hint, read_distances
from fastlinkage._cli._gaps import Filled, complete_rows, gaps_in, refuse_gaps, with_medians
from fastlinkage._cli._methods import LINKAGES
from fastlinkage._cli._numbers import Values
from fastlinkage._cli._places import select_places
from fastlinkage._cli._table import Table, shown

CATEGORY_REMEDY = "--method latent_class for categories alone, or --metric gower for any mix"


class Items(NamedTuple):
    # What the method gets.
    X: Any
    # The file, and what was taken from it.
    source: Table
    selection: Selection
    # What is written back, and the row in it of each item. The other rows get no cluster.
    table: Table
    rows: NDArray[np.intp]
    # The items as points, in the file's units unless they are standardized, and the axes' names.
    points: NDArray[Any] | None = None
    axes: Callable[[], list[str]] = list
    gaps: str = ""
    # The items' names, if they are not to be looked for in the columns.
    given_names: list[str] | None = None

    def names(self) -> list[str]:
        if self.table is not self.source:
            return list(self.table.columns[0].to_pylist())
        if self.given_names is not None:
            return self.given_names
        return _names_of_rows(self.source, self.selection, self.rows)


def _names_of_rows(table: Table, selection: Selection, rows: NDArray[np.intp]) -> list[str]:
    names = row_names(table, selection)
    return [names[row] for row in rows]


def read_items(table: Table, options: Namespace) -> Items:
    if options.metric == "precomputed":
        X, table, selection, names, are_rows = read_distances(table, options)
        items = table if are_rows or names is None else _table_of_names(table, names, "item")
        return Items(X, table, selection, items, np.arange(items.n_rows), given_names=names)
    selection = _select(table, options)
    if options.metric == "levenshtein":
        strings = selection.values[:, 0].tolist()
        return Items(strings, table, selection, table, np.arange(table.n_rows))

    values, rows, gaps = _without_gaps(table, selection, options)
    items, axes = table, partial(_value_names, table, selection)
    if options.transpose:
        items = _table_of_names(table, axes(), "column")
        axes = partial(_names_of_rows, table, selection, rows)
        values, rows = np.ascontiguousarray(values.T), np.arange(items.n_rows)
    if values.dtype == "O":
        return Items(values, table, selection, items, rows, None, axes, gaps)
    # Linkage gives the same tree from float32, and sooner. Other methods would compute in it.
    if options.method not in LINKAGES or options.standardize or options.metric == "haversine":
        values = values.astype(np.float64, copy=False)
    if options.metric == "gower":
        return Items(_frame(values, selection), table, selection, items, rows, None, axes, gaps)
    points = _standardized(values) if options.standardize else values
    X = np.radians(points) if options.metric == "haversine" else points
    return Items(X, table, selection, items, rows, points, axes, gaps)


def _select(table: Table, options: Namespace) -> Selection:
    columns = options.columns, options.exclude
    try:
        if options.method == "latent_class":
            return select_categories(table, *columns)
        if options.metric == "levenshtein":
            return select_strings(table, *columns)
        select = {"gower": select_mixed, "haversine": select_places}.get(options.metric)
        return (select or select_numbers)(table, *columns, options.decimal)
    except NoColumnsError as error:
        remedy = "Name some with --columns, or pass --delimiter if the cells were split wrongly."
        texts = [k for k, why in error.left_out.items() if why in ("text", "categories")]
        if options.command == "cluster" and any(has_categories(table, k) for k in texts):
            remedy += f" These look like categories: pass {CATEGORY_REMEDY}."
        elif options.command == "cluster" and len(texts) == 1:
            remedy += " To compare spellings, pass --metric levenshtein --method average."
        raise ValueError(f"{error} {remedy}") from None


def _without_gaps(table: Table, selection: Selection, options: Namespace) -> Filled:
    if options.missing == "drop":
        return complete_rows(table, selection)
    if options.missing == "median":
        codes = _codes(selection) if options.metric == "gower" else []
        return with_medians(table, selection, codes, by_row=options.transpose)
    if options.metric in ("nan_euclidean", "gower"):
        is_empty = gaps_in(selection.values).all(axis=1)
        if is_empty.any() and not options.transpose:
            raise ValueError(
                f"There is no value at {table.place(int(is_empty.argmax()))}, so it has no "
                f"distance to any row. Pass --missing drop or --missing median."
            )
    elif options.method != "latent_class" and gaps_in(selection.values).any():
        hint = distance_hint(table, selection) if options.command == "cluster" else ""
        if options.command == "cluster" and options.metric in (None, "euclidean"):
            hint = hint or "--metric nan_euclidean --method average clusters with the gaps."
        refuse_gaps(table, selection, hint and f" {hint}")
    return Filled(selection.values, np.arange(table.n_rows))


def _codes(selection: Selection) -> list[int]:
    return [place for place, k in enumerate(selection.sources) if k not in selection.numbers]


def _frame(values: Values, selection: Selection) -> Any:
    """For Gower's distance, which tells categories from numbers by their types."""
    columns = [pa.array(column, from_pandas=True) for column in values.T]
    for place in _codes(selection):
        columns[place] = columns[place].cast(pa.string())
    return pa.table(columns, names=list(map(str, range(len(columns)))))


def _value_names(table: Table, selection: Selection) -> list[str]:
    """The name of each column of the values. A vector's items are numbered from 1."""
    sources = np.array(selection.sources)
    names = []
    for k in selection.used:
        width = 1 if len(sources) == len(selection.used) else int((sources == k).sum())
        name = table.name(k)
        names += [name] if width == 1 else [f"{name}[{item + 1}]" for item in range(width)]
    return names


def _table_of_names(source: Table, names: list[str], noun: str) -> Table:
    return Table(
        ["name"],
        [pa.chunked_array([names], pa.string())],
        lambda row: f"{noun} {shown(names[row])}",
        [],
        ending=source.ending,
        delimiter=source.delimiter,
        other_content="its data",
    )


def centered(X: Values) -> tuple[Values, Values]:
    """Each column less its mean, in a unit in which its squares cannot overflow, and the units."""
    units = np.ldexp(0.5, np.frexp(np.nanmax(np.abs(X), axis=0))[1])
    scaled = X / units
    scaled -= np.nanmin(scaled, axis=0)  # makes a constant column exactly zero
    scaled -= np.nanmean(scaled, axis=0)
    return scaled, units


def _standardized(X: Values) -> Values:
    deviations, _ = centered(X)
    spreads = np.nanstd(deviations, axis=0)
    return deviations / np.where(spreads > 0, spreads, 1)
