"""From whatever the caller passed to a clean array: native, aligned, C-ordered and real.

Types and shapes are checked here. The core checks the values of large arrays, in its first pass.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments import _frames
from fastlinkage._runtime._limits import Call, running_call
from fastlinkage._runtime._options import is_number, to_float

Floats = NDArray[np.float64] | NDArray[np.float32]

_FLOAT64, _FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)
# The core numbers rows in 32 bits, and keeps the last number to mean "none".
_MOST_ROWS = 2**32 - 2
# Columns are joined this many rows at a time, so that the rows being written stay in the cache.
_JOINED_ROWS = 4096


def place(index: tuple[int, ...]) -> str:
    """An index in the words of every error."""
    return f"row {index[0]}, column {index[1]}" if len(index) == 2 else f"position {index[0]}"


def first(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(k) for k in np.unravel_index(np.argmax(mask), mask.shape or (1,)))


def any_array(
    value: Any, argument: str, *, as_numbers: bool = False, exact: bool = False
) -> NDArray[Any]:
    """A plain array of any dtype. What `numpy.asarray` would misread is refused.

    With `as_numbers`, a frame's column of text is refused before the frame is copied. With
    `exact`, for values that are only compared, none of a frame's is rounded.
    """
    if type(value) is np.ndarray:
        return value
    if (names := _frames.column_names(value)) is not None:
        if (call := running_call()) is not None:
            call.frames[argument] = names
        return _joined(value, argument, call, as_numbers, exact)
    if (series := (_frames.exact_series if exact else _frames.numeric_series)(value)) is not None:
        return series
    if is_sparse(value):
        raise TypeError(
            f"{argument} is sparse, but must be dense. If its absent entries are zeros, pass "
            f"{argument}.toarray()."
        )
    masked = sys.modules.get("numpy.ma")
    if masked is not None and masked.is_masked(value):
        raise ValueError(
            f"{argument} has a masked value at {place(first(value.mask))}. "
            f"Drop the masked rows, or fill them with {argument}.filled(value)."
        )
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"{argument} must be a rectangular array, with the same length in every row."
        ) from error


def _joined(
    frame: Any, argument: str, call: Call | None, as_numbers: bool, exact: bool
) -> NDArray[Any]:
    """The columns of a frame side by side, in the narrowest dtype that holds them all."""
    if (values := _frames.uniform_values(frame)) is not None:
        return values
    columns = _frames.columns(frame, exact=exact)
    if as_numbers:
        columns = [
            _from_objects(column, argument, (k,)) if column.dtype == object else column
            for k, column in enumerate(columns)
        ]
    dtype = np.result_type(*{column.dtype for column in columns} or [_FLOAT64])
    if call is not None:
        call.hold(len(frame) * len(columns) * dtype.itemsize)
    joined = np.empty((len(frame), len(columns)), dtype)
    for start in range(0, len(joined), _JOINED_ROWS):
        if call is not None:
            call.check()
        for k, column in enumerate(columns):
            joined[start : start + _JOINED_ROWS, k] = column[start : start + _JOINED_ROWS]
    return joined


def real_array(value: Any, argument: str) -> NDArray[Any]:
    """An array of any real or boolean dtype, in any layout."""
    array = any_array(value, argument, as_numbers=True)
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind != "O" or array.ndim == 0:
        found = repr(value) if array.ndim == 0 else f"of dtype {array.dtype}"
        raise TypeError(
            f"{argument} must be an array of real numbers, but is {found}. Convert it first."
        )
    return _from_objects(array, argument)


def _from_objects(
    array: NDArray[np.object_], argument: str, column: tuple[int, ...] = ()
) -> NDArray[np.float64]:
    converted = np.empty(array.shape)
    absent = getattr(sys.modules.get("pandas"), "NA", None)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | np.complexfloating):
                raise TypeError
            is_gap_in_frame = column and (item is None or item is absent)
            converted[index] = math.nan if is_gap_in_frame else float(item)
        except (TypeError, ValueError, OverflowError):
            raise TypeError(
                f"{argument} must hold real numbers, but has {item!r} at "
                f"{place(index + column)}. Convert it, or drop it."
            ) from None
    return converted


def clean(array: NDArray[Any], call: Call, dtype: np.dtype[Any] | None = None) -> NDArray[Any]:
    """The array as the core reads it: by default in the narrower float type that holds it."""
    if dtype is None:
        is_narrow = array.itemsize <= (4 if array.dtype.kind == "f" else 2)
        dtype = _FLOAT32 if is_narrow else _FLOAT64
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.aligned:
        return array
    call.hold(array.size * dtype.itemsize)
    with np.errstate(over="ignore"):  # the infinities are refused later, with their place
        return np.array(array, dtype=dtype, order="C")


def observations(value: Any, argument: str, call: Call, *, least_rows: int = 1) -> Floats:
    """A table with a row for each observation. float32 stays float32."""
    array = real_array(written_out(value, argument, call), argument)
    require_table(array.shape, argument, least_rows)
    return clean(array, call)


def require_table(shape: tuple[int, ...], argument: str, least_rows: int) -> None:
    if len(shape) != 2:
        hint = f" For one column, pass {argument}.reshape(-1, 1)." if len(shape) == 1 else ""
        raise ValueError(
            f"{argument} must be a 2-dimensional array with a row for each observation, "
            f"but has shape {shape}.{hint}"
        )
    if shape[0] < least_rows or (least_rows and not shape[1]):
        raise ValueError(
            f"{argument} must have at least {least_rows} row{'s' * (least_rows > 1)} and one "
            f"column, but has shape {shape}."
        )
    require_countable(shape[0], argument)


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def canonical_csr(value: Any, argument: str, call: Call) -> Any:
    """A copy of a sparse table, with sorted columns, repeated entries added up, and no zeros."""
    if value.dtype.kind not in "fiub":
        raise TypeError(
            f"{argument} must hold real numbers, but is of dtype {value.dtype}. Convert it first."
        )
    call.hold((8 + value.dtype.itemsize) * value.nnz + 8 * value.shape[0])
    call.reserve(0)
    if value.format in ("csr", "csc", "bsr"):
        # SciPy's routines trust the indices, and would write wherever a wrong one points.
        value = value.copy()
        try:
            value.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"{argument} is malformed: {error}. Build it again.") from None
    rows = value.tocsr()
    call.poll()
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def written_out(value: Any, argument: str, call: Call) -> Any:
    """A sparse table with its zeros, if the budget allows it. Anything else is left as it is."""
    if not is_sparse(value):
        return value
    require_table(value.shape, argument, 0)
    (n, d), rows = value.shape, canonical_csr(value, argument, call)
    try:
        call.hold(n * d * rows.dtype.itemsize)
        call.reserve(0)
    except MemoryError as error:
        raise MemoryError(
            f"{argument} is sparse, but this method or metric needs all its {n:,} × {d:,} values. "
            f"Rows stay sparse under the euclidean, sqeuclidean, cosine, cityblock and jaccard "
            f"metrics without weights, in the methods that take a metric. {error}"
        ) from None
    return rows.toarray()


def require_countable(n_rows: int, argument: str) -> None:
    if n_rows > _MOST_ROWS:
        raise ValueError(f"{argument} has more than {_MOST_ROWS} rows. Pass a sample of them.")


def require_shape(array: Any, argument: str, shape: tuple[int, ...], meaning: str) -> None:
    if array.shape != shape:
        raise ValueError(
            f"{argument} must have shape {shape}, {meaning}, but has shape {array.shape}."
        )


def finite_array(
    value: Any, argument: str, shape: tuple[int, ...], meaning: str
) -> NDArray[np.float64]:
    """A float64 option of a known shape. `meaning` says why it has that shape."""
    array = real_array(value, argument)
    require_shape(array, argument, shape, meaning)
    with np.errstate(over="ignore"):
        result: NDArray[np.float64] = np.require(array, _FLOAT64, ["C", "A"])
    require(np.isfinite(result), result, argument, "finite")
    return result


def require(is_good: NDArray[np.bool_], array: NDArray[Any], argument: str, rule: str) -> None:
    if not is_good.all():
        index = first(~is_good)
        raise ValueError(
            f"Every value of {argument} must be {rule}, but it has {array[index]} at "
            f"{place(index)}."
        )


def sample_weights(
    value: Any, n_rows: int, *, allow_zero: bool = False
) -> NDArray[np.float64] | None:
    if value is None:
        return None
    if is_number(value):
        value = np.full(n_rows, to_float(value))
    weights = finite_array(value, "sample_weight", (n_rows,), "one weight for each row")
    if allow_zero:
        require(weights >= 0, weights, "sample_weight", "at least zero")
        if not weights.any():
            raise ValueError("sample_weight is zero for every row. Give some row a weight.")
    else:
        require(weights > 0, weights, "sample_weight", "positive (drop the rows of weight zero)")
    return weights


def rows_of_condensed(length: int, argument: str) -> int:
    """The n for which there are `length` pairs."""
    n = (1 + math.isqrt(1 + 8 * length)) // 2
    below = n * (n - 1) // 2
    if below != length:
        raise ValueError(
            f"{argument} has length {length}, but a condensed distance vector has n(n-1)/2 "
            f"entries: the nearest valid lengths are {below} and {below + n}. If it is one "
            f"column of observations, pass {argument}.reshape(-1, 1)."
        )
    return n
