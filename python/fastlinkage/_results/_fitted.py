"""The rows that a result keeps, so that it can measure new ones under the same metric.

They are kept as plain arrays and tuples, so that a pickle names no private class.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, observations
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._arguments._strings import Text, read_strings
from fastlinkage._runtime._limits import Call

# The rows, and the fields of their `Metric`.
Fitted = tuple[Floats, tuple[Any, ...]]


def keep_rows(data: Data, indices: NDArray[np.int64]) -> Fitted | None:
    """Copies of these rows and of the metric, unless distances were given or called for."""
    if data.metric is None:
        return None
    rows: Any = data.values.take(indices, axis=0)
    fields = [f.copy() if isinstance(f, np.ndarray) else f for f in data.metric[:-1]]
    if data.metric.text is None:
        return rows, (*fields, None)
    numbers = np.arange(len(indices), dtype=np.float64)[:, None]
    return numbers, (*fields, tuple(data.metric.text.take(indices)))


def new_table(X: Any, columns: int, call: Call) -> Floats:
    table = observations(X, "X", call, least_rows=0)
    if table.shape[1] != columns:
        raise ValueError(
            f"X must have {columns} columns, as the fitted data had, but has shape {table.shape}."
        )
    return table


def new_rows(X: Any, fitted: Fitted, call: Call) -> tuple[Floats, Metric]:
    """The argument of `predict`, and the metric between it and the fitted rows."""
    rows, metric = fitted[0], Metric(*fitted[1])
    if metric.text is None:
        return new_table(X, rows.shape[1], call), metric
    table, text = read_strings(X, "X", Text(*metric.text), call)
    return table, metric._replace(text=text)


def nearest_rows(X: Any, fitted: Fitted | None, n_fitted: int, call: Call) -> NDArray[np.int64]:
    """For each new row, the first nearest of the rows that were kept from a fit on `n_fitted`."""
    if fitted is None:
        raise ValueError(
            "predict needs a fit on observations under a built-in metric. With distances of your "
            "own, take the label of the nearest medoid or fitted row."
        )
    table, metric = new_rows(X, fitted, call)
    call.hold(8 * len(table))
    nearest = np.empty(len(table), np.int64)
    _core.nearest_rows(call, table, fitted[0], metric, n_fitted, nearest)
    return nearest
