"""Seeded point sets, each of a kind that has broken a clustering algorithm. All take (n, d)."""

import numpy as np


def noise(n, d, seed=0):
    """One Gaussian. In many dimensions, a few hubs are everyone's neighbour."""
    return np.random.default_rng(seed).normal(size=(n, d))


def blobs(n, d, seed=0):
    """Twenty unit Gaussians, with centres drawn from N(0, 3²)."""
    rng = np.random.default_rng(seed)
    centers = rng.normal(scale=3, size=(20, d))
    X = rng.normal(size=(n, d))
    X += centers[rng.integers(20, size=n)]
    return X


def tied(n, d):
    """Small positive integers: few distinct distances."""
    return np.random.default_rng(1).integers(1, 5, size=(n, d)).astype(np.float64)


def duplicates(n, d):
    """About four copies of each row, in no order."""
    distinct = max(1, n // 4)
    return noise(distinct, d)[np.random.default_rng(2).integers(distinct, size=n)]


def near_duplicates(n, d):
    """Copies that differ by less than float32 or a dot product can see."""
    return duplicates(n, d) + 1e-9 * noise(n, d, seed=3)


def grid(n, d):
    """A square lattice in the first two columns."""
    X = np.ones((n, d))
    X[:, :2] += np.column_stack(np.divmod(np.arange(n), int(np.ceil(np.sqrt(n)))))[:, :d]
    return X


def near_ties(n, d):
    """A shaken lattice: float32 cannot rank the neighbours, and the replay checker can."""
    return grid(n, d) + 3e-8 * noise(n, d, seed=4)


def equal_rows(n, d):
    return np.tile(np.arange(1.0, d + 1), (n, 1))


def growing_gaps(n, d):
    """Points at i² on a line: one mutual pair at a time."""
    X = np.ones((n, d))
    X[:, 0] = np.arange(n) ** 2
    return X


def outliers(n, d):
    X = blobs(n, d)
    X[:: max(1, n // 3)] *= 1e6
    return X


def constant_columns(n, d):
    X = blobs(n, d)
    X[:, ::2] = 7.0
    return X


def offset(n, d):
    """Blobs as far from the origin as a Unix time is."""
    return blobs(n, d) + 1.7e9


def with_gaps(X):
    """X with NaN in up to a quarter of each row, so that any two rows share some columns."""
    X, rng = X.copy(), np.random.default_rng(5)
    X[np.arange(len(X))[:, None], rng.integers(X.shape[1], size=(len(X), X.shape[1] // 4))] = np.nan
    return X


UNTIED = (noise, blobs)
TIED = (tied, duplicates, grid)
AWKWARD = (
    near_duplicates,
    near_ties,
    equal_rows,
    growing_gaps,
    outliers,
    constant_columns,
    offset,
)
