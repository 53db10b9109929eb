"""Tables that mix numbers, booleans and categories, as the numbers that Gower's distance reads.

A gap becomes NaN, and a category its code. A column of numbers is shifted and scaled without
rounding, so that its range is near 1. A fit keeps its `Coding`, and reads new rows by it.
"""

from __future__ import annotations

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments import _frames
from fastlinkage._arguments._arrays import (
    any_array,
    finite_array,
    require,
    require_countable,
    written_out,
)
from fastlinkage._arguments._labels import is_missing
from fastlinkage._runtime._limits import Call

_EPOCH = datetime.datetime(1970, 1, 1)
_QUANTITIES = (Real, Decimal, np.bool_, datetime.date, datetime.timedelta, np.datetime64)


class Coding(NamedTuple):
    """An entry for each column. A number x is stored as ``(x - origin) / 2**exponent``."""

    ranges: NDArray[np.float64]  # of what is stored; 0 where values are only equal or not
    is_asymmetric: NDArray[np.bool_]
    origins: NDArray[np.float64]
    exponents: NDArray[np.int32]
    categories: tuple[tuple[Hashable, ...] | None, ...]  # None for a column of numbers


class _Column(NamedTuple):
    """Numbers, or else the distinct `values` of a column and each row's place among them."""

    argument: str
    position: int
    values: NDArray[Any]
    places: NDArray[np.intp] | None

    def by_row(self, converted: NDArray[Any]) -> NDArray[Any]:
        return converted if self.places is None else converted[self.places]

    def fault(self, is_bad: NDArray[np.bool_]) -> str:
        row = int(np.argmax(self.by_row(is_bad)))
        (value,) = self.by_row(self.values)[row : row + 1].tolist()
        return f"{self.argument} has {value!r} at row {row}, column {self.position}"


def read_mixed(
    values: Mapping[str, Any], arguments: Mapping[str, Any], call: Call
) -> tuple[list[NDArray[np.float64]], NDArray[np.float64], Coding]:
    """The tables of these named arguments, the columns' weights, and the coding of them all."""
    tables = [_columns(value, argument, call) for argument, value in values.items()]
    first, d = next(iter(values.values())), len(tables[0])
    if len(tables[-1]) != d:
        raise ValueError(
            f"{' and '.join(values)} must have the same number of columns, but have {d} and "
            f"{len(tables[-1])}."
        )
    names = _frames.column_names(first) or tuple(range(d))
    weights = _weights(arguments.get("w"), names)
    is_asymmetric = _chosen(arguments.get("asymmetric"), "asymmetric", names)
    is_categorical = _chosen(arguments.get("categorical"), "categorical", names)
    for value in values.values():
        is_categorical[_frames.categorical_columns(value)] = True

    ranges, origins, exponents = np.zeros(d), np.zeros(d), np.zeros(d, np.int32)
    categories: list[tuple[Hashable, ...] | None] = [None] * d
    for k, parts in enumerate(zip(*tables, strict=True)):
        call.poll()
        if is_asymmetric[k] or not weights[k]:
            continue
        if is_categorical[k] or not all(_is_numeric(part).all() for part in parts):
            distinct = dict.fromkeys(x for part in parts for x in _hashed(part).values.tolist())
            categories[k] = tuple(x for x in distinct if not _is_gap(x))
        else:
            numbers = np.concatenate([_numbers(part) for part in parts])
            ranges[k], origins[k], exponents[k] = _scale(numbers[~np.isnan(numbers)])
    coding = Coding(ranges, is_asymmetric, origins, exponents, tuple(categories))
    return [_encoded(columns, weights, coding, call) for columns in tables], weights, coding


def read_as_fitted(
    X: Any, weights: NDArray[np.float64], coding: Coding, call: Call
) -> NDArray[np.float64]:
    columns = _columns(X, "X", call)
    if len(columns) != len(weights):
        raise ValueError(
            f"X must have {len(weights)} columns, as the fitted data had, but has {len(columns)}."
        )
    return _encoded(columns, weights, coding, call)


def _columns(value: Any, argument: str, call: Call) -> list[_Column]:
    if (names := _frames.column_names(value)) is not None:
        call.frames[argument] = names
        arrays = _frames.columns(value, exact=True)
    else:
        # NumPy would turn the numbers of a list into text, beside its text.
        value = written_out(value, argument, call)
        is_list = isinstance(value, list | tuple)
        array = np.array(value, object) if is_list else any_array(value, argument)
        if array.dtype.names and array.ndim == 1:
            arrays = [array[name] for name in array.dtype.names]
        elif array.ndim == 2:
            arrays = list(array.T)
        else:
            raise ValueError(
                f"{argument} must be a data frame, or a 2-dimensional array with a row for each "
                f"observation, but has shape {array.shape}."
            )
    if not arrays:
        raise ValueError(f"{argument} must have at least one column, but has none.")
    require_countable(len(arrays[0]), argument)
    columns = []
    for position, array in enumerate(arrays):
        call.poll()
        column = _Column(argument, position, array, None)
        columns.append(column if array.dtype.kind in "fiub" else _hashed(column))
    return columns


def _hashed(column: _Column) -> _Column:
    if column.places is not None:
        return column
    numbers: dict[Hashable, int] = {}
    items = list(column.values) if column.values.dtype.kind in "mM" else column.values.tolist()
    try:
        places = np.array([numbers.setdefault(x, len(numbers)) for x in items], np.intp)
    except TypeError:
        fault = column.fault(np.array([not isinstance(x, Hashable) for x in items]))
        raise TypeError(f"{fault}, which is no number and no category. Convert it.") from None
    return column._replace(values=np.fromiter(numbers, object, len(numbers)), places=places)


def _is_gap(value: object) -> bool:
    return value is None or is_missing(value)


def _is_numeric(column: _Column) -> NDArray[np.bool_]:
    if column.places is None:
        return np.ones(1, np.bool_)
    return np.array([isinstance(x, _QUANTITIES) or _is_gap(x) for x in column.values], np.bool_)


def _numbers(column: _Column) -> NDArray[np.float64]:
    """One for each of the column's `values`."""
    if not (is_numeric := _is_numeric(column)).all():
        raise TypeError(f"{column.fault(~is_numeric)}, where a number or a boolean must be.")
    with np.errstate(over="ignore"):
        if column.places is None:
            numbers = column.values.astype(np.float64)
        else:
            numbers = np.array([_number(x) for x in column.values], np.float64)
    if np.isinf(numbers).any():
        raise ValueError(
            f"{column.fault(np.isinf(numbers))}, but a column's range must be finite. Drop that "
            f"row, or make the value a gap."
        )
    return numbers


def _number(value: Any) -> float:
    """Times count in seconds."""
    if _is_gap(value):
        return math.nan
    if isinstance(value, np.datetime64):
        value = value - np.datetime64(_EPOCH)
    elif isinstance(value, datetime.datetime):
        value = value - _EPOCH.replace(tzinfo=value.tzinfo and datetime.UTC)
    elif isinstance(value, datetime.date):
        value = value - _EPOCH.date()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _scale(numbers: NDArray[np.float64]) -> tuple[float, float, int]:
    """The stored range, the origin and the exponent. Within a factor of two, a shift is exact."""
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (0.0, 0.0)
    origin = low if high <= 2 * low else high if low >= 2 * high else 0.0
    low, high = low - origin, high - origin
    exponent = math.frexp(max(high, -low))[1]
    return math.ldexp(high, -exponent) - math.ldexp(low, -exponent), origin, exponent


def _encoded(
    columns: Sequence[_Column], weights: NDArray[np.float64], coding: Coding, call: Call
) -> NDArray[np.float64]:
    n = len(columns[0].values if columns[0].places is None else columns[0].places)
    call.hold(8 * n * len(columns))
    call.reserve(0)
    table = np.full((n, len(columns)), np.nan)
    for k in np.flatnonzero(weights).tolist():
        call.poll()
        column, categories = columns[k], coding.categories[k]
        if categories is None:
            stored = _numbers(column)
            if coding.is_asymmetric[k]:
                _require_booleans(column, stored)
            with np.errstate(over="ignore"):
                stored = np.ldexp(stored - coding.origins[k], -coding.exponents[k])
        else:
            column, codes = _hashed(column), {x: code for code, x in enumerate(categories)}
            # A category that the fit has not seen differs from all that it has.
            stored = np.array([math.nan if _is_gap(x) else codes.get(x, -1) for x in column.values])
        table[:, k] = column.by_row(stored)
    return table


def _require_booleans(column: _Column, numbers: NDArray[np.float64]) -> None:
    if (is_other := ~np.isnan(numbers) & (numbers != 0) & (numbers != 1)).any():
        raise ValueError(
            f"{column.fault(is_other)}, but an asymmetric column must hold booleans, or 0 and 1. "
            f"Convert it, or leave it out of asymmetric."
        )


def _weights(w: Any, names: _frames.Names) -> NDArray[np.float64]:
    """Only their ratios matter, so the largest is brought near 1."""
    if isinstance(w, Mapping):
        given, w = w, [1] * len(names)
        for name, weight in given.items():
            w[_position(name, "w", names)] = weight
    if w is None:
        return np.ones(len(names))
    weights = finite_array(w, "w", (len(names),), "one weight for each column")
    require(weights >= 0, weights, "w", "at least zero")
    if not weights.any():
        raise ValueError("w is zero for every column. Give some column a weight.")
    return np.ldexp(weights, -math.frexp(weights.max())[1])


def _chosen(columns: Any, argument: str, names: _frames.Names) -> NDArray[np.bool_]:
    """From the names or positions of some columns, or from a flag for each."""
    is_chosen = np.zeros(len(names), np.bool_)
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    listed = [] if columns is None else [columns] if is_one else list(columns)
    if len(listed) == len(names) and all(isinstance(x, bool | np.bool_) for x in listed):
        return np.array(listed, np.bool_)
    is_chosen[[_position(column, argument, names) for column in listed]] = True
    return is_chosen


def _position(column: Any, argument: str, names: _frames.Names) -> int:
    if isinstance(column, str | Integral) and not isinstance(column, bool):
        if column in names:
            return names.index(column)
        if isinstance(column, Integral) and 0 <= int(column) < len(names):
            return int(column)
    raise ValueError(
        f"{argument} names {column!r}, which is not a column. Give a column's name, or its "
        f"position from 0 to {len(names) - 1}."
    )
