"""The estimators whose model is a point for each cluster."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cmp_to_key
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin

import fastlinkage as fl
from fastlinkage import _core
from fastlinkage._arguments._arrays import is_sparse, real_array, require, sample_weights
from fastlinkage._arguments._sklearn import metric_for
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._partition._kmeans import cluster_count, nearest_centers
from fastlinkage._results._fitted import new_rows
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import held_warnings, renamed
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.estimators._base import (
    Estimator,
    legacy_generator,
    rows_at,
    seed_source,
    verbosity,
    warn_of_fit,
)

# What n_init="auto" means for random starts, in scikit-learn.
_RANDOM_STARTS = 10


def _compare(a: NDArray[Any], b: NDArray[Any]) -> int:
    """By the first column that differs. `lexsort` would take gigabytes for a million columns."""
    column = (a != b).argmax()
    return int(a[column] > b[column]) - int(a[column] < b[column])


class KMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, Estimator):
    """:func:`fastlinkage.kmeans`.

    `init` is ``"auto"`` by default, which finds better optima than ``"k-means++"``. Every
    `algorithm` gives the same result, and X is never written to, whatever `copy_x` is. A callable
    `init` is called as ``init(X, n_clusters, random_state=...)`` for each run.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_
        As in scikit-learn. Unless `init` gives them, centres are in ascending order, so that the
        same clusters get the same labels from any start.
    result_ : KMeansResult

    Examples
    --------
    >>> from fastlinkage.estimators import KMeans
    >>> model = KMeans(2).fit([[0], [1], [10], [11]])
    >>> model.cluster_centers_.ravel(), model.predict([[9]])
    (array([ 0.5, 10.5]), array([1]))
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomState = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        X = self._to_fit(X)
        choice(self.algorithm, "algorithm", ("lloyd", "elkan", "hamerly", "auto"))
        verbose = verbosity(self.verbose)

        def run(start: Any, n_init: int) -> tuple[fl.KMeansResult, list[str]]:
            with held_warnings() as doubts:
                fit = fl.kmeans(
                    X,
                    self.n_clusters,
                    init=start,
                    n_init=n_init,
                    max_iter=self.max_iter,
                    tol=self.tol,
                    sample_weight=sample_weight,
                    random_state=seed_source(self.random_state),
                )
            if verbose:
                end = "Converged" if fit.converged else "Stopped by max_iter"
                print(f"{end} at iteration {fit.n_iter}, with inertia {fit.inertia}.")
            return fit, doubts

        fit, doubts = min(starmap(run, self._starts(X)), key=lambda run: run[0].inertia)
        warn_of_fit(doubts)
        if isinstance(self.init, str):
            centers = np.array(sorted(fit.centers, key=cmp_to_key(_compare)))
            # Centres repeat if X has too few distinct rows. They go last, so labels have no gap.
            is_repeat = np.append(False, (centers[1:] == centers[:-1]).all(axis=1))
            centers = centers[np.argsort(is_repeat, kind="stable")]
            # Labelled anew, because a tie goes to the first centre.
            vars(fit).update(centers=centers)
            vars(fit).update(labels=fit.predict(X))
        self.result_, self.cluster_centers_, self.labels_ = fit, fit.centers, fit.labels
        self.inertia_, self.n_iter_ = fit.inertia, fit.n_iter
        self._n_features_out = len(fit.centers)
        return self

    def _starts(self, X: Any) -> Iterator[tuple[Any, int]]:
        """`init` and `n_init` for each call of `kmeans`."""
        is_named = isinstance(self.init, str)
        if isinstance(self.n_init, str) and self.n_init == "auto":
            is_random = callable(self.init) or (is_named and self.init == "random")
            n_init = _RANDOM_STARTS if is_random else 1
        else:
            n_init = integer(self.n_init, "n_init", least=1)
        if not callable(self.init):
            yield self.init, n_init
            return
        rng = legacy_generator(self.random_state)
        table = X.tocsr() if is_sparse(X) else real_array(X, "X")
        for _ in range(n_init):
            k = cluster_count(self.n_clusters, table.shape[0])
            yield self.init(table, k, random_state=rng), 1

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> NDArray[np.int64]:
        """Fit, and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: object = None, sample_weight: Any = None) -> NDArray[Any]:
        """Fit, and return the distance from each row to each centre."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The nearest centre of each row."""
        return self._nearest(self._to_predict(X))

    @takes_turns
    def _nearest(self, X: Any) -> NDArray[np.int64]:
        # Users of scikit-learn assign to the attribute, to renumber or to load the centres.
        with Call() as call:
            return nearest_centers(call, X, self.cluster_centers_)

    def transform(self, X: Any) -> NDArray[Any]:
        """The distance from each row to each centre."""
        X = self._to_predict(X)
        with renamed(XA="X", XB="cluster_centers_"):
            return fl.cdist(X, self.cluster_centers_, dtype=self.cluster_centers_.dtype)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """Minus the inertia of X."""
        X = self._to_predict(X)
        if is_sparse(X):
            with renamed(XA="X", XB="cluster_centers_"):
                squares = fl.cdist(X, self.cluster_centers_, "sqeuclidean").min(axis=1)
        else:
            nearest = self.cluster_centers_[self._nearest(X)]
            gaps = np.subtract(real_array(X, "X"), nearest, dtype=np.float64)
            squares = np.einsum("ij,ij->i", gaps, gaps)
        weights = sample_weights(sample_weight, len(squares), allow_zero=True)
        return -float(squares.sum() if weights is None else squares @ weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class KMedoids(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, Estimator):
    """:func:`fastlinkage.kmedoids`. `init` is None, or the rows to start from.

    With ``metric="precomputed"``, new rows are given by their distances to the fitted ones.

    Attributes
    ----------
    medoid_indices_, labels_, inertia_, n_iter_
        The fields of `result_`.
    cluster_centers_ : array or None
        The medoids, unless distances were given.
    result_ : KMedoidsResult

    Examples
    --------
    >>> from fastlinkage.estimators import KMedoids
    >>> KMedoids(2).fit([[0], [1], [2], [10], [11], [12]]).cluster_centers_.ravel()
    array([ 1, 11])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: Any = "euclidean",
        init: Any = None,
        n_init: int = 1,
        max_iter: int = 100,
        random_state: RandomState = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        X = self._to_fit(X)
        with renamed(y="X"):
            self.result_ = fit = fl.kmedoids(
                X,
                self.n_clusters,
                metric=metric_for(X, self.metric),
                init=self.init,
                n_init=self.n_init,
                max_iter=self.max_iter,
                random_state=seed_source(self.random_state),
            )
        self.medoid_indices_, self.labels_ = fit.medoid_indices, fit.labels
        self.inertia_, self.n_iter_ = fit.inertia, fit.n_iter
        is_given = self._metric_is("precomputed")
        self.cluster_centers_ = None if is_given else rows_at(X, fit.medoid_indices)
        self._n_features_out = len(fit.medoid_indices)
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The nearest medoid of each row."""
        if self._metric_is("precomputed") or callable(self.metric):
            return np.asarray(self._distances(X).argmin(axis=1), np.int64)
        X = self._to_predict(X)
        return self.result_.predict(X)

    def transform(self, X: Any) -> NDArray[np.float64]:
        """The distance from each row to each medoid."""
        return self._distances(X)

    def score(self, X: Any, y: object = None) -> float:
        """Minus the inertia of X."""
        nearest = self._distances(X).min(axis=1)
        with np.errstate(over="ignore"):
            return -float(nearest.sum())

    def _distances(self, X: Any) -> NDArray[np.float64]:
        distances = self._measure(self._to_predict(X))
        require(~np.isnan(distances), distances, "the distances from X to the medoids", "a number")
        return distances

    @takes_turns
    def _measure(self, X: Any) -> NDArray[np.float64]:
        if self.cluster_centers_ is None:
            given = real_array(X, "X")
            require(np.isfinite(given), given, "X", "finite")
            return given[:, self.medoid_indices_].astype(np.float64)
        if self.result_._medoids is None:
            with renamed(XA="X", XB="cluster_centers_"):
                return fl.cdist(X, self.cluster_centers_, self.metric)
        # The fitted metric has the variances or the text of the fit.
        with Call() as call:
            table, medoids, metric = new_rows(X, self.result_._medoids, call)
            call.hold(8 * len(table) * self._n_features_out)
            distances = np.empty((len(table), self._n_features_out))
            if not _core.cdist(
                call, table, medoids, metric, distances, names=("X", "cluster_centers_")
            ):
                warn_out_of_range("distances", distances.dtype)
        return distances
