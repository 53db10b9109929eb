"""Recompute sampled merges from the points, for trees too large to replay.

Distances between clusters come from the definition of each method, not from an update formula.
A sampled merge must have the stated height, and neither side may have had a closer neighbour.
"""

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.spatial.distance import cdist

from tests.oracles.replay import EXTENT_TOLERANCE
from tests.oracles.trees import EUCLIDEAN_ONLY, REDUCIBLE, assert_well_formed

# Coordinate differences spent on one sample: a fraction of a second.
WORK_PER_SAMPLE = 2e8


def _is_linear(method, metric):
    """Whether a mean over pairs of rows is a product of means, and so cheap at any size."""
    return method in ("average", "weighted") and metric == "cosine"


def _clusters_before(Z, step):
    """The cluster of each row just before a step, and the row's depth in it."""
    n = len(Z) + 1
    above = np.arange(n + step)
    above[Z[:step, :2].astype(np.int64)] = n + np.arange(step)[:, None]
    depth = (above != np.arange(n + step)).astype(np.int64)
    while not np.array_equal(higher := above[above], above):
        depth += depth[above]
        above = higher
    return above[:n], depth[:n]


def _distances_from(cluster, X, labels, share, method, metric):
    """From one cluster to each. A row counts for `share` of its own cluster."""
    sizes = np.bincount(labels)
    if method in EUCLIDEAN_ONLY:
        squared = np.zeros(len(sizes))
        for column in X.T:
            centers = np.bincount(labels, share * (column - column[0]))
            squared += (centers - centers[cluster]) ** 2
        if method == "ward":
            squared *= 2 * sizes * sizes[cluster] / (sizes + sizes[cluster])
        return np.sqrt(squared)

    inside = labels == cluster
    if _is_linear(method, metric):
        scaled = share / np.sqrt((X * X).sum(axis=1))
        return 1 - np.bincount(labels, scaled * (X @ (np.where(inside, scaled, 0) @ X)))

    to_rows = cdist(X[inside], X, metric)
    if method in ("average", "weighted"):
        return np.bincount(labels, share * (share[inside] @ to_rows))
    extreme, start = (np.minimum, np.inf) if method == "single" else (np.maximum, 0.0)
    distances = np.full(len(sizes), start)
    extreme.at(distances, labels, extreme.reduce(to_rows, axis=0))
    return distances


def _sample_steps(Z, X, method, metric, n_samples):
    """Affordable steps: half spread evenly, half crowded towards the top of the tree."""
    steps = np.arange(len(Z))
    if method not in EUCLIDEAN_ONLY and not _is_linear(method, metric):
        steps = steps[Z[:, 3] <= max(2, WORK_PER_SAMPLE / X.size)]
    if len(steps) <= n_samples:
        return steps
    even = np.linspace(0, len(steps) - 1, n_samples // 2, endpoint=False)
    late = len(steps) - np.geomspace(1, len(steps) / 4, n_samples // 2)
    return steps[np.unique(np.concatenate([even, late]).astype(np.int64))]


def assert_sampled_merges(Z, X, method, metric="euclidean", *, n_samples=12, rtol=1e-9):
    """X may be sparse for average and weighted linkage under the cosine."""
    X = csr_array(X) if issparse(X) else np.asarray(X, dtype=np.float64)
    assert_well_formed(Z, X.shape[0])
    if method in REDUCIBLE:
        assert (np.diff(Z[:, 2]) >= 0).all(), "the heights must ascend"
    atol = EXTENT_TOLERANCE * (1 if issparse(X) else cdist(X[:1], X, metric).max())

    for step in _sample_steps(Z, X, method, metric, n_samples):
        nodes, depth = _clusters_before(Z, step)
        alive, labels, sizes = np.unique(nodes, return_inverse=True, return_counts=True)
        share = 0.5**depth if method in ("weighted", "median") else 1 / sizes[labels]
        a, b = np.searchsorted(alive, Z[step, :2])
        height = Z[step, 2]
        for cluster, partner in ((a, b), (b, a)):
            distances = _distances_from(cluster, X, labels, share, method, metric)
            distances[cluster] = np.inf
            assert abs(distances[partner] - height) <= rtol * height + atol, (
                f"step {step} has height {height!r}, "
                f"but its clusters are {distances[partner]!r} apart"
            )
            assert distances.min() >= height * (1 - rtol) - atol, (
                f"at step {step}, a closer pair was passed over, at distance {distances.min()!r}"
            )
