"""k-medoids."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, require
from fastlinkage._arguments._dissimilarities import MetricLike, dissimilarities
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import Fitted, keep_rows, nearest_rows
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._messages import name_of, warn
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of


class KMedoidsResult(Result):
    """The result of :func:`kmedoids`.

    Attributes
    ----------
    labels : (n,) int64 array
        Each row's nearest medoid. Among equally near ones it is the first, but a medoid's own.
    medoid_indices : (n_clusters,) int64 array
        The row of each cluster's medoid, in ascending order.
    inertia : float
        The sum of the distances from the rows to their medoids.
    n_iter : int
        The passes over the rows in the run that was kept.
    converged : bool
        Whether no single swap can lower the inertia. False if `max_iter` ended that run.
    """

    labels: NDArray[np.int64]
    medoid_indices: NDArray[np.int64]
    inertia: float
    n_iter: int
    converged: bool
    _medoids: Fitted | None

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> NDArray[np.int64]:
        """For each row or string, the label of the nearest medoid."""
        with Call(n_threads, progress) as call:
            return nearest_rows(X, self._medoids, len(self.labels), call)


@remembers_columns
@takes_turns
def kmedoids(
    y: ArrayLike,
    n_clusters: int,
    *,
    metric: MetricLike = "euclidean",
    init: ArrayLike | None = None,
    n_init: int = 1,
    max_iter: int = 100,
    random_state: RandomState = None,
    max_memory: Memory = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> KMedoidsResult:
    """Choose the rows, called medoids, that leave the least sum of distances to the nearest one.

    FasterPAM swaps medoids for other rows until no single swap lowers that sum. A pass takes O(n²)
    time. The distances are stored only if they are costly and fit the budget.

    Parameters
    ----------
    y : array_like
        A condensed vector, observations, or with ``metric="precomputed"`` a square matrix.
    n_clusters : int
    metric, n_threads, progress, **metric_args
        As in :func:`pdist`.
    init : (n_clusters,) array_like of int, optional
        The rows to start from. By default each is drawn in proportion to its distance from those
        before it.
    n_init : int
        The number of runs, of which the best is kept.
    max_iter : int
        The most passes in a run.
    random_state : int, Generator or RandomState, optional
    max_memory : int or str, optional
        See :func:`limits`.

    Returns
    -------
    KMedoidsResult

    References
    ----------
    Schubert and Rousseeuw (2021). Fast and eager k-medoids clustering. Information Systems 101.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> words = ["cat", "cart", "carts", "dog", "dogs", "dig"]
    >>> result = fl.kmedoids(words, 2, metric="levenshtein", random_state=0)
    >>> [words[i] for i in result.medoid_indices], result.inertia
    (['cart', 'dog'], 4.0)
    >>> result.predict(["card", "fog"])
    array([0, 1])
    """
    k, seed = integer(n_clusters, "n_clusters", least=1), seed_of(random_state)
    n_init, max_iter = integer(n_init, "n_init", least=1), integer(max_iter, "max_iter", least=1)
    with Call(n_threads, progress, max_memory) as call:
        data = dissimilarities(y, name_of("y"), metric, metric_args, call)
        start = None if init is None else _start(init, k, data.rows)
        labels, medoids, inertia, n_iter, converged, n_repeated = _core.kmedoids(
            call, data, k, start, n_init, max_iter, seed
        )
    if n_repeated:
        warn(
            f"Only {k - n_repeated} of the {k} medoids are distinct points; the others repeat "
            f"them. Ask for fewer clusters."
        )
    if math.isinf(inertia):
        warn("The inertia is beyond the range of float64, and is given as inf. Scale the data.")
    indices = np.array(medoids, np.int64)
    return KMedoidsResult(labels, indices, inertia, n_iter, converged, keep_rows(data, indices))


def _start(init: ArrayLike, k: int, n: int) -> list[int]:
    rows = any_array(init, "init")
    if rows.dtype.kind not in "iu" or rows.shape != (k,):
        raise ValueError(
            f"init must be {k} row indices, one for each cluster, but has dtype {rows.dtype} and "
            f"shape {rows.shape}."
        )
    require((rows >= 0) & (rows < n), rows, "init", f"a row index from 0 to {n - 1}")
    is_first = np.isin(np.arange(k), np.unique(rows, return_index=True)[1])
    require(is_first, rows, "init", "different from those before it")
    return [int(row) for row in rows]
