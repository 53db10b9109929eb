"""The parameters of a Gaussian mixture in scikit-learn's forms: precisions, and first guesses."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import kmeans_plusplus

from fastlinkage._arguments._arrays import Floats, finite_array, require
from fastlinkage._mixture._units import covariances_shape, is_covariance

Array = NDArray[np.float64]

INIT_PARAMS = ("kmeans", "k-means++", "random", "random_from_data")
# Weights that were printed, or kept in float32, add up to 1 within this.
_WEIGHTS_ROUNDING = 1e-6


class Parameters(NamedTuple):
    """What `gaussian_mixture` starts from. It finds those that are None by itself."""

    weights: Array | None = None
    means: Array | None = None
    covariances: Array | None = None


class Shape(NamedTuple):
    """The covariance type, the number of components and that of columns."""

    kind: str
    k: int
    d: int

    def weights(self, value: Any, argument: str) -> Array:
        weights = finite_array(value, argument, (self.k,), "one weight for each component")
        require((weights >= 0) & (weights <= 1), weights, argument, "from 0 to 1")
        # The fit takes logarithms, and at this weight a component is as good as absent.
        return np.maximum(weights, np.finfo(np.float64).tiny)

    def first_weights(self, value: Any) -> Array:
        weights = self.weights(value, "weights_init")
        if abs(weights.sum() - 1) > _WEIGHTS_ROUNDING:
            raise ValueError(
                f"weights_init must add up to 1, but adds up to {weights.sum():.7g}. Divide it by "
                f"its sum."
            )
        return weights

    def means(self, value: Any, argument: str) -> Array:
        return finite_array(value, argument, (self.k, self.d), "one row for each component")

    def spreads(self, value: Any, argument: str, *, is_factor: bool = False) -> Array:
        """Checked covariances or precisions. With `is_factor`, precisions from their factors."""
        meaning = f"for covariance_type={self.kind!r}"
        spreads = finite_array(value, argument, covariances_shape(*self), meaning)
        with np.errstate(over="ignore", invalid="ignore"):
            if not has_matrices(self.kind):
                require(spreads > 0, spreads, argument, "positive")
                return spreads**2 if is_factor else spreads
            spreads = spreads @ spreads.swapaxes(-1, -2) if is_factor else spreads
            for at, matrix in enumerate(spreads.reshape(-1, self.d, self.d)):
                if not is_covariance(matrix):
                    wanted = "of full rank" if is_factor else "symmetric and positive definite"
                    raise ValueError(
                        f"{argument}{f'[{at}]' * (self.kind == 'full')} must be {wanted}."
                    )
        return spreads


def has_matrices(kind: str) -> bool:
    return kind in ("full", "tied")


def inverse(spreads: Array, kind: str) -> Array:
    """Precisions from covariances, or the reverse."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if not has_matrices(kind):
            return 1 / spreads
        matrices = np.linalg.inv(spreads)
        return np.asarray(matrices / 2 + matrices.swapaxes(-1, -2) / 2, np.float64)


def precision_factors(covariances: Array, kind: str) -> Array:
    """The upper triangular U for which the precision is U Uᵀ."""
    if not has_matrices(kind):
        return np.sqrt(inverse(covariances, kind))
    return np.asarray(
        np.triu(np.linalg.inv(np.linalg.cholesky(covariances)).swapaxes(-1, -2)), float
    )


def first_means(X: Floats, k: int, init_params: str, rng: np.random.RandomState) -> Array:
    """The means that scikit-learn starts from, for each of its ways but k-means."""
    if init_params == "random":
        shares = rng.uniform(size=(len(X), k))
        shares /= shares.sum(axis=1, keepdims=True)
        return np.asarray((shares / shares.sum(axis=0)).T @ X, np.float64)
    if init_params == "random_from_data":
        return X[rng.choice(len(X), k, replace=False)].astype(np.float64)
    # Squares of the rows as they are could overflow, or lose their digits to an offset.
    centered = X / 2 - X[0] / 2
    scaled = np.ldexp(centered, -np.frexp(np.abs(centered).max())[1])
    return np.asarray(X[kmeans_plusplus(scaled, k, random_state=rng)[1]], np.float64)
