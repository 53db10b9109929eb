"""Trees that stop early, and sparse matrices written out in full."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from tests.oracles.replay import lance_williams
from tests.oracles.trees import assert_well_formed


def filled(graph, absent):
    """The condensed vector of a sparse matrix, with `absent` where it has no entry."""
    entries, square = sparse.coo_array(graph), np.full(graph.shape, float(absent))
    square[entries.row, entries.col] = square[entries.col, entries.row] = entries.data
    return squareform(square, checks=False)


def assert_closest_up_to(Z, condensed, method, max_height=np.inf, sample_weight=None, rtol=1e-11):
    """Each finite merge joins a closest pair, and they end when none is left within the height.

    It replays the merges on the full matrix, whose entries may be infinite or negative.
    """
    distances = squareform(condensed)
    n, made = len(distances), int(np.isfinite(Z[:, 2]).sum())
    assert_well_formed(np.where([0, 0, 1, 0], 0.0, Z), n)
    assert (Z[made:, 2] == np.inf).all(), "the infinite merges must come last"
    mass = np.ones(n) if sample_weight is None else np.array(sample_weight, dtype=float)
    if method == "ward":
        distances *= np.sqrt(2 * np.outer(mass, mass) / np.add.outer(mass, mass))
    np.fill_diagonal(distances, np.inf)
    slots, least = list(range(n)), distances.min(axis=1)
    for step, (left, right, height, _) in enumerate(Z[:made].tolist()):
        a, b = slots[int(left)], slots[int(right)]
        between, slack = distances[a, b], rtol * abs(height) + 1e-15
        assert height <= max_height
        assert abs(between - height) <= slack, f"step {step}: {height!r} for {between!r}"
        assert least.min() >= height - slack, f"step {step} passes over {least.min()!r}"
        merged = lance_williams(method, distances[a], distances[b], between, mass[a], mass[b], mass)
        merged[[a, b]] = np.inf
        stale = (least < np.inf) & ((least == distances[a]) | (least == distances[b]))
        stale[[a, b]] = True
        distances[a] = distances[:, a] = merged
        distances[b] = distances[:, b] = np.inf
        least = np.minimum(least, merged)
        least[stale] = distances[stale].min(axis=1)
        mass[a] += mass[b]
        slots.append(a)
    is_exact = method in ("single", "complete")
    left = least.min() * (1 if is_exact else 1 + np.sign(least.min()) * rtol)
    assert left > max_height or left == np.inf, f"a merge at {least.min()!r} was left out"


def assert_best_along_edges(Z, X, graph, method, sample_weight=1):
    """Each merge of Ward, centroid or median linkage is the least that an edge allows."""
    n = len(X)
    centroids, masses = np.resize(X.astype(float), (2 * n, X.shape[1])), np.ones(2 * n)
    masses[:n], labels = sample_weight, np.arange(n)
    for step, (a, b, height, _) in enumerate(Z):
        i, j = np.sort([labels[graph.row], labels[graph.col]], axis=0)
        heights = np.linalg.norm(centroids[i] - centroids[j], axis=1)
        if method == "ward":
            heights *= np.sqrt(2 * masses[i] * masses[j] / (masses[i] + masses[j]))
        found = [heights[i != j].min(), heights[(i == a) & (j == b)][0]]
        np.testing.assert_allclose(found, height, atol=1e-12, err_msg=f"step {step}")
        pair = [int(a), int(b)]
        shares = None if method == "median" else masses[pair]
        centroids[n + step] = np.average(centroids[pair], axis=0, weights=shares)
        masses[n + step] = masses[pair].sum()
        labels[np.isin(labels, pair)] = n + step
