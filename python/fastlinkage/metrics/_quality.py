"""How well a partition fits the data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import observations, written_out
from fastlinkage._arguments._dissimilarities import MetricLike, dissimilarities
from fastlinkage._arguments._graphs import holds_sparse_distances
from fastlinkage._arguments._labels import label_codes
from fastlinkage._arguments._sklearn import metric_for, threads_for
from fastlinkage._arguments._sparse import stays_sparse
from fastlinkage._distance._subsets import subsets
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

# The core scales no smaller table down.
_HUGE = 1e100


@takes_turns
def silhouette_samples(
    X: ArrayLike,
    labels: Any,
    *,
    metric: MetricLike = "euclidean",
    n_jobs: int | None = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """The silhouette of each point (Rousseeuw, 1987), from -1 to 1.

    It is (b - a) / max(a, b), where a is the point's mean distance to the rest of its cluster, and
    b its least mean distance to another cluster. It is 0 for a point that is alone, or if a = b.
    The time is quadratic, and the memory linear.

    Parameters
    ----------
    X : array_like
        Observations, a condensed distance vector, or with ``metric="precomputed"`` a square matrix.
    labels : (n,) sequence of hashable labels
        With from 2 to n - 1 distinct values.
    metric : str or callable
        Any metric of :func:`fastlinkage.pdist`, with its `p`, `w`, `V` or `VI` in `metric_args`.
        As in scikit-learn, a row of zeros is at a cosine distance of 1 from every other.
    n_jobs : int, optional
        scikit-learn's name for `n_threads`. -1 means every CPU.
    n_threads, progress
        See :func:`fastlinkage.limits`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.metrics.silhouette_samples([[0], [1], [5]], [0, 0, 1])
    array([0.8 , 0.75, 0.  ])
    """
    with Call(threads_for(n_jobs, n_threads), progress) as call:
        X, metric = _all_distances(X, metric, call), metric_for(X, metric)
        data = dissimilarities(X, "X", metric, metric_args, call)
        return _core.silhouettes(call, data, _row_labels(labels, data.rows, call))


@takes_turns
def silhouette_score(
    X: ArrayLike,
    labels: Any,
    *,
    metric: MetricLike = "euclidean",
    sample_size: int | None = None,
    n_jobs: int | None = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **metric_args: Any,
) -> float:
    """The mean of :func:`silhouette_samples`, which describes the parameters. Higher is better.

    With `sample_size`, it is the score of that many rows, drawn under `random_state`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> round(fl.metrics.silhouette_score(X, [0, 0, 0, 1, 1, 1]), 7)
    0.8656566
    """
    with Call(threads_for(n_jobs, n_threads), progress) as call:
        X, metric = _all_distances(X, metric, call), metric_for(X, metric)
        size = None if sample_size is None else integer(sample_size, "sample_size", least=3)
        seed = seed_of(random_state)
        n, data_of = subsets(X, "X", metric, metric_args, call)
        codes, rows = _row_labels(labels, n, call), np.arange(n)
        if size is not None and size < n:
            rows = np.sort(np.random.default_rng(seed).choice(n, size, replace=False))
            codes = codes[rows]
        return float(_core.silhouettes(call, data_of(rows), codes).mean())


@takes_turns
def calinski_harabasz_score(
    X: ArrayLike, labels: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """The variance between the clusters over that within them. Higher is better.

    With B and W the two sums of squares, it is (B / (k - 1)) / (W / (n - k)) (Caliński and
    Harabasz, 1974). If W is 0 it is 1, as in scikit-learn.

    Parameters
    ----------
    X : (n, d) array_like or sparse array
    labels : (n,) sequence of hashable labels
        With from 2 to n - 1 distinct values.
    n_threads, progress
        See :func:`fastlinkage.limits`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.metrics.calinski_harabasz_score([[0], [2], [10], [12]], [0, 0, 1, 1])
    50.0
    """
    with Call(n_threads, progress) as call:
        return _dispersion_score(call, X, labels, "calinski_harabasz")


@takes_turns
def davies_bouldin_score(
    X: ArrayLike, labels: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """How much each cluster resembles the one most like it, on average. Lower is better.

    Two clusters resemble each other by the sum of their mean radii, over the distance between
    their means (Davies and Bouldin, 1979). Pairs with the same mean are left out, as in
    scikit-learn. The parameters are those of :func:`calinski_harabasz_score`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.metrics.davies_bouldin_score([[0], [2], [10], [12]], [0, 0, 1, 1])
    0.2
    """
    with Call(n_threads, progress) as call:
        return _dispersion_score(call, X, labels, "davies_bouldin")


def _dispersion_score(call: Call, X: ArrayLike, labels: Any, name: str) -> float:
    data = dissimilarities(X, "X", "euclidean", {}, call) if stays_sparse(X) else None
    table = observations(X, "X", call) if data is None else data.values
    if table.dtype == np.float64 and np.abs(_core.column_ranges(call, table, "X")).max() > _HUGE:
        # Scaled down beside a placeholder, the squares of the other rows would vanish unnoticed.
        _core.check_dissimilarities(call, dissimilarities(table, "X", "euclidean", {}, call))
    sparse = data.metric.sparse if data and data.metric else None
    score = _core.dispersion_score(call, table, _row_labels(labels, len(table), call), name, sparse)
    if np.isinf(score):
        warn("The score is beyond the range of float64, and is given as inf.")
    return score


def _all_distances(X: Any, metric: MetricLike, call: Call) -> Any:
    """As in scikit-learn, a sparse matrix may leave out its zeros: the distances between copies."""
    if not holds_sparse_distances(X, metric):
        return X
    matrix = written_out(X, "X", call)
    for i, row in enumerate(matrix if matrix.shape[0] == matrix.shape[1] else ()):
        call.check()
        if row[j := int(row.argmin())] == 0 and j != i and not np.allclose(row, matrix[j], atol=0):
            raise ValueError(
                f"Silhouettes need all the distances, but X has none between rows {i} and {j}. "
                f"Pass the rows themselves, or X.toarray() if every absent distance is zero."
            )
    return matrix


def _row_labels(labels: Any, n_rows: int, call: Call) -> NDArray[np.int64]:
    codes = label_codes(labels, "labels", call)
    if len(codes) != n_rows:
        raise ValueError(
            f"labels must have one label for each of the {n_rows} rows of X, but has {len(codes)}."
        )
    return codes
