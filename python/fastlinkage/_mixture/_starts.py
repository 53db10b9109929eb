"""The first parameters of a Gaussian mixture: from k-means, or from those that the caller gave."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, finite_array, require
from fastlinkage._mixture._em import Array, Plan, Steps, answers
from fastlinkage._mixture._units import Gaussians, Spread, alike, enter_covariances
from fastlinkage._partition._kmeans import Settings, fit_each
from fastlinkage._runtime._limits import Call

# k-means also sees standardised columns once their deviations differ by this factor.
_UNEVEN = 3.0
# On a table with this many columns and values, a thorough k-means would cost more than EM itself,
# which moves the components on in any case. So it searches briefly, and ends at this tolerance.
_LARGE = (64, 2**20)
_LARGE_TOL = 1e-2
_CONVERTED_VALUES = 2**16


class Given(NamedTuple):
    """The parameters that the caller gave, in the units of the fit."""

    weights: Array | None
    means: Array | None
    covariances: Array | None


def given_parameters(
    weights: Any, means: Any, covariances: Any, kind: str, k: int, spread: Spread
) -> Given:
    if weights is not None:
        weights = finite_array(weights, "weights_init", (k,), "one weight for each component")
        require(weights > 0, weights, "weights_init", "positive")
        weights = weights / weights.max()
        weights /= weights.sum()
    if means is not None:
        shape = (k, len(spread.variances))
        means = finite_array(means, "means_init", shape, "one row for each component")
        means = spread.units.enter(means)
    if covariances is not None:
        covariances = enter_covariances(covariances, kind, k, spread.units)
    return Given(weights, means, covariances)


class Starts(NamedTuple):
    call: Call
    X: Floats
    kind: str
    plan: Plan
    spread: Spread
    given: Given

    def draw(self, settings: Settings) -> Gaussians:
        weights, means, covariances = self.given
        if means is None:
            trials = [self._from_partition(*partition) for partition in self._partitions(settings)]
            start = max(trials, key=lambda trial: trial[0])[1]
        elif weights is None or covariances is None:
            start = self._around(means)
        else:
            start = Gaussians(self.kind, weights, means, covariances)
        known = {name: value for name, value in self.given._asdict().items() if value is not None}
        return start._replace(**known).copy()

    def _from_partition(
        self, centers: Array, labels: NDArray[np.int64]
    ) -> tuple[tuple[bool, float], Gaussians]:
        """The moments of the groups, after their merit as a start."""
        units, variances, least = self.spread
        model = alike(self.kind, centers, variances)
        steps = Steps(self.plan.steps.sample_weights, labels)
        history, _, collapsed = _core.gaussian_em(self.call, self.X, units, model, steps, least)
        return (not any(collapsed), history[-1]), model

    def _around(self, means: Array) -> Gaussians:
        """The moments of the rows that are nearest to each mean, in standardised columns."""
        units, variances, _ = self.spread
        nearest = answers(self.call, len(self.X), len(means), "labels")
        _core.gaussian_em(self.call, self.X, units, alike("diag", means, variances), nearest, None)
        model = self._from_partition(means, nearest.labels)[1]
        self.call.held -= nearest.labels.nbytes
        # A mean that is no row's nearest still gets its chance.
        weights = np.maximum(model.weights, 1 / len(self.X))
        return model._replace(weights=weights / weights.sum())

    def _partitions(self, settings: Settings) -> Iterator[tuple[Array, NDArray[np.int64]]]:
        """k-means on the columns as they are, and standardised.

        Neither is always better: a column may be wide because of its unit, or because the groups
        lie along it.
        """
        units, variances, least = self.spread
        if self.plan.k == 1:
            yield units.enter(self.X[:1].astype(float)), np.zeros(len(self.X), np.int64)
            return
        centers, labels = self._kmeans(self.X, settings)
        yield units.enter(centers), labels
        deviations = np.sqrt(variances)
        if np.ptp((np.log(deviations) - np.log(units.scale))[least >= 0]) > np.log(_UNEVEN):
            standardised = self._standardised(deviations)
            centers, labels = self._kmeans(standardised, settings)
            self.call.held -= standardised.nbytes
            del standardised
            yield centers * deviations, labels

    def _standardised(self, deviations: Array) -> Floats:
        """The rows in deviations from the units' origin: in X's precision if that holds them."""
        units = self.spread.units
        # No value is above 1 in these units.
        dtype = self.X.dtype if deviations.min() > 1e-4 else np.float64
        self.call.hold(self.X.size * np.dtype(dtype).itemsize)
        standardised: Floats = np.empty(self.X.shape, dtype)
        step = -(-_CONVERTED_VALUES // self.X.shape[1])
        for start in range(0, len(self.X), step):
            self.call.check()
            rows = np.subtract(self.X[start : start + step], units.origin)
            rows *= units.scale
            np.divide(rows, deviations, out=standardised[start : start + step])
        return standardised

    def _kmeans(self, X: Floats, settings: Settings) -> tuple[Array, NDArray[np.int64]]:
        if X.shape[1] >= _LARGE[0] and X.size >= _LARGE[1]:
            init = "brief" if settings.init == "auto" else settings.init
            settings = settings._replace(init=init, tol=_LARGE_TOL)
        (fit,) = fit_each(self.call, X, [self.plan.k], settings, self.plan.steps.sample_weights)
        return fit.centers, fit.labels
