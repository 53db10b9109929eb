"""DBSCAN, and the neighbour distances from which its radius is chosen."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, sample_weights
from fastlinkage._arguments._dissimilarities import Data, MetricLike, dissimilarities
from fastlinkage._arguments._graphs import Sparse, holds_sparse_distances, sparse_distances
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import keep_rows, new_rows
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import integer, number
from fastlinkage._runtime._queue import takes_turns


class DBSCANResult(Result):
    """The result of :func:`dbscan`.

    Attributes
    ----------
    labels : (n,) int64 array
        Clusters count from 0, in the order of their first core rows. Noise is -1.
    core_mask : (n,) bool array
    n_clusters : int
    eps : float
    min_samples : int
    """

    labels: NDArray[np.int64]
    core_mask: NDArray[np.bool_]
    n_clusters: int
    eps: float
    min_samples: int
    # The core rows and the fields of their `Metric`, unless distances were given or called for.
    _cores: Floats | None
    _metric: tuple[Any, ...]

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> NDArray[np.int64]:
        """For each row, the cluster of the nearest core point within `eps`, or -1."""
        if self._cores is None:
            raise ValueError(
                "predict needs a fit on observations under a built-in metric. With distances of "
                "your own, take the label of the nearest row of core_mask that is within eps."
            )
        with Call(n_threads, progress) as call:
            table, cores, metric = new_rows(X, (self._cores, self._metric), call)
            call.hold(16 * len(table) + 8 * len(self._cores))
            nearest = np.empty(len(table), np.int64)
            if len(table):
                n = len(self.labels)
                _core.dbscan_predict(call, table, cores, metric, self.eps, n, nearest)
        return np.append(self.labels[self.core_mask], -1).take(nearest)


@remembers_columns
@takes_turns
def dbscan(
    X: ArrayLike,
    eps: float,
    min_samples: int = 5,
    *,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> DBSCANResult:
    """Find the dense regions, and call the rest noise.

    A core point has at least `min_samples` points within `eps`, itself included. Core points within
    `eps` of each other share a cluster. Any other point joins its nearest core point within `eps`,
    or is noise. The result is exact, and the memory is O(n) whatever `eps` is.

    Parameters
    ----------
    X : array_like
        (n, d) observations, a condensed vector of distances, or with ``metric="precomputed"`` a
        square matrix of them. If that is sparse, a pair without an entry is out of reach.
    eps : float
        A pair at exactly this distance counts as neighbours. See :func:`k_distances`.
    min_samples : int
    metric : str or callable
        Any metric of :func:`pdist`. A callable's distances are all stored.
    sample_weight : (n,) array_like, optional
        How many points each row counts as, from 0 up.
    n_threads, progress
        See :func:`limits`. `progress` is True for a bar, or a function of ``(done, total)``.
    **metric_args
        ``p``, ``w``, ``V`` or ``VI``, as in :func:`pdist`.

    Returns
    -------
    DBSCANResult

    References
    ----------
    .. [1] M. Ester, H.-P. Kriegel, J. Sander and X. Xu, "A density-based algorithm for discovering
       clusters in large spatial databases with noise", KDD, 1996.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.dbscan([[0], [1], [2], [10], [11], [12], [30]], eps=1.5, min_samples=3)
    >>> result.labels
    array([ 0,  0,  0,  1,  1,  1, -1])
    >>> result.predict([[12.4], [13]])
    array([ 1, -1])
    """
    eps, min_samples = number(eps, "eps", above=0), integer(min_samples, "min_samples", least=1)
    with Call(n_threads, progress) as call:
        data: Data | Sparse
        if holds_sparse_distances(X, metric):
            data = sparse_distances(X, "X", metric_args, call)
        else:
            data = dissimilarities(X, "X", metric, metric_args, call)
        weights = sample_weights(sample_weight, data.rows, allow_zero=True)
        call.hold(9 * data.rows)
        labels, core_mask = np.empty(data.rows, np.int64), np.zeros(data.rows, np.bool_)
        if isinstance(data, Sparse):
            _core.sparse_dbscan(call, data, eps, min_samples, weights, labels, core_mask)
        else:
            _core.dbscan(call, data, eps, min_samples, weights, labels, core_mask)
    # The core's plan had room for a copy of the rows, which it has let go.
    kept = None if isinstance(data, Sparse) else keep_rows(data, np.flatnonzero(core_mask))
    cores, fields = kept or (None, ())
    return DBSCANResult(labels, core_mask, int(labels.max()) + 1, eps, min_samples, cores, fields)


@takes_turns
def k_distances(
    X: ArrayLike,
    min_samples: int = 5,
    *,
    metric: MetricLike = "euclidean",
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """The sorted distances from each row to its `min_samples`-th nearest, itself counted first.

    Each is the least `eps` at which :func:`dbscan` makes that row a core point. A good `eps` is
    where the curve turns sharply upwards. The arguments are those of :func:`dbscan`.

    Returns
    -------
    (n,) float64 array
        In ascending order.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.k_distances([[0], [1], [2], [10], [11], [12], [30]], min_samples=3)
    array([ 1.,  1.,  2.,  2.,  2.,  2., 19.])
    """
    min_samples = integer(min_samples, "min_samples", least=1)
    with Call(n_threads, progress) as call:
        data = dissimilarities(X, "X", metric, metric_args, call)
        if min_samples > data.rows:
            raise ValueError(
                f"min_samples is {min_samples}, but X has only {data.rows} "
                f"row{'s' * (data.rows > 1)}. Ask for at most {data.rows}."
            )
        call.hold(8 * data.rows)
        distances = np.zeros(data.rows)
        _core.k_distances(call, data, min_samples - 1, distances)
    if np.isinf(distances[-1]) and data.metric is not None:  # a given distance may be infinite
        warn_out_of_range("distances", distances.dtype)
    return distances
