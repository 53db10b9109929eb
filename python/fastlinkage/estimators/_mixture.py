"""The estimator of a density."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

import fastlinkage as fl
from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, real_array
from fastlinkage._mixture._em import Steps, warn_unless_converged
from fastlinkage._mixture._gaussian import COVARIANCE_TYPES
from fastlinkage._partition._kmeans import read_table
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import held_warnings
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.estimators._base import (
    Estimator,
    legacy_generator,
    seed_source,
    verbosity,
    warn_of_fit,
)
from fastlinkage.estimators._gaussians import (
    INIT_PARAMS,
    Array,
    Parameters,
    Shape,
    first_means,
    inverse,
    precision_factors,
)

# The attributes that may each give the spreads. Of those that were assigned, the first counts.
_SPREADS = ("precisions_cholesky_", "precisions_", "covariances_")


def _derived(name: str, derive: Callable[[Array, str], Array]) -> property:
    """An attribute that is computed from the fit's covariances, unless it has been assigned."""

    def get(self: GaussianMixture) -> Any:
        if name in vars(self):
            return vars(self)[name]
        source = self.result_.covariances if hasattr(self, "result_") else self.covariances_
        return derive(source, self._kind())

    return property(get, lambda self, value: vars(self).__setitem__(name, value))


class GaussianMixture(DensityMixin, Estimator):
    """:func:`fastlinkage.gaussian_mixture`. ``reg_covar=None`` follows the units of X.

    Attributes
    ----------
    weights_, means_, covariances_, precisions_, precisions_cholesky_, converged_, n_iter_
        As in scikit-learn. Predictions follow the parameters that are assigned to them.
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

    precisions_ = _derived("precisions_", inverse)
    precisions_cholesky_ = _derived("precisions_cholesky_", precision_factors)

    # scikit-learn's checks would take a sparse estimator with `predict_proba` for a classifier.
    _takes_sparse = False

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # A change in place is noticed by comparing with the result, so they must not be one array.
        for name in {"weights_", "means_", "covariances_"} & vars(self).keys():
            setattr(self, name, np.array(getattr(self, name)))

    def __sklearn_is_fitted__(self) -> bool:
        """A model may also be loaded by assigning its parameters."""
        return {"weights_", "means_"} <= vars(self).keys() and not vars(self).keys().isdisjoint(
            _SPREADS
        )

    def fit(self, X: Any, y: object = None) -> Self:
        warm = self._parameters() if self.warm_start and self.__sklearn_is_fitted__() else None
        for name in ("weights_", "means_", *_SPREADS):
            self.__dict__.pop(name, None)
        X, verbose = self._to_fit(X), verbosity(self.verbose)
        interval = integer(self.verbose_interval, "verbose_interval", least=1)
        tol = number(self.tol, "tol", least=0)
        # EM judges a step during the next one, so in a loop of single steps it would judge none.
        is_one_more_step = warm is not None and integer(self.max_iter, "max_iter", least=0) == 1

        def run(start: Parameters, n_init: int) -> tuple[fl.GaussianMixtureResult, list[str]]:
            with held_warnings() as doubts:
                fit = fl.gaussian_mixture(
                    X,
                    self.n_components,
                    covariance_type=self.covariance_type,
                    n_init=n_init,
                    max_iter=self.max_iter,
                    tol=0 if is_one_more_step else tol,
                    weights_init=start.weights,
                    means_init=start.means,
                    covariances_init=start.covariances,
                    reg_covar=self.reg_covar,
                    random_state=seed_source(self.random_state),
                )
                if is_one_more_step:
                    converged = abs(fit.history[1] - fit.history[0]) < tol * len(fit.labels)
                    vars(fit).update(converged=bool(converged))
                    warn_unless_converged(fit.converged, Steps(None, max_iter=1, tol=tol))
            if verbose:
                _report(fit, interval)
            return fit, doubts

        runs = starmap(run, self._starts(_checked_table(X), warm))
        fit, doubts = max(runs, key=lambda run: (not run[0].collapsed.any(), run[0].log_likelihood))
        warn_of_fit(doubts)
        self.result_, self.covariances_ = fit, fit.covariances.copy()
        self.weights_, self.means_ = fit.weights.copy(), fit.means.copy()
        self.converged_, self.n_iter_ = fit.converged, fit.n_iter
        self.lower_bound_ = fit.log_likelihood / len(fit.labels)
        self.lower_bounds_ = (fit.history[1:] / len(fit.labels)).tolist()
        return self

    def _starts(self, X: Floats, warm: Parameters | None) -> Iterator[tuple[Parameters, int]]:
        """The first parameters and `n_init` for each call of `gaussian_mixture`."""
        kind = choice(self.covariance_type, "covariance_type", COVARIANCE_TYPES)
        shape = Shape(kind, integer(self.n_components, "n_components", least=1), X.shape[1])
        init_params = choice(self.init_params, "init_params", INIT_PARAMS)
        n_init = integer(self.n_init, "n_init", least=1)
        if warm is not None:
            shape.means(warm.means, "With warm_start=True, means_")
            shape.spreads(warm.covariances, "With warm_start=True, covariances_")
            yield warm, 1
            return
        given = Parameters(
            None if self.weights_init is None else shape.first_weights(self.weights_init),
            None if self.means_init is None else shape.means(self.means_init, "means_init"),
            None
            if self.precisions_init is None
            else inverse(shape.spreads(self.precisions_init, "precisions_init"), kind),
        )
        # With too few rows, `gaussian_mixture` has the error.
        if init_params == "kmeans" or given.means is not None or shape.k > len(X):
            yield given, n_init
            return
        rng = legacy_generator(self.random_state)
        for _ in range(n_init):
            yield given._replace(means=first_means(X, shape.k, init_params, rng)), 1

    def _kind(self) -> str:
        if hasattr(self, "result_"):
            return self.result_.covariance_type
        return choice(self.covariance_type, "covariance_type", COVARIANCE_TYPES)

    def _parameters(self) -> Parameters:
        """The attributes as they are now, checked."""
        if (means := real_array(self.means_, "means_")).ndim != 2:
            raise ValueError(
                f"means_ must have a row for each component, but has shape {means.shape}."
            )
        shape = Shape(self._kind(), *means.shape)
        name = next(name for name in _SPREADS if name in vars(self))
        spreads = shape.spreads(vars(self)[name], name, is_factor=name == "precisions_cholesky_")
        return Parameters(
            shape.weights(self.weights_, "weights_"),
            shape.means(means, "means_"),
            spreads if name == "covariances_" else inverse(spreads, shape.kind),
        )

    def _is_as_fitted(self) -> bool:
        return (
            hasattr(self, "result_")
            and vars(self).keys().isdisjoint(_SPREADS[:2])
            and all(
                np.array_equal(getattr(self, f"{name}_"), getattr(self.result_, name))
                for name in Parameters._fields
            )
        )

    def _model(self) -> fl.GaussianMixtureResult:
        """The fit, or if the caller has changed its parameters, a fit of no steps from those."""
        if self._is_as_fitted():
            return self.result_
        weights, means, covariances = self._parameters()
        assert means is not None
        with held_warnings():
            return fl.gaussian_mixture(
                means,
                len(means),
                covariance_type=self._kind(),
                max_iter=0,
                weights_init=weights,
                means_init=means,
                covariances_init=covariances,
            )

    def fit_predict(self, X: Any, y: object = None) -> NDArray[np.int64]:
        """Fit, and return the likeliest component of each row."""
        return self.fit(X).result_.labels

    def predict(self, X: Any) -> NDArray[np.int64]:
        """The likeliest component of each row."""
        X = self._to_predict(X)
        return self._model().predict(X)

    def predict_proba(self, X: Any) -> Array:
        """The probability of each component for each row."""
        X = self._to_predict(X)
        return self._model().predict_proba(X)

    def score_samples(self, X: Any) -> Array:
        """The log density at each row."""
        X = self._to_predict(X)
        return self._model().score_samples(X)

    def score(self, X: Any, y: object = None) -> float:
        """The mean log density of the rows."""
        return float(self.score_samples(X).mean())

    def aic(self, X: Any) -> float:
        """Akaike's information criterion on X. Lower is better."""
        return -2 * float(self.score_samples(X).sum()) + 2 * self._model().n_parameters

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion on X. Lower is better."""
        densities = self.score_samples(X)
        return -2 * float(densities.sum()) + self._model().n_parameters * math.log(len(densities))

    def sample(self, n_samples: int = 1) -> tuple[Array, NDArray[np.int64]]:
        """Rows drawn from the mixture, and the component of each."""
        check_is_fitted(self)
        rng, model = np.random.default_rng(seed_of(seed_source(self.random_state))), self._model()
        counts = rng.multinomial(integer(n_samples, "n_samples", least=1), model.weights)
        parts = []
        for at, (mean, count) in enumerate(zip(model.means, counts, strict=True)):
            spread = model.covariances if model.covariance_type == "tied" else model.covariances[at]
            noise = rng.standard_normal((count, len(mean)))
            is_matrix = spread.ndim == 2
            parts.append(
                mean + (noise @ np.linalg.cholesky(spread).T if is_matrix else noise * spread**0.5)
            )
        return np.vstack(parts), np.repeat(np.arange(len(counts)), counts)


@takes_turns
def _checked_table(X: Any) -> Floats:
    with Call() as call:
        table = read_table(X, call)
        _core.column_ranges(call, table, "X")
        return table


def _report(fit: fl.GaussianMixtureResult, interval: int) -> None:
    bounds = fit.history / len(fit.labels)
    for step in range(interval, len(bounds), interval):
        print(f"  Iteration {step}: mean log-likelihood {bounds[step]:.5f}")
    end = "Converged" if fit.converged else "Stopped by max_iter"
    print(f"{end} at iteration {fit.n_iter}, with mean log-likelihood {bounds[-1]:.5f}.")
