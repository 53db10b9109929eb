"""The estimator of groups of any shape."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClusterMixin

import fastlinkage as fl
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.estimators._base import Estimator, seed_source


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
        fit = fl.kmh(
            X, self.n_clusters, variant=self.variant, random_state=seed_source(self.random_state)
        )
        self.result_, self.labels_, self.n_clusters_ = fit, fit.labels, fit.n_clusters
        self.stability_, self.confidence_ = fit.stability, fit.confidence
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The label of the nearest cell of each row."""
        X = self._to_predict(X)
        return self.result_.predict(X)
