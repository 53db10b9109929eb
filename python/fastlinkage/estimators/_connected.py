"""The estimators that join points to their neighbours."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sized
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.base import ClusterMixin

import fastlinkage as fl
from fastlinkage._arguments._arrays import any_array
from fastlinkage._partition._kmeans import cluster_count
from fastlinkage._runtime._messages import renamed
from fastlinkage._runtime._options import choice, integer, is_iterable, number
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.estimators._base import Estimator, our_metric


class AgglomerativeClustering(ClusterMixin, Estimator):
    """:func:`fastlinkage.linkage`, cut into `n_clusters` or below `distance_threshold`.

    `linkage` is any of its seven methods. The whole tree and its heights are always computed.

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

    _lacking: ClassVar = {
        "connectivity": (None, "Use scikit-learn's estimator to constrain the merges."),
        "memory": (None, "To try several cuts, pass result_ to fastlinkage.cut_tree."),
    }

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: None = None,
        connectivity: None = None,
        compute_full_tree: str | bool = "auto",
        linkage: str = "ward",
        distance_threshold: float | None = None,
        compute_distances: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances

    def fit(self, X: Any, y: object = None) -> Self:
        if (self.n_clusters is None) == (self.distance_threshold is None):
            raise ValueError(
                "Set exactly one of n_clusters and distance_threshold, and the other to None."
            )
        X, height = self._to_fit(X), self.distance_threshold
        # What has no length is left for `linkage` to refuse.
        most = len(X) if isinstance(X, Sized) and is_iterable(X) else sys.maxsize
        count = None if self.n_clusters is None else cluster_count(self.n_clusters, most)
        if height is not None:
            height = number(height, "distance_threshold", least=0, finite=False)
        with renamed(y="X", method="linkage"):
            self.result_ = Z = fl.linkage(X, self.linkage, our_metric(self.metric))
        self.labels_ = fl.cut_tree(Z, count, height)[:, 0]
        self.n_clusters_ = int(self.labels_.max()) + 1
        self.children_, self.distances_ = Z[:, :2].astype(np.intp), Z[:, 2].copy()
        self.n_leaves_, self.n_connected_components_ = len(Z) + 1, 1
        return self


class DBSCAN(ClusterMixin, Estimator):
    """:func:`fastlinkage.dbscan`. `algorithm` and `leaf_size` have no effect.

    Attributes
    ----------
    labels_, core_sample_indices_, components_
        As in scikit-learn. A border point joins its nearest core point.
    result_ : DBSCANResult

    Examples
    --------
    >>> from fastlinkage.estimators import DBSCAN
    >>> DBSCAN(1.5, min_samples=2).fit_predict([[0], [1], [10], [11], [30]])
    array([ 0,  0,  1,  1, -1])
    """

    def __init__(
        self,
        eps: float = 0.5,
        *,
        min_samples: int = 5,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        p: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.eps = eps
        self.min_samples = min_samples
        self.metric = metric
        self.metric_params = metric_params
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.p = p
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        if not isinstance(self.metric_params, Mapping | None):
            raise TypeError(f"metric_params must be a dict or None, but is {self.metric_params!r}.")
        X, arguments = self._to_fit(X), dict(self.metric_params or {})
        choice(self.algorithm, "algorithm", ("auto", "ball_tree", "kd_tree", "brute"))
        if self._metric_is("minkowski"):
            arguments.setdefault("p", self.p)
        metric = our_metric(self.metric)
        if callable(metric):
            metric, arguments = partial(metric, **arguments), {}
        self.result_ = fl.dbscan(
            X,
            self.eps,
            self.min_samples,
            metric=metric,
            sample_weight=sample_weight,
            n_threads=_threads_for(self.n_jobs),
            **arguments,
        )
        self.labels_ = self.result_.labels
        self.core_sample_indices_ = np.flatnonzero(self.result_.core_mask)
        self.components_ = any_array(X, "X")[self.core_sample_indices_]
        return self

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> NDArray[np.int64]:
        """Fit, and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_


def _threads_for(n_jobs: object) -> int | None:
    """joblib counts negative numbers back from the number of CPUs."""
    if n_jobs is None:
        return None
    is_negative = isinstance(n_jobs, Integral) and int(n_jobs) < 0
    hint = "-1 means every CPU."
    return int(
        effective_n_jobs(n_jobs if is_negative else integer(n_jobs, "n_jobs", least=1, hint=hint))
    )


class KMH(ClusterMixin, Estimator):
    """:func:`fastlinkage.kmh`: groups of any shape. By default it estimates their number.

    Attributes
    ----------
    labels_, n_clusters_, stability_, confidence_
        The fields of `result_`.
    result_ : KMHResult

    Examples
    --------
    >>> import numpy as np
    >>> from fastlinkage.estimators import KMH
    >>> X = np.random.default_rng(0).normal(size=(400, 2)) + np.repeat([[0], [20]], 200, axis=0)
    >>> KMH(random_state=0).fit(X).n_clusters_
    2
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        variant: str = "stability",
        random_state: RandomState = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.variant = variant
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        X = self._to_fit(X, least_rows=2)
        fit = fl.kmh(X, self.n_clusters, variant=self.variant, random_state=self.random_state)
        self.result_, self.labels_, self.n_clusters_ = fit, fit.labels, fit.n_clusters
        self.stability_, self.confidence_ = fit.stability, fit.confidence
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The label of the nearest cell of each row."""
        X = self._to_predict(X)
        return self.result_.predict(X)
