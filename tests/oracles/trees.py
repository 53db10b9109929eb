"""The form of a linkage matrix, and comparisons that ignore how its rows and labels are ordered."""

import numpy as np

METHODS = ("single", "complete", "average", "weighted", "ward", "centroid", "median")
REDUCIBLE = METHODS[:5]
EUCLIDEAN_ONLY = ("ward", "centroid", "median")


def assert_well_formed(Z, n):
    """Z is a linkage matrix of n rows in SciPy's format."""
    assert Z.dtype == np.float64, f"the tree has dtype {Z.dtype}"
    assert Z.shape == (n - 1, 4), f"a tree of {n} rows has shape {Z.shape}"
    children = Z[:, :2].astype(np.int64)
    assert np.array_equal(children, Z[:, :2]), "a cluster index is fractional"
    assert np.array_equal(np.sort(children, axis=None), np.arange(2 * n - 2)), (
        "each cluster must merge exactly once"
    )
    assert (children[:, 0] < children[:, 1]).all(), "the smaller index must come first"
    assert (children[:, 1] < n + np.arange(n - 1)).all(), "a cluster merges before it exists"
    sizes = np.concatenate([np.ones(n), Z[:, 3]])
    assert np.array_equal(sizes[children].sum(axis=1), Z[:, 3]), "a size does not count the rows"
    assert np.isfinite(Z[:, 2]).all(), "a height is not finite"
    assert (Z[:, 2] >= 0).all(), "a height is negative"


def _fingerprints(Z):
    """For each merge, a number that depends only on the set of rows under it."""
    keys = np.random.default_rng(0).integers(2**62, size=len(Z) + 1).tolist()
    for a, b in Z[:, :2].astype(np.int64).tolist():
        keys.append((keys[a] + keys[b]) % 2**62)
    return np.array(keys[len(Z) + 1 :])


def assert_same_tree(Z, expected, rtol=1e-9, atol=0.0):
    """Both trees hold the same clusters at the same heights. Only for data without ties."""
    assert_well_formed(Z, len(expected) + 1)
    ours, theirs = _fingerprints(Z), _fingerprints(expected)
    missing = np.flatnonzero(~np.isin(theirs, ours))
    assert missing.size == 0, f"{missing.size} clusters are missing, first at step {missing[0]}"
    by_cluster = Z[ours.argsort(), 2], expected[theirs.argsort(), 2]
    np.testing.assert_allclose(*by_cluster, rtol=rtol, atol=atol)
    np.testing.assert_allclose(Z[:, 2], expected[:, 2], rtol=rtol, atol=atol)


def assert_same_partition(labels, expected):
    n_pairs = len(set(zip(labels.tolist(), expected.tolist(), strict=True)))
    assert n_pairs == len(np.unique(labels)) == len(np.unique(expected)), "the partitions differ"
