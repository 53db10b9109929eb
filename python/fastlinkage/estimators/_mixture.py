"""The estimator of a density."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

import fastlinkage as fl
from fastlinkage._arguments._arrays import real_array, require
from fastlinkage._mixture._gaussian import COVARIANCE_TYPES
from fastlinkage._runtime._messages import renamed
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.estimators._base import Estimator

Array = NDArray[np.float64]


class GaussianMixture(DensityMixin, Estimator):
    """:func:`fastlinkage.gaussian_mixture`. ``reg_covar=None`` follows the units of X.

    Attributes
    ----------
    weights_, means_, covariances_, precisions_, precisions_cholesky_, converged_, n_iter_
        As in scikit-learn.
    lower_bound_, lower_bounds_
        The mean log-likelihood of the fitted parameters, and after each step.
    result_ : GaussianMixtureResult

    Examples
    --------
    >>> from fastlinkage.estimators import GaussianMixture
    >>> model = GaussianMixture(2, means_init=[[0], [12]]).fit([[0], [1], [2], [10], [11], [12]])
    >>> model.predict_proba([[6], [9]]).round(2)
    array([[0.5, 0.5],
           [0. , 1. ]])
    """

    _lacking: ClassVar = {
        "init_params": ("kmeans", "To start elsewhere, pass means_init."),
        "warm_start": (False, "To go on, pass weights_init, means_init and precisions_init."),
        "verbose": (0, "For a bar, call fastlinkage.gaussian_mixture with progress=True."),
    }

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-3,
        reg_covar: float | None = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: Any = None,
        means_init: Any = None,
        precisions_init: Any = None,
        random_state: RandomState = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def fit(self, X: Any, y: object = None) -> Self:
        with renamed(covariances_init="precisions_init"):
            self.result_ = fit = fl.gaussian_mixture(
                self._to_fit(X),
                self.n_components,
                covariance_type=self.covariance_type,
                n_init=self.n_init,
                max_iter=self.max_iter,
                tol=self.tol,
                weights_init=self.weights_init,
                means_init=self.means_init,
                covariances_init=self._start(),
                reg_covar=self.reg_covar,
                random_state=self.random_state,
            )
        self.weights_, self.means_, self.covariances_ = fit.weights, fit.means, fit.covariances
        self.converged_, self.n_iter_ = fit.converged, fit.n_iter
        self.lower_bound_ = fit.log_likelihood / len(fit.labels)
        self.lower_bounds_ = (fit.history[1:] / len(fit.labels)).tolist()
        return self

    def _start(self) -> Array | None:
        if self.precisions_init is None:
            return None
        precisions = real_array(self.precisions_init, "precisions_init")
        kind = choice(self.covariance_type, "covariance_type", COVARIANCE_TYPES)
        if kind in ("diag", "spherical"):
            require(precisions > 0, precisions, "precisions_init", "positive")
        try:
            return _inverse(precisions, kind)
        except np.linalg.LinAlgError:
            raise ValueError(
                "precisions_init must hold square matrices that are positive definite."
            ) from None

    @property
    def precisions_(self) -> Array:
        return _inverse(self.covariances_, self.result_.covariance_type)

    @property
    def precisions_cholesky_(self) -> Array:
        if self.result_.covariance_type not in ("full", "tied"):
            return np.sqrt(self.precisions_)
        return np.triu(_inverse(np.linalg.cholesky(self.covariances_), "full").swapaxes(-1, -2))

    def fit_predict(self, X: Any, y: object = None) -> NDArray[np.int64]:
        """Fit, and return the likeliest component of each row."""
        return self.fit(X).result_.labels

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The likeliest component of each row."""
        X = self._to_predict(X)
        return self.result_.predict(X)

    def predict_proba(self, X: Any) -> Array:
        """The probability of each component for each row."""
        X = self._to_predict(X)
        return self.result_.predict_proba(X)

    def score_samples(self, X: Any) -> Array:
        """The log density at each row."""
        X = self._to_predict(X)
        return self.result_.score_samples(X)

    def score(self, X: Any, y: object = None) -> float:
        """The mean log density of the rows."""
        return float(self.score_samples(X).mean())

    def aic(self, X: Any) -> float:
        """Akaike's information criterion on X. Lower is better."""
        return -2 * float(self.score_samples(X).sum()) + 2 * self.result_.n_parameters

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion on X. Lower is better."""
        densities = self.score_samples(X)
        return -2 * float(densities.sum()) + self.result_.n_parameters * math.log(len(densities))

    def sample(self, n_samples: int = 1) -> tuple[Array, NDArray[np.int64]]:
        """Rows drawn from the mixture, and the component of each."""
        check_is_fitted(self)
        rng, kind = np.random.default_rng(seed_of(self.random_state)), self.result_.covariance_type
        counts = rng.multinomial(integer(n_samples, "n_samples", least=1), self.weights_)
        parts = []
        for component, (mean, count) in enumerate(zip(self.means_, counts, strict=True)):
            spread = self.covariances_ if kind == "tied" else self.covariances_[component]
            noise = rng.standard_normal((count, len(mean)))
            is_matrix = spread.ndim == 2
            parts.append(
                mean + (noise @ np.linalg.cholesky(spread).T if is_matrix else noise * spread**0.5)
            )
        return np.vstack(parts), np.repeat(np.arange(len(counts)), counts)


def _inverse(values: NDArray[Any], kind: str) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.linalg.inv(values) if kind in ("full", "tied") else 1 / values, float)
