"""Trees that are built from the top down."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import observations
from fastlinkage._arguments._dissimilarities import MetricLike, dissimilarities
from fastlinkage._arguments._metric_names import metric_name, refuse_arguments
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import Fitted, keep_rows, nearest_rows, new_table
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of


class DivisiveResult(Result):
    """The result of :func:`divisive`.

    Attributes
    ----------
    labels : (n,) int64 array
        Each row's leaf of the tree. Leaves are numbered by their first rows, so in a full tree
        row i has label i.
    linkage : (number of leaves - 1, 4) ndarray
        The tree over those leaves, as a linkage matrix. Its last column counts leaves.
    """

    labels: NDArray[np.int64]
    linkage: NDArray[np.float64]
    # For "kmeans": the tree with its children in the order of their centres, and those centres.
    _splits: tuple[NDArray[np.float64], NDArray[np.float64]] | None
    _rows: Fitted | None

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> NDArray[np.int64]:
        """A leaf for each row: by the nearer centre at each split, or DIANA's nearest row."""
        with Call(n_threads, progress) as call:
            if self._splits is None:
                return self.labels[nearest_rows(X, self._rows, len(self.labels), call)]
            tree, centers = self._splits
            table = new_table(X, centers.shape[1], call)
            call.hold(8 * len(table))
            labels = np.empty(len(table), np.int64)
            _core.descend(call, table, tree, centers, labels)
            return labels


@remembers_columns
@takes_turns
def divisive(
    X: ArrayLike,
    method: str = "kmeans",
    *,
    n_clusters: int | None = None,
    metric: MetricLike = "euclidean",
    n_init: int = 1,
    max_memory: Memory = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **metric_args: Any,
) -> DivisiveResult:
    """Build a tree from the top down, by splitting the tallest cluster in two again and again.

    Parameters
    ----------
    X : array_like
        Observations. For ``"diana"`` also a condensed vector, or with ``metric="precomputed"`` a
        square matrix.
    method : {"kmeans", "diana"}
        ``"kmeans"`` splits by 2-means, at the height √(2·SSE), where SSE is the cluster's sum of
        squared distances to its mean. ``"diana"`` splits off a splinter group, at the cluster's
        diameter; it takes any metric, and about O(n²) time.
    n_clusters : int, optional
        Stop at this many clusters. By default, go on to single rows.
    metric, n_threads, progress, **metric_args
        As in :func:`pdist`.
    n_init : int
        For ``"kmeans"``: the runs at each split, of which the best is kept.
    random_state : int, Generator or RandomState, optional
    max_memory : int or str, optional
        See :func:`limits`.

    Returns
    -------
    DivisiveResult

    References
    ----------
    Steinbach, Karypis and Kumar (2000). A comparison of document clustering techniques.

    Kaufman and Rousseeuw (1990). Finding Groups in Data, chapter 6.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = [[0], [1], [10], [12]]
    >>> fl.divisive(X, n_clusters=2, random_state=0).labels
    array([0, 0, 1, 1])
    >>> fl.divisive(X, "diana").linkage
    array([[ 0.,  1.,  1.,  2.],
           [ 2.,  3.,  2.,  2.],
           [ 4.,  5., 12.,  4.]])
    """
    method, seed = choice(method, "method", ("kmeans", "diana")), seed_of(random_state)
    k = None if n_clusters is None else integer(n_clusters, "n_clusters", least=1)
    n_init = integer(n_init, "n_init", least=1)
    with Call(n_threads, progress, max_memory) as call:
        if method == "diana":
            data = dissimilarities(X, "X", metric, metric_args, call)
            labels, tree, _ = _core.diana(call, data, k)
            splits, rows = None, keep_rows(data, np.arange(data.rows))
        else:
            _require_euclidean(metric, metric_args)
            table = observations(X, "X", call)
            labels, tree, centers = _core.bisecting_kmeans(call, table, k, n_init, seed)
            splits, rows = (tree.reshape(-1, 4), centers.reshape(-1, table.shape[1])), None
    linkage = tree.reshape(-1, 4).copy()
    linkage[:, :2].sort()
    if np.isinf(linkage[:, 2]).any():
        warn_out_of_range("heights", linkage.dtype)
    return DivisiveResult(labels, linkage, splits, rows)


def _require_euclidean(metric: MetricLike, arguments: dict[str, Any]) -> None:
    is_given = isinstance(metric, str) and metric.lower() == "precomputed"
    if is_given or callable(metric) or metric_name(metric) != "euclidean":
        raise ValueError(
            f'method="kmeans" is defined by the clusters\' means, and so needs observations under '
            f'the Euclidean metric, but metric is {metric!r}. Use method="diana" with that metric.'
        )
    refuse_arguments("of method='kmeans'", arguments, ())
