"""Replay a tree on the full distance matrix, and confirm that each merge joined a closest pair.

The checker follows the tree's own choices, so it judges tied inputs too. It never searches for
the closest pair: two clusters must be at least as far apart as every merge made while both were
alive, and that is checked once, when the first of them merges. Time and memory are O(n²).
"""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from tests.oracles.trees import REDUCIBLE, assert_well_formed

# A centroid is stored to about an epsilon of the data's extent, however close its neighbour is.
# So a height may be off by this share of the largest distance, beside its relative error.
EXTENT_TOLERANCE = 1e-13


def lance_williams(method, to_a, to_b, between, mass_a, mass_b, mass):
    """The distance of every cluster to the union of a and b."""
    joint = mass_a + mass_b
    match method:
        case "single":
            return np.minimum(to_a, to_b)
        case "complete":
            return np.maximum(to_a, to_b)
        case "average":
            return (mass_a * to_a + mass_b * to_b) / joint
        case "weighted":
            return (to_a + to_b) / 2
        case "ward":
            squared = (mass + mass_a) * to_a**2 + (mass + mass_b) * to_b**2 - mass * between**2
            return np.sqrt(squared / (mass + joint))
        case "centroid":
            spread = mass_a * mass_b * between**2 / joint
            return np.sqrt((mass_a * to_a**2 + mass_b * to_b**2 - spread) / joint)
        case "median":
            return np.sqrt((to_a**2 + to_b**2) / 2 - between**2 / 4)
    raise ValueError(f"unknown method {method!r}")


def assert_closest_merges(
    Z, y, method, metric="euclidean", *, sample_weight=None, rtol=1e-9, **metric_args
):
    """Z is a right tree of y, a condensed vector or observations, whichever way ties went."""
    y = np.asarray(y)
    condensed = y if y.ndim == 1 else pdist(y, metric, **metric_args)
    distances = squareform(condensed.astype(np.float64, copy=False))
    n = len(distances)
    assert_well_formed(Z, n)
    if method in REDUCIBLE:
        assert (np.diff(Z[:, 2]) >= 0).all(), "the heights must ascend"

    mass = np.ones(n) if sample_weight is None else np.array(sample_weight, dtype=np.float64)
    if method == "ward" and sample_weight is not None:
        distances *= np.sqrt(2 * np.outer(mass, mass) / np.add.outer(mass, mass))
    atol = EXTENT_TOLERANCE * distances.max()
    # Infinity stands for "no such pair": the diagonal, and the slots of merged clusters.
    np.fill_diagonal(distances, np.inf)
    slots = list(range(n))
    gone, highest_since_birth = np.zeros((2, n))

    for step, (left, right, height, _) in enumerate(Z.tolist()):
        a, b = slots[int(left)], slots[int(right)]
        between = distances[a, b]
        assert abs(height - between) <= rtol * between + atol, (
            f"step {step} has height {height!r}, but its clusters are {between!r} apart"
        )
        np.maximum(highest_since_birth, between * (1 - rtol) - atol, out=highest_since_birth)
        to_a, to_b = distances[a] + gone, distances[b] + gone
        for row, slot in ((to_a, a), (to_b, b)):
            passed_over = row < np.minimum(highest_since_birth, highest_since_birth[slot])
            assert not np.count_nonzero(passed_over), (
                f"by step {step}, a closer pair was passed over, "
                f"at distance {row[passed_over].min()!r}"
            )
        merged = lance_williams(method, to_a, to_b, between, mass[a], mass[b], mass)
        merged[a] = gone[b] = np.inf
        distances[a] = distances[:, a] = merged
        mass[a] += mass[b]
        highest_since_birth[a] = 0
        slots.append(a)
