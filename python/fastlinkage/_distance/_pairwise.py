"""Pairwise distances, with SciPy's names, argument order and formats."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import clean, real_array, rows_of_condensed, written_out
from fastlinkage._arguments._callables import fill_pairs, rows_for_callable
from fastlinkage._arguments._dissimilarities import MetricLike, given_distances, upper_side_up
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._arguments._rows import read_rows, require_equal_widths
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import name_of, warn
from fastlinkage._runtime._options import choice, float_dtype
from fastlinkage._runtime._queue import takes_turns


@takes_turns
def pdist(
    X: ArrayLike,
    metric: MetricLike = "euclidean",
    *,
    out: NDArray[Any] | None = None,
    dtype: DTypeLike = np.float64,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[Any]:
    """Distances between all pairs of rows, as a condensed vector.

    Parameters
    ----------
    X : (n, d) array_like or sparse
        A row for each observation.
    metric : str or callable
        Any name or alias of `scipy.spatial.distance.pdist`, or a function of two rows.
        ``"nan_euclidean"`` reads NaN as a missing value. ``"levenshtein"`` counts edits, and `X`
        is then a list of strings. ``"haversine"`` is the angle between places, given as latitude
        and longitude in radians. ``"gower"`` takes a frame of numbers, booleans and categories.
    out : ndarray, optional
        Where to write the result. It must have the result's shape and `dtype`, in C order.
    dtype : float64 or float32
        The precision of the arithmetic and of the result.
    n_threads : int, optional
        See :func:`limits`.
    progress : bool or callable
        Show a bar, or call ``progress(done, total)``.
    **metric_args
        ``w`` (a weight for each column), ``p`` (minkowski), ``V`` (seuclidean) or ``VI``
        (mahalanobis), and the columns that are ``categorical`` or ``asymmetric`` (gower).
        A callable receives them all.

    Returns
    -------
    (n * (n - 1) / 2,) ndarray
        The pairs (0, 1), (0, 2), …, (1, 2), … in that order.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.pdist([[0, 0], [3, 4], [3, 0]])
    array([5., 3., 4.])
    """
    with Call(n_threads, progress) as call:
        (A,), resolved = _read({"X": X}, metric, metric_args, call)
        result = _output(out, (len(A) * (len(A) - 1) // 2,), dtype, (A,), call)
        if isinstance(resolved, Metric):
            in_range = _core.pdist(call, A, resolved, result)
        else:
            in_range = fill_pairs(resolved, metric_args, A, None, result, call)
        if not in_range:
            warn_out_of_range("distances", result.dtype)
        return result


@takes_turns
def cdist(
    XA: ArrayLike,
    XB: ArrayLike,
    metric: MetricLike = "euclidean",
    *,
    out: NDArray[Any] | None = None,
    dtype: DTypeLike = np.float64,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[Any]:
    """Distances from each row of `XA` to each row of `XB`.

    Parameters
    ----------
    XA : (m, d) array_like
    XB : (n, d) array_like
    metric, out, dtype, n_threads, progress, **metric_args
        As in :func:`pdist`. A missing ``V`` or ``VI`` is estimated from both tables together,
        and so are Gower's ranges.

    Returns
    -------
    (m, n) ndarray

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.cdist([[0, 0]], [[3, 4], [3, 0]], "cityblock")
    array([[7., 3.]])
    """
    with Call(n_threads, progress) as call:
        names = name_of("XA"), name_of("XB")
        (A, B), resolved = _read({names[0]: XA, names[1]: XB}, metric, metric_args, call)
        result = _output(out, (len(A), len(B)), dtype, (A, B), call)
        if isinstance(resolved, Metric):
            in_range = _core.cdist(call, A, B, resolved, result, names=names)
        else:
            in_range = fill_pairs(resolved, metric_args, A, B, result, call)
        if not in_range:
            warn_out_of_range("distances", result.dtype)
        return result


@takes_turns
def squareform(X: ArrayLike, force: str = "no", checks: bool = True) -> NDArray[Any]:
    """Turn a condensed vector of distances into a square matrix, or the reverse.

    Parameters
    ----------
    X : array_like
        Either form. The result has the same dtype.
    force : {"no", "tomatrix", "tovector"}
        Refuse an input that is already in the form named.
    checks : bool
        Refuse a matrix whose asymmetry or diagonal is above 1% of its largest entry. If only one
        triangle is filled in, that one is read.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.squareform([5, 3, 4])
    array([[0, 5, 3],
           [5, 0, 4],
           [3, 4, 0]])
    """
    with Call() as call:
        array = real_array(X, "X")
        force = choice(str(force).lower(), "force", ("no", "tomatrix", "tovector"))
        if array.ndim == 1 and force != "tovector":
            n = rows_of_condensed(len(array), "X")
            shape: tuple[int, ...] = (n, n)
        elif array.ndim == 2 and force != "tomatrix" and array.shape[0] == array.shape[1]:
            n = len(array)
            shape = (n * (n - 1) // 2,)
            if checks and n:
                array = upper_side_up(array, call)
                _core.check_square(call, given_distances(array, "X", call))
        else:
            wanted = {"tomatrix": "a condensed vector", "tovector": "a square matrix"}
            raise ValueError(
                f"X must be {wanted.get(force, ' or '.join(wanted.values()))} with "
                f"force={force!r}, but has shape {array.shape}."
            )
        array = clean(array, call, array.dtype.newbyteorder("="))
        call.hold(math.prod(shape) * array.itemsize)
        call.reserve(0)
        result = np.zeros(shape, array.dtype)
        source, target = (a.reshape(-1).view(np.uint8) for a in (array, result))
        _core.squareform(call, source, target, n, array.itemsize)
        return result


def warn_out_of_range(what: str, dtype: np.dtype[Any]) -> None:
    warn(f"Some {what} are beyond the range of {dtype}, and are given as inf or 0. Scale the data.")


def _read(
    values: dict[str, ArrayLike], metric: MetricLike, arguments: dict[str, Any], call: Call
) -> tuple[list[NDArray[Any]], Metric | Callable[..., Any]]:
    """The tables of these named arguments, and the metric between their rows."""
    if not callable(metric):
        return read_rows(values, metric, arguments, call)
    tables = [rows_for_callable(written_out(X, key, call), key) for key, X in values.items()]
    require_equal_widths(tables[0].shape[1], tables[-1].shape[1])
    return tables, metric


def _output(
    out: NDArray[Any] | None,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    inputs: tuple[NDArray[Any], ...],
    call: Call,
) -> NDArray[Any]:
    dtype = float_dtype(dtype)
    if out is None:
        call.hold(math.prod(shape) * dtype.itemsize)
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, but is a {type(out).__name__}.")
    if out.shape != shape or out.dtype != dtype:
        raise ValueError(
            f"out must have shape {shape} and dtype {dtype}, but has {out.shape} and {out.dtype}."
        )
    if not (out.flags.c_contiguous and out.flags.aligned and out.flags.writeable):
        raise ValueError("out must be C-contiguous, aligned and writable. Make it with np.empty.")
    if any(np.may_share_memory(out, array) for array in inputs):
        raise ValueError("out shares memory with the input. Pass an array of its own.")
    return out
