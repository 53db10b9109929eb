"""Data frames of pandas, Polars and Arrow: their columns, and the columns' names.

None of the three is imported here. A value can only be a frame of a library that is loaded.
"""

from __future__ import annotations

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Names = tuple[Hashable, ...]

_FRAMES = {"pandas": ("DataFrame",), "polars": ("DataFrame",), "pyarrow": ("Table", "RecordBatch")}
_SERIES = {"pandas": ("Series",), "polars": ("Series",), "pyarrow": ("Array", "ChunkedArray")}


def _library(value: object, classes: dict[str, tuple[str, ...]]) -> str | None:
    if not isinstance(value, np.ndarray | list):
        for library, names in classes.items():
            module = sys.modules.get(library)
            if isinstance(value, tuple(getattr(module, name, ()) for name in names)):
                return library
    return None


def _without_index(table: Any) -> Any:
    """An Arrow table made from pandas may carry the row labels as columns. They are not data."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return table.select([k for k, name in enumerate(table.schema.names) if name not in index])


def without_row_labels(frame: Any) -> Any:
    """For another library, which would count them as a column, or not know a record batch."""
    if _library(frame, _FRAMES) == "pyarrow":
        return sys.modules["pyarrow"].table(_without_index(frame))
    return frame


def column_names(value: Any) -> Names | None:
    """The names as plain values, or None for anything but a frame."""
    library = _library(value, _FRAMES)
    if library is None:
        return None
    names = _without_index(value).schema.names if library == "pyarrow" else list(value.columns)
    return tuple(name if type(name) is int else str(name) for name in names)


def declared_names(value: Any) -> Names | None:
    """The names of a frame, or of a Dask frame, which carries an empty one like it."""
    return column_names(value._meta if hasattr(type(value), "to_dask_array") else value)


def uniform_values(frame: Any) -> NDArray[Any] | None:
    """The values of a pandas frame that has one plain numeric dtype, as a view where possible."""
    if _library(frame, _FRAMES) == "pandas" and len(dtypes := set(frame.dtypes)) == 1:
        dtype = dtypes.pop()
        if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
            return np.asarray(frame.to_numpy())
    return None


def columns(frame: Any, *, exact: bool = False) -> list[NDArray[Any]]:
    """A numeric column has NaN where it is missing. Any other holds Python objects.

    With `exact`, so does a column whose values might become equal as floats.
    """
    library = _library(frame, _FRAMES)
    if library == "pandas":
        series = [column for _, column in frame.items()]
    else:
        series = frame.get_columns() if library == "polars" else _without_index(frame).columns
    return [_column(column, exact) for column in series]


def categorical_columns(value: Any) -> list[int]:
    """The positions of the columns that a frame declares to be categories."""
    library = _library(value, _FRAMES)
    if library is None:
        return []
    dtypes = _without_index(value).schema.types if library == "pyarrow" else value.dtypes
    kinds = ("category", "Categorical", "Enum", "dictionary")
    return [k for k, dtype in enumerate(dtypes) if str(dtype).startswith(kinds)]


def exact_series(value: Any) -> NDArray[Any] | None:
    """One column as `columns` gives it with `exact`, or None if it is not a column."""
    return _column(value, exact=True) if is_series(value) else None


def is_series(value: object) -> bool:
    return _library(value, _SERIES) is not None


def _column(series: Any, exact: bool) -> NDArray[Any]:
    numbers = numeric_series(series)
    if numbers is None or (exact and _may_round(series, numbers)):
        return _objects(series)
    return numbers


def _may_round(series: Any, numbers: NDArray[Any]) -> bool:
    if str(getattr(series, "dtype", "")).startswith("Decimal"):
        return True
    return numbers.itemsize >= 8 and bool(((numbers >= 2**53) | (numbers <= -(2**53))).any())


def _objects(series: Any) -> NDArray[np.object_]:
    items = series.to_pylist() if hasattr(series, "to_pylist") else series.to_list()
    return np.fromiter(items, object, len(items))


def numeric_series(series: Any) -> NDArray[Any] | None:
    """One column as numbers, or None if it is not a column or not of a numeric type."""
    library = _library(series, _SERIES)
    if library == "pandas" and series.dtype.kind in "fiub":
        dtype = getattr(series.dtype, "numpy_dtype", None)
        if dtype is None:
            return np.asarray(series)
        if series.hasnans:
            return np.asarray(series.to_numpy(np.result_type(dtype, np.float32), na_value=np.nan))
        return np.asarray(series.to_numpy(dtype))
    if library == "polars":
        polars = sys.modules["polars"]
        if series.dtype.is_numeric() or series.dtype == polars.Boolean:
            is_wide = str(series.dtype).startswith(("Decimal", "Int128", "UInt128"))
            widens = is_wide or (series.dtype == polars.Boolean and series.null_count())
            return np.asarray((series.cast(polars.Float64) if widens else series).to_numpy())
    if library == "pyarrow":
        types, kind = sys.modules["pyarrow"].types, series.type
        if types.is_boolean(kind):
            return np.asarray(series.cast("float32") if series.null_count else series)
        if types.is_integer(kind) or types.is_floating(kind):
            return np.asarray(series)
    return None
