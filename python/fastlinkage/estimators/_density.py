"""The estimators that find dense regions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClusterMixin

import fastlinkage as fl
from fastlinkage._arguments._sklearn import metric_for, threads_for
from fastlinkage._runtime._options import choice
from fastlinkage.estimators._base import Estimator, rows_at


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
        metric = metric_for(X, self.metric)
        if callable(metric):
            metric, arguments = partial(metric, **arguments), {}
        self.result_ = fl.dbscan(
            X,
            self.eps,
            self.min_samples,
            metric=metric,
            sample_weight=sample_weight,
            n_threads=threads_for(self.n_jobs),
            **arguments,
        )
        self.labels_ = self.result_.labels
        self.core_sample_indices_ = np.flatnonzero(self.result_.core_mask)
        self.components_ = rows_at(X, self.core_sample_indices_)
        return self

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> NDArray[np.int64]:
        """Fit, and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_
