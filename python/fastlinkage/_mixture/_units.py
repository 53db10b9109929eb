"""The units in which Gaussians are fitted, and their parameters on the way in and out.

Each column is shifted and scaled exactly, so that its squares neither overflow nor vanish.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, finite_array, require
from fastlinkage._mixture._em import Array, Steps
from fastlinkage._runtime._limits import Call

# Shares of a column's variance. No floor is lower than the first, so every density is finite.
_LEAST_FLOOR = 1e-24
# A variance below the floor has collapsed; that bound is kept between rounding and the default.
_COLLAPSED = (1e-14, 1e-9)
# As in the core: anything farther out is moved in.
_FARTHEST = 1e100
# A column's deviation counts as at most this many interquartile ranges, taken from a sample.
_WIDEST = 10
_SAMPLED_ROWS = 512


class Units(NamedTuple):
    """x is read as (x − origin) · scale, and the M step adds `floor` to the variances."""

    origin: Array
    scale: Array
    floor: Array

    def enter(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((points - self.origin) * self.scale, -_FARTHEST, _FARTHEST, order="C")

    def log_volume(self) -> float:
        """What takes a log density from these units to the caller's."""
        return float(np.log(self.scale).sum())


class Gaussians(NamedTuple):
    """Parameters in such units. A spherical variance is repeated for each column."""

    kind: str
    weights: Array
    means: Array
    covariances: Array

    def copy(self) -> Gaussians:
        return Gaussians(self.kind, self.weights.copy(), self.means.copy(), self.covariances.copy())


class Spread(NamedTuple):
    units: Units
    # Of each column, in those units. A constant column is lent that of the widest.
    variances: Array
    # The variance at which a component has collapsed, or −1 for a constant column.
    least: Array


def measure(
    call: Call, X: Floats, weights: Array | None, kind: str, share: float, added: float | None
) -> Spread:
    """The units for X. The floor is this `share` of each variance, unless `added` states it."""
    low, high = map(np.array, _core.column_ranges(call, X, "X"))
    # Subtraction is exact between numbers that are within a factor of two.
    is_offset = ((low > 0) & (high / 2 <= low)) | ((high < 0) & (low / 2 >= high))
    origin = np.where(is_offset, low, 0.0)
    reach = np.maximum(high - origin, origin - low)
    reach[(reach == 0) | (kind == "spherical")] = reach.max()
    scale = np.ldexp(1.0, -np.clip(np.frexp(reach)[1], -1000, 1000))
    units = Units(origin, scale, np.zeros(len(scale)))

    # Moments about one of the rows are exactly zero for a constant column.
    row = 0 if weights is None else int(weights.argmax())
    whole = alike("diag", units.enter(X[row : row + 1].astype(float)), np.ones(len(scale)))
    _core.gaussian_em(call, X, units, whole, Steps(weights, np.zeros(len(X), np.int64)), None)
    variances = whole.covariances[0]
    # An outlier must not raise the floor over the groups.
    sample = units.enter(X[:: -(-len(X) // _SAMPLED_ROWS)].astype(float))
    sample.sort(axis=0)
    bulk = (_WIDEST * (sample[-1 - len(sample) // 4] - sample[len(sample) // 4])) ** 2
    np.minimum(variances, bulk, out=variances, where=bulk > _FARTHEST**-2)
    if kind == "spherical":
        variances[:] = variances.mean()
    is_constant = variances < _FARTHEST**-2
    widest = np.where(is_constant, 0, reach).argmax()
    variances[is_constant] = 1.0 if is_constant.all() else variances[widest]

    with np.errstate(over="ignore"):
        floor = share * variances if added is None else added * scale * scale
    floor = np.clip(floor, _LEAST_FLOOR * variances, _FARTHEST)
    least = np.clip(floor, *np.outer(_COLLAPSED, variances))
    # Taking a large floor off again leaves its rounding behind.
    least = np.maximum(least, _COLLAPSED[0] * floor)
    if not is_constant.all():
        least[is_constant] = -1
    return Spread(units._replace(floor=floor), variances, least)


def alike(kind: str, means: Array, variances: Array) -> Gaussians:
    """Components that differ only in their means."""
    k = len(means)
    one = np.diag(variances) if kind in ("full", "tied") else variances
    covariances = np.repeat(one[None], 1 if kind == "tied" else k, axis=0)
    return Gaussians(kind, np.full(k, 1 / k), means.copy(), covariances)


def covariances_shape(kind: str, k: int, d: int) -> tuple[int, ...]:
    return {"full": (k, d, d), "tied": (d, d), "diag": (k, d), "spherical": (k,)}[kind]


def leave_covariances(model: Gaussians, units: Units) -> Array:
    """In the caller's units and scikit-learn's shapes."""
    with np.errstate(over="ignore", under="ignore"):
        if model.kind in ("full", "tied"):
            exponents = np.frexp(units.scale)[1] - 1
            matrices: Array = np.ldexp(model.covariances, -exponents - exponents[:, None])
            return matrices[0] if model.kind == "tied" else matrices
        variances = model.covariances / units.scale / units.scale
    return variances if model.kind == "diag" else variances[:, 0].copy()


def enter_covariances(value: Any, kind: str, k: int, units: Units) -> Array:
    """Check `covariances_init`, and bring it to these units."""
    d, argument = len(units.scale), "covariances_init"
    meaning = f"for covariance_type={kind!r}"
    given = finite_array(value, argument, covariances_shape(kind, k, d), meaning)
    has_matrices = kind in ("full", "tied")
    with np.errstate(over="ignore"):
        if has_matrices:
            entered = given.reshape(-1, d, d) * units.scale * units.scale[:, None]
            for c, matrix in enumerate(given.reshape(-1, d, d)):
                if not is_covariance(matrix):
                    raise ValueError(
                        f"{argument}{f'[{c}]' * (kind == 'full')} must be symmetric and positive "
                        f"definite. Add a small number to its diagonal, or leave it out."
                    )
        else:
            require(given > 0, given, argument, "positive")
            entered = given.reshape(k, -1) * units.scale * units.scale
    variances = entered.diagonal(axis1=1, axis2=2) if has_matrices else entered
    if not ((variances > _FARTHEST**-2) & (variances < _FARTHEST**2)).all():
        raise ValueError(f"{argument} is out of all proportion to X. Give it in the units of X².")
    return entered


def is_covariance(matrix: Array) -> bool:
    if not (matrix.diagonal() > 0).all():
        return False
    deviations = np.sqrt(matrix.diagonal())
    correlations = matrix / deviations / deviations[:, None]
    is_symmetric = np.isfinite(correlations).all() and np.allclose(correlations, correlations.T)
    return bool(is_symmetric and np.linalg.eigvalsh(correlations)[0] > 0)
