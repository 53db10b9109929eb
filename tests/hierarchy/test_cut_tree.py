"""`cut_tree` equals SciPy's where that is right, and a replay of the merges elsewhere."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import REDUCIBLE


def replayed(Z, merges, least_size=1):
    groups = {leaf: [leaf] for leaf in range(len(Z) + 1)}
    for row, (a, b) in enumerate(Z[:merges, :2].astype(int)):
        groups[len(Z) + 1 + row] = groups.pop(a) + groups.pop(b)
    labels = np.full(len(Z) + 1, -1)
    for label, group in enumerate(
        sorted((g for g in groups.values() if len(g) >= least_size), key=min)
    ):
        labels[group] = label
    return labels


@pytest.mark.parametrize("method", REDUCIBLE)
@pytest.mark.parametrize("shape", [shapes.noise, shapes.equal_rows, *shapes.TIED])
def test_it_equals_scipy_ties_included(shape, method):
    Z = hierarchy.linkage(shape(30, 2), method)
    for cuts in ({}, {"n_clusters": 4}, {"n_clusters": [7, 1, 7]}, {"height": Z[:, 2]}):
        expected = hierarchy.cut_tree(Z, **cuts)
        if "height" in cuts:  # SciPy fills in a cut before all merges only in the first column
            expected[:, Z[:, 2] == Z[0, 2]] = np.arange(30)[:, None]
        assert_array_equal(fl.cut_tree(Z, **cuts), expected, strict=True)


def test_a_small_inversion():
    Z = hierarchy.linkage([[0, 0], [2, 0], [1, 1.8], [9, 9]], "centroid")
    assert fl.cut_tree(Z, 3).ravel().tolist() == [0, 0, 1, 2]
    assert fl.cut_tree(Z, height=[1.9, 2.1]).T.tolist() == [[0, 1, 2, 3], [0, 0, 0, 1]]


@pytest.mark.parametrize("method", ["centroid", "median"])
def test_inversions_follow_the_order_of_the_merges(method):
    Z = hierarchy.linkage(shapes.noise(80, 6), method)
    assert not hierarchy.is_monotonic(Z)
    assert_array_equal(fl.cut_tree(Z).T, [replayed(Z, merges) for merges in range(80)])


@pytest.mark.parametrize("method", ["single", "average", "centroid"])
@pytest.mark.parametrize("size", [2, 5, 60, 61])
def test_small_groups_are_noise_and_do_not_count(method, size):
    Z = hierarchy.linkage(shapes.blobs(60, 2), method)
    cuts = [replayed(Z, merges, size) for merges in range(60)]
    assert_array_equal(fl.cut_tree(Z, min_cluster_size=size).T, cuts)
    most = max(cut.max() for cut in cuts) + 1
    for k in range(1, most + 1):
        highest = next(cut for cut in reversed(cuts) if cut.max() + 1 == k)
        assert_array_equal(fl.cut_tree(Z, k, min_cluster_size=size).ravel(), highest)
    with pytest.raises(ValueError, match=f"the most is {most}"):
        fl.cut_tree(Z, most + 1, min_cluster_size=size)


def test_the_extreme_cuts():
    Z = [[0, 1, 1, 2], [2, 3, 2, 3]]
    assert fl.cut_tree(Z, [1, 3, 9, 2.0]).T.tolist() == [[0, 0, 0], [0, 1, 2], [0, 1, 2], [0, 0, 1]]
    assert fl.cut_tree(Z, height=[np.inf, -1]).T.tolist() == [[0, 0, 0], [0, 1, 2]]
    assert fl.cut_tree(Z, []).shape == (3, 0)
    assert fl.cut_tree(np.empty((0, 4))).tolist() == [[0]]


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 0},
        {"n_clusters": 1.5},
        {"n_clusters": [[1]]},
        {"n_clusters": 2, "height": 1},
        {"height": np.nan},
        {"min_cluster_size": 0},
    ],
)
def test_a_meaningless_cut_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fl.cut_tree([[0, 1, 1, 2]], **options)
