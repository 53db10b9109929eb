"""HDBSCAN with scikit-learn's conventions: labels for rows that are not finite, and centres."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClusterMixin
from sklearn.neighbors import BallTree, KDTree
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

import fastlinkage as fl
from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, canonical_csr, is_sparse, real_array
from fastlinkage._arguments._sklearn import metric_for, threads_for
from fastlinkage._results._fitted import fitted_metric
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import renamed
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.estimators._base import Estimator, rows_at

_INFINITE, _MISSING = -2, -3
_TREES = {"kd_tree": KDTree, "ball_tree": BallTree}
# Under these, a row is not a row of numbers, or a gap in it has a meaning.
_READ_GAPS = ("precomputed", "gower", "levenshtein", "nan_euclidean")
# The distances that the search for a medoid holds at once.
_HELD_DISTANCES = 1 << 21


class HDBSCAN(ClusterMixin, Estimator):
    """:func:`fastlinkage.hdbscan`. `algorithm`, `leaf_size` and `copy` change nothing.

    Attributes
    ----------
    labels_, probabilities_
        As in scikit-learn: noise is -1, a row with an infinity is -2, and one with a NaN is -3.
        Clusters are numbered in the order of their first rows.
    centroids_, medoids_
        If `store_centers` asks for them. Each row weighs as much as its probability.
    result_ : HDBSCANResult
        The fit of the finite rows.

    Examples
    --------
    >>> from fastlinkage.estimators import HDBSCAN
    >>> HDBSCAN(3).fit_predict([[0], [1], [2], [20], [24], [28], [90], [float("nan")]])
    array([ 0,  0,  0,  1,  1,  1, -1, -3])
    """

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: str = "eom",
        allow_single_cluster: bool = False,
        store_centers: str | None = None,
        copy: bool | str = True,
    ) -> None:
        self.min_cluster_size = min_cluster_size
        self.min_samples = min_samples
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.max_cluster_size = max_cluster_size
        self.metric = metric
        self.metric_params = metric_params
        self.alpha = alpha
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs
        self.cluster_selection_method = cluster_selection_method
        self.allow_single_cluster = allow_single_cluster
        self.store_centers = store_centers
        self.copy = copy

    def fit(self, X: Any, y: object = None) -> Self:
        X = self._to_fit(X, least_rows=2)
        for name in ("centroids_", "medoids_"):
            self.__dict__.pop(name, None)
        self._check_options()
        finite, flaws = self._finite_rows(X)
        # Without any finite row, the first bad value is left for `hdbscan` to name.
        X = X if flaws is not None and flaws.all() else finite
        metric, arguments = self._metric(X)
        with renamed(epsilon="cluster_selection_epsilon", selection="cluster_selection_method"):
            fit = fl.hdbscan(
                X,
                self.min_cluster_size,
                self.min_samples,
                metric=metric,
                selection=self.cluster_selection_method,
                epsilon=self.cluster_selection_epsilon,
                allow_single_cluster=self.allow_single_cluster,
                max_cluster_size=self.max_cluster_size,
                alpha=self.alpha,
                n_threads=threads_for(self.n_jobs),
                **arguments,
            )
        if self.store_centers in ("centroid", "both"):
            self.centroids_ = _centroids(X, fit)
        if self.store_centers in ("medoid", "both"):
            medoids = rows_at(X, _medoids(X, fit, metric, threads_for(self.n_jobs)))
            self.medoids_ = medoids.toarray() if is_sparse(medoids) else medoids
        self.result_, self.labels_ = fit, _with_flaws(fit.labels, flaws)
        self.probabilities_ = np.where(self.labels_ == _MISSING, np.nan, 0)
        self.probabilities_[self.labels_ > _INFINITE] = fit.probabilities
        return self

    def _keeps_rows(self) -> bool:
        return not (self._metric_is("precomputed") or callable(self.metric))

    @available_if(_keeps_rows)  # type: ignore[untyped-decorator]
    def predict(self, X: Any) -> NDArray[np.int64]:
        """The cluster that each row would join, as in :meth:`fastlinkage.HDBSCANResult.predict`."""
        X, flaws = self._finite_rows(self._to_predict(X))
        return _with_flaws(self.result_.predict(X, n_threads=threads_for(self.n_jobs)), flaws)

    def dbscan_clustering(
        self, cut_distance: float, min_cluster_size: int = 5
    ) -> NDArray[np.int64]:
        """The clusters of DBSCAN below `cut_distance`, without its border points."""
        check_is_fitted(self)
        height = number(cut_distance, "cut_distance", finite=False)
        labels = fl.cut_tree(self.result_.linkage, height=height)[:, 0]
        is_kept = np.bincount(labels) >= integer(min_cluster_size, "min_cluster_size", least=1)
        labels = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[labels]
        return _with_flaws(labels, np.where(self.labels_ <= _INFINITE, self.labels_, 0))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = not self._metric_is("precomputed")
        return tags

    def _check_options(self) -> None:
        tree = _TREES.get(choice(self.algorithm, "algorithm", ("auto", "brute", *_TREES)))
        if tree and (callable(self.metric) or self.metric not in tree.valid_metrics):
            raise ValueError(
                f"{self.metric} is not a valid metric for algorithm={self.algorithm!r}. Pass "
                f'algorithm="auto", which takes any.'
            )
        if self.store_centers is not None:
            choice(self.store_centers, "store_centers", ("centroid", "medoid", "both"))
            if self._metric_is("precomputed"):
                raise ValueError(
                    "store_centers needs the rows, and not their distances. Leave it at None."
                )

    def _metric(self, X: Any) -> tuple[Any, dict[str, Any]]:
        if not isinstance(self.metric_params, Mapping | None):
            raise TypeError(f"metric_params must be a dict or None, but is {self.metric_params!r}.")
        metric, arguments = metric_for(X, self.metric), dict(self.metric_params or {})
        if callable(metric):
            return partial(metric, **arguments), {}
        if self._metric_is("mahalanobis") and "V" in arguments:  # as scikit-learn's trees take it
            arguments.setdefault("VI", np.linalg.inv(real_array(arguments.pop("V"), "V")))
        return metric, arguments

    def _finite_rows(self, X: Any) -> tuple[Any, NDArray[np.int64] | None]:
        """Those rows. If there are others, also a label for each row, which is 0 if finite."""
        if any(map(self._metric_is, _READ_GAPS)):
            return X, None
        flaws = _flaws(X, is_numeric=not callable(self.metric))
        return (rows_at(X, np.flatnonzero(flaws == 0)), flaws) if flaws.any() else (X, None)


@takes_turns
def _flaws(X: Any, *, is_numeric: bool) -> NDArray[np.int64]:
    with Call() as call:
        if is_sparse(X):
            X = canonical_csr(X, "X", call)
        else:
            X = real_array(X, "X") if is_numeric else any_array(X, "X")
    flaws = np.zeros(X.shape[0], np.int64)
    if X.dtype.kind == "f" and not np.isfinite(X.data if is_sparse(X) else X).all():
        for label, is_bad in ((_INFINITE, np.isinf), (_MISSING, np.isnan)):
            rows = X.tocoo().row[is_bad(X.data)] if is_sparse(X) else is_bad(X).any(axis=1)
            flaws[rows] = label
    return flaws


def _with_flaws(labels: NDArray[np.int64], flaws: NDArray[np.int64] | None) -> NDArray[np.int64]:
    if flaws is None:
        return labels
    spread = flaws.copy()
    spread[flaws == 0] = labels
    return spread


def _centroids(X: Any, fit: fl.HDBSCANResult) -> NDArray[np.float64]:
    from scipy.sparse import csr_array

    rows = np.flatnonzero(fit.labels >= 0)
    labels, weights = fit.labels[rows], fit.probabilities[rows]
    shares = weights / np.bincount(labels, weights)[labels]
    means = csr_array((shares, (labels, rows)), (fit.n_clusters, len(fit.labels)))
    return np.asarray((means @ X).toarray() if is_sparse(X) else means @ real_array(X, "X"), float)


@takes_turns
def _medoids(X: Any, fit: fl.HDBSCANResult, metric: Any, n_threads: int | None) -> NDArray[np.intp]:
    """In each cluster, the row with the least weighted sum of distances to the others."""

    def distances(call: Call, some: NDArray[np.intp], others: NDArray[np.intp]) -> NDArray[Any]:
        if fit._fitted is None:
            return fl.cdist(rows_at(X, some), rows_at(X, others), metric)
        rows, out = fit._fitted[0], np.empty((len(some), len(others)))
        _core.cdist(call, rows[some], rows[others], fitted_metric(fit._fitted), out)
        return out

    order, medoids = np.argsort(fit.labels, kind="stable"), []
    with Call(n_threads) as call:
        call.hold(8 * min(_HELD_DISTANCES, len(order) ** 2))
        for members in np.split(order, np.cumsum(np.bincount(fit.labels + 1)))[1:-1]:
            parts = np.array_split(members, -(-(len(members) ** 2) // _HELD_DISTANCES))
            weights = fit.probabilities[members]
            sums = [np.einsum("ij,j", distances(call, part, members), weights) for part in parts]
            medoids.append(members[np.concatenate(sums).argmin()])
    return np.array(medoids, np.intp)
