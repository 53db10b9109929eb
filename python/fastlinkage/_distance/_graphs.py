"""Exact graphs of neighbours, as SciPy's sparse arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import MetricLike, dissimilarities
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import integer, number
from fastlinkage._runtime._queue import takes_turns

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@takes_turns
def knn_graph(
    X: ArrayLike,
    k: int,
    metric: MetricLike = "euclidean",
    *,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> csr_array:
    """The distance from each row to its `k` nearest others. The search is exact.

    Parameters
    ----------
    X : array_like
        (n, d) observations, a condensed vector of distances, or with ``metric="precomputed"`` a
        square matrix of them.
    k : int
        From 1 to n - 1. A row is not its own neighbour. Of rows that tie for the last place, any
        may be taken.
    metric : str or callable
        Any metric of :func:`pdist`.
    n_threads, progress, **metric_args
        As in :func:`pdist`.

    Returns
    -------
    (n, n) scipy.sparse.csr_array
        Each row has `k` entries, the nearest first. A distance of 0 is stored like any other.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.knn_graph([[0], [1], [4]], 1).toarray()
    array([[0., 1., 0.],
           [1., 0., 0.],
           [0., 3., 0.]])
    """
    k = integer(k, "k", least=1)
    with Call(n_threads, progress) as call:
        data = dissimilarities(X, "X", metric, metric_args, call)
        if k >= data.rows:
            raise ValueError(
                f"k must be less than the number of rows, since no row is its own neighbour, but "
                f"k is {k} and X has {data.rows}. Lower k, or pass more rows."
            )
        return _csr_array(*_core.knn_graph(call, data, k))


@takes_turns
def radius_graph(
    X: ArrayLike,
    radius: float,
    metric: MetricLike = "euclidean",
    *,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> csr_array:
    """The distance between every two rows that are within `radius`. The search is exact.

    Parameters
    ----------
    X, metric, n_threads, progress, **metric_args
        As in :func:`knn_graph`.
    radius : float
        A pair at exactly this distance is included. A row is not its own neighbour.

    Returns
    -------
    (n, n) scipy.sparse.csr_array
        Symmetric, with the nearest first in each row. A distance of 0 is stored like any other.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.radius_graph([[0], [1], [4]], 2).toarray()
    array([[0., 1., 0.],
           [1., 0., 0.],
           [0., 0., 0.]])
    """
    radius = number(radius, "radius", least=0, finite=False)
    with Call(n_threads, progress) as call:
        data = dissimilarities(X, "X", metric, metric_args, call)
        return _csr_array(*_core.radius_graph(call, data, radius))


def _csr_array(
    distances: NDArray[np.float64], columns: NDArray[np.int32], starts: NDArray[np.int64]
) -> csr_array:
    from scipy.sparse import csr_array

    if distances.max(initial=0) == np.inf:
        warn_out_of_range("distances", distances.dtype)
    n = len(starts) - 1
    # With 32 bits in both arrays of indices, SciPy copies neither.
    narrow = starts.astype(np.int32) if len(distances) < 2**31 else starts
    return csr_array((distances, columns, narrow), shape=(n, n))
