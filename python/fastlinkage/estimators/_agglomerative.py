"""The estimators that cut a tree: of the rows, or of the columns."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Sized
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, check_memory

import fastlinkage as fl
from fastlinkage import _core
from fastlinkage._arguments._arrays import is_sparse, observations, real_array
from fastlinkage._arguments._sklearn import metric_for
from fastlinkage._arguments._sparse import sparse_rows, stays_sparse
from fastlinkage._partition._kmeans import cluster_count
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import renamed
from fastlinkage._runtime._options import is_iterable, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.estimators._base import Estimator


class _TreeEstimator(Estimator):
    n_clusters: int | None
    metric: Any
    memory: Any
    connectivity: Any
    linkage: str
    distance_threshold: float | None
    # A subclass whose `__init__` sets the other parameters itself need not know of this one.
    ties: str = "any"
    _format = 2

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__dict__.setdefault("ties", "any")

    def _fit_tree(self, X: Any) -> None:
        if (self.n_clusters is None) == (self.distance_threshold is None):
            raise ValueError(
                "Exactly one of n_clusters and distance_threshold must be set, and the other None."
            )
        height = self.distance_threshold
        # What has no length is left for `linkage` to refuse.
        if is_sparse(X):
            most = X.shape[0]
        else:
            most = len(X) if isinstance(X, Sized) and is_iterable(X) else sys.maxsize
        count = None if self.n_clusters is None else cluster_count(self.n_clusters, most)
        if height is not None:
            height = number(height, "distance_threshold", finite=False)
        build = _tree_of if self.memory is None else check_memory(self.memory).cache(_tree_of)
        graph = self.connectivity(X) if callable(self.connectivity) else self.connectivity
        Z = build(X, self.linkage, self.metric, graph, self.ties)
        if graph is not None and height is not None:
            # Heights can fall under a constraint, and then scikit-learn goes by their number.
            count, height = int(np.count_nonzero(Z[:, 2] >= height)) + 1, None
        self.labels_ = fl.cut_tree(Z, count, height)[:, 0]
        self.result_, self.n_clusters_ = Z, int(self.labels_.max()) + 1
        self.children_, self.distances_ = Z[:, :2].astype(np.intp), Z[:, 2].copy()
        self.n_leaves_, self.n_connected_components_ = len(Z) + 1, _count_pieces(graph)


def _tree_of(
    X: Any, linkage: str, metric: Any, connectivity: Any, ties: str
) -> NDArray[np.float64]:
    if _takes_whole_table(metric):
        X, metric = metric(X), "precomputed"
    with renamed(y="X", method="linkage"):
        return fl.linkage(X, linkage, metric_for(X, metric), connectivity=connectivity, ties=ties)


def _count_pieces(connectivity: Any) -> int:
    if connectivity is None:
        return 1
    from scipy.sparse import csgraph, csr_array

    edges = connectivity.tocsr(copy=True) if is_sparse(connectivity) else np.asarray(connectivity)
    return int(csgraph.connected_components(csr_array(edges != 0), directed=False)[0])


def _takes_whole_table(metric: object) -> bool:
    """scikit-learn calls a metric once with all of X. SciPy's kind needs two rows as arguments."""
    if not callable(metric):
        return False
    try:
        signature = inspect.signature(metric)
        signature.bind("X")
    except (TypeError, ValueError):
        return False
    return next(iter(signature.parameters.values())).kind is not inspect.Parameter.VAR_POSITIONAL


class AgglomerativeClustering(ClusterMixin, _TreeEstimator):
    """:func:`fastlinkage.linkage`, cut into `n_clusters` or below `distance_threshold`.

    `linkage` is any of its seven methods. The whole tree and its heights are always computed, and
    `memory` caches them. A callable `metric` takes either two rows, or all of X and returns the
    square matrix. `connectivity` is a matrix, or a function that makes one from X. Without it,
    ``ties="scipy"`` gives scikit-learn's tree where several are right.

    Attributes
    ----------
    labels_, n_clusters_, children_, distances_, n_leaves_, n_connected_components_
        As in scikit-learn. Clusters are numbered in the order of their first rows.
    result_ : (n - 1, 4) ndarray
        The linkage matrix.

    Examples
    --------
    >>> from fastlinkage.estimators import AgglomerativeClustering
    >>> AgglomerativeClustering(2).fit_predict([[0], [1], [10], [11]])
    array([0, 0, 1, 1])
    """

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: str | bool = "auto",
        linkage: str = "ward",
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        ties: str = "any",
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances
        self.ties = ties

    def fit(self, X: Any, y: object = None) -> Self:
        self._fit_tree(self._to_fit(X))
        return self


class FeatureAgglomeration(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _TreeEstimator):
    """:class:`AgglomerativeClustering` of the columns, which pools each cluster into one column.

    ``pooling_func(columns, axis=1)`` gives a cluster's column from its own.

    Examples
    --------
    >>> from fastlinkage.estimators import FeatureAgglomeration
    >>> FeatureAgglomeration(2).fit_transform([[0, 9, 1], [2, 7, 3]])
    array([[0.5, 9. ],
           [2.5, 7. ]])
    """

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: str | bool = "auto",
        linkage: str = "ward",
        pooling_func: Callable[..., Any] = np.mean,
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        ties: str = "any",
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.pooling_func = pooling_func
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances
        self.ties = ties

    def fit(self, X: Any, y: object = None) -> Self:
        if not callable(self.pooling_func):
            raise TypeError(f"pooling_func must be a function, but is {self.pooling_func!r}.")
        self._fit_tree(self._table(self._to_fit(X)).T)
        self._n_features_out = self.n_clusters_
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """A column for each cluster."""
        table = self._table(self._to_predict(X))
        order = np.argsort(self.labels_, kind="stable")
        clusters = np.split(order, np.cumsum(np.bincount(self.labels_))[:-1])
        if self.pooling_func is np.mean:  # each share is taken first, so that no sum overflows
            pooled = [(table[:, c] / np.float64(len(c))).sum(axis=1, dtype=float) for c in clusters]
        else:
            parts = (table[:, c].toarray() if is_sparse(table) else table[:, c] for c in clusters)
            pooled = [self.pooling_func(part, axis=1) for part in parts]
        return np.stack(pooled, axis=1)

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """The fitted columns again, each with the values of its cluster."""
        check_is_fitted(self)
        if (pooled := real_array(X, "X")).shape[-1:] != (self.n_clusters_,):
            raise ValueError(
                f"X must have a column for each of the {self.n_clusters_} clusters, but has shape "
                f"{pooled.shape}."
            )
        return pooled[..., self.labels_]

    @takes_turns
    def _table(self, X: Any) -> Any:
        """Checked before it is transposed, so that an error names the caller's row and column."""
        with Call() as call:
            if stays_sparse(X):
                from scipy.sparse import csr_array

                rows = sparse_rows(X, "X", call)
                return csr_array((rows.values, rows.columns, rows.starts), rows.shape).tocsc()
            table = observations(X, "X", call)
            if not self._metric_is("nan_euclidean"):
                _core.column_ranges(call, table, "X")
            return table
