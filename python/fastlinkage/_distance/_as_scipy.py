"""Distances that equal SciPy's to the last bit, since one bit decides whether two of them tie.

The core repeats SciPy's order of operations for most metrics. That order belongs to a release and
to its compiler, so a sample of the rows is compared each time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._arguments._metric_names import NAMES, Metric
from fastlinkage._runtime._limits import Call

SAMPLED_ROWS = 12
_NOT_SCIPYS = ("gower", "haversine", "levenshtein", "nan_euclidean")
_ROUNDED_OTHERWISE = ("jensenshannon", "mahalanobis", "seuclidean")
# Outside this range of sizes SciPy's squares may overflow or vanish, where ours are rescaled.
_LEAST, _GREATEST = 1e-60, 1e60
# Operations in one call of SciPy's, which cannot be stopped.
_BLOCK_WORK = 1 << 22


def is_ordinary(size: float) -> bool:
    return size == 0 or _LEAST < size < _GREATEST


def scipy_can_measure(tables: Sequence[Floats], metric: Metric, argument: str, call: Call) -> bool:
    """Whether SciPy has this metric, and would be right on these rows. They must be finite."""
    if metric.name not in NAMES or metric.name in _NOT_SCIPYS or metric.sparse is not None:
        return False
    ranges = [_core.column_ranges(call, table, argument) for table in tables]
    return is_ordinary(np.abs(ranges).max(initial=0))


def has_scipys_steps(metric: Metric) -> bool:
    is_plain = metric.weights is None and metric.p in (1, 2, math.inf)
    return is_plain and metric.name not in _ROUNDED_OTHERWISE


def has_scipys_bits(tables: Sequence[NDArray[Any]], metric: Metric, call: Call) -> bool:
    """Whether `measure` agrees with SciPy's `pdist` of one table, or its `cdist` of two."""
    from scipy.spatial import distance

    if not has_scipys_steps(metric):
        return False
    samples = [table[:: -(-len(table) // SAMPLED_ROWS)] for table in tables]
    function = distance.pdist if len(tables) == 1 else distance.cdist
    theirs = function(*samples, metric.name, **({} if metric.p == 2 else {"p": metric.p}))
    ours = measure([np.array(sample, np.float64, order="C") for sample in samples], metric, call)
    return bool(theirs.dtype == ours.dtype and np.array_equal(ours, theirs, equal_nan=True))


def measure(tables: Sequence[Floats], metric: Metric, call: Call) -> NDArray[np.float64]:
    """Our `pdist` of one table or `cdist` of two, in SciPy's order of operations at any size."""
    n = len(tables[0])
    shape = (n * (n - 1) // 2,) if len(tables) == 1 else (n, len(tables[1]))
    call.hold(8 * math.prod(shape))
    result = np.empty(shape)
    if len(tables) == 1:
        _core.pdist(call, tables[0], metric, result, as_scipy=True)
    else:
        _core.cdist(call, tables[0], tables[1], metric, result, as_scipy=True)
    return result


def measure_with_scipy(
    X: Floats, name: str, arguments: Mapping[str, Any], call: Call
) -> NDArray[np.float64]:
    """SciPy's `pdist`, by its `cdist` of a few rows at a time, so that the call can be stopped."""
    from scipy.spatial.distance import cdist

    n, d = X.shape
    call.hold(8 * (n * (n - 1) // 2 + 2 * X.size) + 8 * min(_BLOCK_WORK // d + n, n * n))
    X = X.astype(np.float64, copy=False)
    given = {key: value for key, value in arguments.items() if value is not None}
    if name == "seuclidean" and "V" not in given:
        given["V"] = X.var(axis=0, ddof=1)
    if name == "mahalanobis" and "VI" not in given:
        given["VI"] = np.linalg.inv(np.atleast_2d(np.cov(X.T))).T.copy()
    result, end = np.empty(n * (n - 1) // 2), 0
    step = max(_BLOCK_WORK // (n * d * (d if name == "mahalanobis" else 1)), 1)
    for first in range(0, n - 1, step):
        call.poll(end / len(result))
        for at, row in enumerate(cdist(X[first : first + step], X[first + 1 :], name, **given)):
            start, end = end, end + len(row) - at
            result[start:end] = row[at:]
    return result
