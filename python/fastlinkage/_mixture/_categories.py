"""From a table of answers of any type to the numbers of their categories."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, written_out
from fastlinkage._arguments._labels import is_missing
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn

Codes = NDArray[np.uint32]
Categories = Mapping[Hashable, Sequence[Hashable]]

# A column with more categories than this, and a new one in most rows, is hardly categorical.
_MANY_CATEGORIES = 20
_SHOWN = 5


class Answered(NamedTuple):
    """A table whose columns are each numbered by their own distinct values."""

    names: list[Hashable] | None
    # For each column, what its numbers stand for. None is a missing answer.
    values: list[list[Hashable]]
    # Of shape (d, n).
    numbers: Codes

    def given_by(self, rows: NDArray[np.bool_]) -> Answered:
        """The table in which an answer is missing unless one of these rows gave it."""
        if rows.all():
            return self
        kept: list[list[Hashable]] = []
        for values, column in zip(self.values, self.numbers, strict=True):
            given = {values[number] for number in np.unique(column[rows])}
            kept.append([value if value in given else None for value in values])
        return self._replace(values=kept)

    def categories(self) -> dict[Hashable, list[Hashable]]:
        """The categories of each column, in order."""
        found, n = {}, self.numbers.shape[1]
        for name, values in zip(self.names or itertools.count(), self.values, strict=False):
            found[name] = _in_order(list(dict.fromkeys(v for v in values if v is not None)))
            if len(found[name]) > max(_MANY_CATEGORIES, n // 2):
                warn(
                    f"Column {name!r} of X has {len(found[name])} distinct values in {n} rows, and "
                    f"each counts as a category. Bin a measurement, and drop an identifier."
                )
        if not any(found.values()):
            raise ValueError("Every answer in X is missing. Pass a table with some answers.")
        return found

    def codes(self, categories: Categories) -> Codes:
        """The (n, d) places in the sequence of all categories. The place after it is missing."""
        self._require_columns(list(categories))
        starts, unseen = column_starts(categories), []
        codes = np.empty(self.numbers.shape[::-1], np.uint32)
        for j, (name, known) in enumerate(categories.items()):
            place = {category: at for at, category in enumerate(known, starts[j])}
            values = self.values[j]
            unseen += [(name, v) for v in values if v is not None and v not in place]
            lookup = np.array([place.get(value, starts[-1]) for value in values], np.uint32)
            codes[:, j] = lookup.take(self.numbers[j])
        if unseen:
            shown = ", ".join(f"{value!r} in column {name!r}" for name, value in unseen[:_SHOWN])
            more = f" and {len(unseen) - _SHOWN} more" * (len(unseen) > _SHOWN)
            warn(
                f"X has categories that the fit has not seen: {shown}{more}. They count as missing."
            )
        return codes

    def _require_columns(self, fitted: list[Hashable]) -> None:
        is_named = self.names is not None and fitted != list(range(len(fitted)))
        if len(self.values) != len(fitted) or (is_named and self.names != fitted):
            found, wanted = (self.names, fitted) if is_named else (len(self.values), len(fitted))
            raise ValueError(
                f"X has {found} columns, but the classes were fitted on {wanted}. Pass the same "
                f"columns, in the same order."
            )


def column_starts(categories: Categories) -> list[int]:
    return [0, *itertools.accumulate(map(len, categories.values()))]


def read_answers(X: Any, call: Call, *, least_rows: int = 1) -> Answered:
    X = written_out(X, "X", call)
    # NumPy would turn the numbers and NaNs of a list into text, if there is any text among them.
    table = (
        np.array(X, dtype=object) if isinstance(X, list | tuple) else any_array(X, "X", exact=True)
    )
    if table.ndim != 2 or len(table) < least_rows or not table.shape[1]:
        raise ValueError(
            f"X must be a 2-dimensional table with a row for each observation, all of one length "
            f"and with at least one column, but has shape {table.shape}."
        )
    if table.dtype.kind not in "biufSUTOMm":
        raise TypeError(
            f"X must hold strings, integers or booleans, but is of dtype {table.dtype}. Convert it."
        )
    # The numbers by column, and then by row.
    call.hold(8 * table.size)
    numbers = np.empty(table.shape[::-1], np.uint32)
    is_plain = table.dtype.kind not in "OT" and table.itemsize > 0
    found = (_by_bytes if is_plain else _by_equality)(table, numbers, call)
    values = [[_category(value) for value in column] for column in found]
    names = list(getattr(X, "column_names", getattr(X, "columns", ())))
    is_named = all(isinstance(name, Hashable) for name in names) and len(set(names)) == len(values)
    return Answered(names if is_named else None, values, numbers)


def _by_bytes(table: NDArray[Any], numbers: Codes, call: Call) -> Iterator[list[Any]]:
    call.hold(0 if table.flags.c_contiguous else table.nbytes)
    cells = np.ascontiguousarray(table).view(np.uint8)
    firsts = _core.number_values(call, cells, table.itemsize, table.shape[1], numbers)
    for j, rows in enumerate(firsts):
        yield list(table[rows, j])


def _by_equality(table: NDArray[Any], numbers: Codes, call: Call) -> Iterator[list[Any]]:
    for j in range(table.shape[1]):
        call.poll()
        column = table[:, j].tolist()
        try:
            number = dict(zip(dict.fromkeys(column), itertools.count(), strict=False))
        except TypeError:
            row = next((i for i, v in enumerate(column) if not isinstance(v, Hashable)), 0)
            raise TypeError(
                f"X must hold strings, integers or booleans, but has {column[row]!r} at row {row}, "
                f"column {j}. Convert it to a string."
            ) from None
        numbers[j] = np.fromiter(map(number.__getitem__, column), np.uint32, len(column))
        yield list(number)


def _category(value: Any) -> Any:
    """A plain value, or None for a missing one."""
    if is_missing(value):
        return None
    if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
        value = value.item()
    # Integers become floats when a NaN joins them.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _in_order(categories: list[Any]) -> list[Any]:
    """Numbers by size, and then the rest by their text."""
    return sorted(categories, key=lambda c: (0, c) if isinstance(c, numbers.Real) else (1, str(c)))
