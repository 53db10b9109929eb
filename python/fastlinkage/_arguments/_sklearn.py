"""scikit-learn's conventions for metrics and threads, for the estimators and the scores."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from fastlinkage import _core
from fastlinkage._arguments._arrays import canonical_csr, is_sparse
from fastlinkage._arguments._metric_names import COSINE_WITH_ZEROS, NAMES
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import integer

_METRIC_NAMES = {
    "l1": "cityblock",
    "manhattan": "cityblock",
    "l2": "euclidean",
    "infinity": "chebyshev",
}


def metric_for(X: Any, metric: Any) -> Any:
    """Our name for a metric of scikit-learn's, whose cosine puts a row of zeros at 1 from all."""
    if not isinstance(metric, str):
        return metric
    if NAMES.get(metric.lower()) == "cosine" and _has_zero_row(X):
        return COSINE_WITH_ZEROS
    return _METRIC_NAMES.get(metric, metric)


def _has_zero_row(X: Any) -> bool:
    """What is not a table of numbers has none, and is left for the method's own checks."""
    if is_sparse(X):
        with Call() as call:
            return len(X.shape) == 2 and not np.diff(canonical_csr(X, "X", call).indptr).all()
    try:
        table = np.asarray(X)
    except ValueError:
        return False
    if table.ndim != 2 or table.dtype.kind not in "fiub" or not table.size:
        return False
    return not (table[:, 0].all() or table.any(axis=1).all())


def threads_for(n_jobs: object, n_threads: int | None = None) -> int | None:
    """`n_threads` if it is given. As in joblib, a negative `n_jobs` counts back from all CPUs."""
    if n_jobs is None or n_threads is not None:
        return n_threads
    if isinstance(n_jobs, Integral) and int(n_jobs) < 0:
        return max(_core.default_threads() + 1 + int(n_jobs), 1)
    return integer(n_jobs, "n_jobs", least=1, hint="-1 means every CPU.")
