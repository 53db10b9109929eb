"""A tree, often with a fault. Each reader refuses it by its first bad row, or reads it right."""

import itertools
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import squareform

import fastlinkage as fl
from tests.fuzz import arrays
from tests.fuzz.arrays import pick
from tests.oracles.trees import assert_same_partition

_READERS = [
    lambda Z: fl.is_valid_linkage(Z, throw=True),
    lambda Z: fl.fcluster(Z, 1),
    lambda Z: fl.fcluster(Z, 2, "maxclust"),
    lambda Z: fl.optimal_leaf_ordering(Z, np.ones((len(Z) + 1, 1))),
    lambda Z: fl.plot.dendrogram(Z),
    fl.cophenet,
    fl.cut_tree,
    fl.inconsistent,
    fl.leaves_list,
    fl.to_newick,
]
_CELLS = [*arrays.EXTREMES, np.nan, np.inf, -np.inf, 0.5, -0.5, 2.0**31, 2.0**32 - 1, 2.0**32]


def _damage(rng, Z):
    row, other, column = *rng.integers(len(Z), size=2), rng.integers(4)
    match rng.integers(6):
        case 0:
            Z[row, column] = pick(rng, _CELLS)
        case 1:
            Z[row, column] += pick(rng, [-1, 1, 2**32, 1e-9])
        case 2:
            Z[row, column] = Z[other, rng.integers(4)]
        case 3:
            Z[[row, other]] = Z[[other, row]]
        case 4:
            Z[row, :2] = Z[row, 1::-1]
        case 5:
            return np.delete(Z, row, axis=0)
    return Z


def _first_bad_row(Z):
    sizes = dict.fromkeys(range(len(Z) + 1), 1)
    for row, (a, b, height, size) in enumerate(Z.tolist()):
        parts = [sizes.pop(a, None), sizes.pop(b, None)]
        if None in parts or sum(parts) != size or not height > -np.inf:
            return row
        sizes[len(Z) + 1 + row] = size
    return None


class _Nodes:
    """A valid tree as plain lists."""

    def __init__(self, Z):
        self.Z, self.n, self.pairs = Z, len(Z) + 1, Z[:, :2].astype(int).tolist()
        self.leaves = [[leaf] for leaf in range(self.n)]
        for a, b in self.pairs:
            self.leaves.append(self.leaves[a] + self.leaves[b])

    def greatest_below(self, scores):
        greatest = [-np.inf] * self.n
        for (a, b), score in zip(self.pairs, scores, strict=True):
            greatest.append(max(score, greatest[a], greatest[b]))
        return np.array(greatest[self.n :])

    def labels(self, is_merged):
        labels = np.arange(self.n)
        for row in np.flatnonzero(is_merged):
            labels[self.leaves[self.n + row]] = self.n + row
        return labels

    def rows_under(self, row, depth):
        below = [child - self.n for child in self.pairs[row] if child >= self.n and depth > 1]
        return [row, *(under for child in below for under in self.rows_under(child, depth - 1))]

    def orders(self, node):
        if node < self.n:
            return [[node]]
        both = itertools.product(*map(self.orders, self.pairs[node - self.n]))
        return [order for a, b in both for order in (a + b, b + a)]


def _check_cuts(rng, tree):
    Z, n, k = tree.Z, tree.n, int(rng.integers(1, tree.n + 1))
    heights, t = tree.greatest_below(Z[:, 2]), pick(rng, [0, *Z[:, 2]])
    assert_same_partition(fl.fcluster(Z, t, "distance"), tree.labels(heights <= t))
    assert_same_partition(fl.cut_tree(Z, height=t)[:, 0], tree.labels(heights < t))
    lowest = np.sort(heights)[n - k - 1] if k < n else -1
    assert_same_partition(fl.fcluster(Z, k, "maxclust"), tree.labels(heights <= lowest))

    labels, nodes = fl.cut_tree(Z, k)[:, 0], set(map(frozenset, tree.leaves))
    assert all(frozenset(np.flatnonzero(labels == label)) in nodes for label in range(k))
    is_merged = np.array([np.ptp(labels[leaves]) == 0 for leaves in tree.leaves[n:]], bool)
    assert is_merged.sum() == n - k
    assert heights[is_merged].max(initial=0) <= heights[~is_merged].min(initial=np.inf)

    least, cuts = int(rng.integers(2, 5)), fl.cut_tree(Z).T
    fitting = [cut for cut in cuts if (np.bincount(cut) >= least).sum() == min(k, 3)]
    if fitting:
        labels = fl.cut_tree(Z, min(k, 3), min_cluster_size=least)[:, 0]
        is_large = np.bincount(fitting[-1])[fitting[-1]] >= least
        assert_same_partition(labels, np.where(is_large, fitting[-1], -1))
    else:
        with pytest.raises(ValueError, match="min_cluster_size"):
            fl.cut_tree(Z, min(k, 3), min_cluster_size=least)


def _check_inconsistency(rng, tree):
    depth, t = pick(rng, [1, 2, 3, 50]), pick(rng, [0, 0.7, 1.1])
    R = fl.inconsistent(tree.Z, depth)
    for row, (mean, deviation, count, coefficient) in enumerate(R):
        heights = tree.Z[tree.rows_under(row, depth), 2]
        exponent = np.frexp(heights.max())[1]
        heights, slack = np.ldexp(heights, -exponent), 1e-9 + np.ldexp(1e-322, -exponent)
        spread = heights.std(ddof=1) if len(heights) > 1 else 0
        assert count == len(heights)
        assert_allclose(np.ldexp([mean, deviation], -exponent), [heights.mean(), spread], 0, slack)
        assert np.isfinite(coefficient)
        if spread > 1e-4:
            assert_allclose(coefficient, (heights[0] - heights.mean()) / spread, 0, 1e4 * slack)
    expected = tree.labels(tree.greatest_below(R[:, 3]) <= t)
    assert_same_partition(fl.fcluster(tree.Z, t, depth=depth), expected)


def _check_cophenet(rng, tree):
    square = np.zeros((tree.n, tree.n))
    for (a, b), height in zip(tree.pairs, tree.Z[:, 2], strict=True):
        square[np.ix_(tree.leaves[a], tree.leaves[b])] = height
    expected, y = squareform(square + square.T), np.nan_to_num(arrays.distances(rng, tree.n))
    assert_array_equal(fl.cophenet(tree.Z), expected)
    if len(y) and np.ptp(y) and np.ptp(expected):
        scaled = [(values - values.min()) / np.ptp(values) for values in (y, expected)]
        assert_allclose(fl.cophenet(tree.Z, y)[0], np.corrcoef(scaled)[0, 1], atol=1e-6)


def _check_newick(tree):
    texts, heights = list(map(str, range(tree.n))), [0.0] * tree.n + tree.Z[:, 2].tolist()
    for node, pair in enumerate(tree.pairs, tree.n):
        texts.append(
            f"({','.join(f'{texts[c]}:{heights[node] - heights[c] + 0.0}' for c in pair)})"
        )
    ours = re.sub(r":([^,)]+)", lambda length: f":{float(length[1])}", fl.to_newick(tree.Z))
    assert ours == f"{texts[-1]};"


def _check_leaf_order(rng, tree):
    y = np.nan_to_num(arrays.distances(rng, tree.n))
    ordered = _Nodes(fl.optimal_leaf_ordering(tree.Z, y))
    assert list(map(sorted, ordered.leaves)) == list(map(sorted, tree.leaves))
    if tree.n < 10 and y.any():
        square = squareform(y / y.max())
        orders = np.array([ordered.leaves[-1], *tree.orders(2 * tree.n - 2)])
        lengths = square[orders[:, 1:], orders[:, :-1]].sum(axis=1)
        assert lengths[0] <= lengths.min() * (1 + 1e-9) + 1e-280


def read_tree(rng):
    Z = arrays.tree(rng, arrays.rows(rng))
    while len(Z) and rng.random() < 0.5:
        Z = _damage(rng, Z)
    row = _first_bad_row(Z)
    assert fl.is_valid_linkage(Z) == (row is None and (Z[:, 2] >= 0).all())
    if row is not None:
        for reader in _READERS:
            with pytest.raises(ValueError, match=rf"^\D*row {row}, column \d"):
                reader(Z)
        return False
    if not ((Z[:, 2] >= 0) & (Z[:, 2] < np.inf)).all():
        assert fl.cut_tree(Z, 2).max() == 1
        return True
    tree = _Nodes(Z)
    with warnings.catch_warnings(action="error"):
        assert fl.leaves_list(Z).tolist() == tree.leaves[-1]
        _check_cuts(rng, tree)
        _check_inconsistency(rng, tree)
        _check_cophenet(rng, tree)
        _check_newick(tree)
        _check_leaf_order(rng, tree)
    return True
