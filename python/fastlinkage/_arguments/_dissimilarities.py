"""The argument `y` of the methods that work under any metric."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import (
    Floats,
    any_array,
    clean,
    is_sparse,
    observations,
    real_array,
    rows_of_condensed,
    written_out,
)
from fastlinkage._arguments._callables import fill_pairs, rows_for_callable
from fastlinkage._arguments._metric_names import (
    Metric,
    metric_name,
    refuse_arguments,
    resolve_metric,
)
from fastlinkage._arguments._rows import holds_other_rows, read_rows
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn

MetricLike = str | Callable[..., Any]


class Data(NamedTuple):
    """Observations under a metric, or without a metric a condensed or square distance matrix."""

    argument: str
    values: Floats
    rows: int
    metric: Metric | None


def given_distances(array: NDArray[Any], argument: str, call: Call) -> Data:
    if array.ndim == 1:
        rows = rows_of_condensed(len(array), argument)
    elif array.ndim == 2 and array.shape[0] == array.shape[1] > 0:
        array, rows = upper_side_up(array, call), len(array)
    else:
        raise ValueError(
            f"{argument} must be a square matrix of distances or a condensed vector of them, but "
            f"has shape {array.shape}."
        )
    return Data(argument, clean(array, call), rows, None)


def upper_side_up(square: NDArray[Any], call: Call) -> NDArray[Any]:
    """The core reads the upper triangle, so a matrix with only the lower one is transposed."""

    def is_blank_above(matrix: NDArray[Any]) -> bool:
        for i, row in enumerate(matrix):
            call.check()
            if ((beyond := row[i + 1 :]) == beyond)[beyond != 0].any():
                return False
        return True

    return square.T if is_blank_above(square) and not is_blank_above(square.T) else square


def dissimilarities(
    y: Any, argument: str, metric: MetricLike, arguments: Mapping[str, Any], call: Call
) -> Data:
    """Read a condensed vector, observations, or with ``"precomputed"`` a square matrix."""
    if callable(metric):
        y = written_out(y, argument, call)
    elif holds_other_rows(y, metric):
        (table,), resolved = read_rows({argument: y}, metric, arguments, call)
        if not table.size:
            item = "row and one column" if resolved.text is None else "string"
            raise ValueError(f"{argument} must have at least one {item}, but is empty.")
        return Data(argument, table, len(table), resolved)
    elif is_sparse(y):
        raise TypeError(
            f"{argument} is a sparse matrix of distances, but this call needs every pair. Pass the "
            f"observations, or a dense matrix with a large distance for each missing pair."
        )
    array = any_array(y, argument, as_numbers=not callable(metric))
    if callable(metric) and array.ndim == 2 and len(array):
        return by_callable(rows_for_callable(array, argument), argument, metric, arguments, call)
    array = real_array(array, argument)
    is_precomputed = isinstance(metric, str) and metric.lower() == "precomputed"
    if is_precomputed or array.ndim == 1:
        if not is_precomputed and not callable(metric):
            metric_name(metric)
        refuse_arguments("precomputed", arguments, ())
        return given_distances(array, argument, call)
    X = observations(array, argument, call)
    resolved = resolve_metric(metric, arguments, {argument: X}, call)
    if len(X) == X.shape[1] > 1 and _looks_like_distances(X):
        from scipy.cluster.hierarchy import ClusterWarning

        warn(
            f"{argument} is symmetric and non-negative with a zero diagonal, so it looks "
            f"suspiciously like an uncondensed distance matrix, but is read as observations. "
            f'If it holds distances, pass metric="precomputed".',
            ClusterWarning,
        )
    return Data(argument, X, len(X), resolved)


def by_callable(
    X: NDArray[Any],
    argument: str,
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    call: Call,
) -> Data:
    refuse_arguments("of a callable", arguments, ("p", "w", "V", "VI"))
    pairs = len(X) * (len(X) - 1) // 2
    call.hold(8 * pairs)
    distances = np.empty(pairs)
    fill_pairs(function, arguments, X, None, distances, call)
    return Data(f"On {argument}, the metric", distances, len(X), None)


def _looks_like_distances(X: Floats) -> bool:
    """A sample of rows decides, so that the look costs no more than a pass over them."""
    rows = slice(None, None, max(len(X) // 64, 1))
    with np.errstate(all="ignore"):
        tolerance = 1e-5 * X[rows].max()
        return bool(
            tolerance > 0
            and np.abs(X.diagonal()).max() <= tolerance
            and X[rows].min() >= -tolerance
            and np.abs(X[rows] - X.T[rows]).max() <= tolerance
        )
