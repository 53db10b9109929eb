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
from fastlinkage._arguments._metric_names import Metric, sparse_metric_name
from fastlinkage._arguments._mixed import Coding, read_as_fitted
from fastlinkage._arguments._sparse import Csr, joined, sparse_rows, stays_sparse
from fastlinkage._arguments._strings import Text, read_strings
from fastlinkage._runtime._limits import Call

# The rows, and the fields of their `Metric`.
Fitted = tuple[Floats, tuple[Any, ...]]


def keep_rows(data: Data, indices: NDArray[np.int64]) -> Fitted | None:
    """Copies of these rows and of the metric, unless distances were given or called for."""
    if data.metric is None:
        return None
    metric, rows = data.metric, data.values.take(indices, axis=0)
    if metric.text is not None:
        metric = metric._replace(text=metric.text.take(indices))
    elif metric.sparse is not None:
        metric = metric._replace(sparse=metric.sparse.take(indices))
    if metric.text is not None or metric.sparse is not None:
        rows = np.arange(len(indices), dtype=np.float64)[:, None]
    fields = (f.copy() if isinstance(f, np.ndarray) else f for f in metric)
    return rows, tuple(tuple(f) if isinstance(f, tuple) else f for f in fields)


def new_table(X: Any, columns: int, call: Call) -> Floats:
    table = observations(X, "X", call, least_rows=0)
    require_fitted_width(table.shape, columns)
    return table


def require_fitted_width(shape: tuple[int, ...], columns: int) -> None:
    if shape[1] != columns:
        raise ValueError(
            f"X must have {columns} columns, as the fitted data had, but has shape {shape}."
        )


def fitted_metric(fitted: Fitted) -> Metric:
    metric = Metric(*fitted[1])
    return metric._replace(
        text=metric.text and Text(*metric.text),
        coding=metric.coding and Coding(*metric.coding),
        sparse=metric.sparse and Csr(*metric.sparse),
    )


def new_rows(X: Any, fitted: Fitted, call: Call) -> tuple[Floats, Floats, Metric]:
    """The tables of the new and of the fitted rows, and the metric between them."""
    rows, metric = fitted[0], fitted_metric(fitted)
    if metric.text is not None:
        table, text = read_strings(X, "X", metric.text, call)
        return table, rows, metric._replace(text=text)
    if metric.coding is not None and metric.weights is not None:
        return read_as_fitted(X, metric.weights, metric.coding, call), rows, metric
    if metric.sparse is not None:
        kept, name = metric.sparse, metric.name
    elif stays_sparse(X) and (plain := sparse_metric_name(metric.name, _arguments_of(metric))):
        kept, name = sparse_rows(rows, "the fitted rows", call, least_rows=0), plain
    else:
        return new_table(X, rows.shape[1], call), rows, metric
    new = sparse_rows(X, "X", call, least_rows=0)
    require_fitted_width(new.shape, kept.width)
    kept_numbers, new_numbers, both = joined(kept, new, call)
    return new_numbers, kept_numbers, Metric(name, sparse=both)


def _arguments_of(metric: Metric) -> dict[str, Any]:
    return {"w": metric.weights, "p": metric.p if metric.name == "minkowski" else None}


def nearest_rows(X: Any, fitted: Fitted | None, n_fitted: int, call: Call) -> NDArray[np.int64]:
    """For each new row, the first nearest of the rows that were kept from a fit on `n_fitted`."""
    if fitted is None:
        raise ValueError(
            "predict needs a fit on observations under a built-in metric. With distances of your "
            "own, take the label of the nearest medoid or fitted row."
        )
    table, kept, metric = new_rows(X, fitted, call)
    call.hold(8 * len(table))
    nearest = np.empty(len(table), np.int64)
    _core.nearest_rows(call, table, kept, metric, n_fitted, nearest)
    return nearest
