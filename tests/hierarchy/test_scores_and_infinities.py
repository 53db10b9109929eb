"""Given distances may be negative scores, or infinite for pairs that never join."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import EUCLIDEAN_ONLY, METHODS
from tests.routes import ROUTES

POOLING = METHODS[:4]
each_size = pytest.mark.parametrize("n", [30, 300, 1100])


def test_scores_give_a_tree_that_the_cuts_read():
    Z = fl.linkage([-0.9, -0.1, -0.2, 0, -0.1, -0.8], "average")
    assert_allclose(Z[:, 2], [-0.9, -0.8, -0.1])
    assert_array_equal(fl.fcluster(Z, -0.5, "distance"), [1, 1, 2, 2])
    assert_array_equal(fl.cut_tree(Z, 2).ravel(), [0, 0, 1, 1])


@each_size
@pytest.mark.parametrize("method", POOLING)
def test_tied_scores_give_scipys_tree(method, n):
    scores = pdist(shapes.tied(n, 4), "cityblock") - 3
    expected = hierarchy.linkage(scores, method)
    assert_array_equal(fl.linkage(scores, method), expected)
    assert_array_equal(fl.linkage(squareform(scores), method, "precomputed"), expected)
    assert_array_equal(fl.linkage(scores, method, preserve_input=False), expected)


@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_every_algorithm_takes_them(method, algorithm):
    assert_array_equal(
        fl.linkage([1, np.inf, np.inf], method, algorithm=algorithm)[:, 2], [1, np.inf]
    )
    if method in EUCLIDEAN_ONLY:
        with pytest.raises(ValueError, match=r"pair \(0, 2\).*For scores, use single"):
            fl.linkage([1, -0.5, 1], method, algorithm=algorithm)
    else:
        assert fl.linkage([1, -0.5, 1], method, algorithm=algorithm)[0, 2] == -0.5


def test_an_infinite_distance_means_never():
    y = [1, np.inf, 5, 4, 6, 2]
    assert_array_equal(fl.linkage(y, "single")[:, 2], [1, 2, 4])
    assert_array_equal(fl.mst(y).lengths, [1, 2, 4])
    Z = fl.linkage(y, "complete")
    assert_array_equal(Z[:, 2], [1, 2, np.inf])
    assert_array_equal(fl.fcluster(Z, 3, "distance"), [1, 1, 2, 2])


@each_size
@pytest.mark.parametrize("method", METHODS)
def test_groups_that_never_join_have_their_own_trees(method, n):
    X, groups = shapes.noise(n, 3), np.minimum(np.arange(n) % 7, 2)
    groups[4] = 3
    y = np.where(pdist(groups[:, None]) > 0, np.inf, pdist(X))
    Z = fl.linkage(y, method)
    heights = np.concatenate([hierarchy.linkage(X[groups == k], method)[:, 2] for k in range(3)])
    assert_allclose(np.sort(Z[:, 2]), [*np.sort(heights), np.inf, np.inf, np.inf])
    assert_array_equal(fl.cut_tree(Z, 4).ravel(), groups)
    assert hierarchy.is_valid_linkage(Z)


@pytest.mark.parametrize("method", POOLING)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_scattered_infinities_act_as_a_huge_distance_does(method, dtype):
    y = pdist(shapes.noise(300, 3)) - 1
    is_far = np.random.default_rng(0).random(len(y)) < 0.05
    expected = hierarchy.linkage(np.where(is_far, 1e200, y), method)
    expected = expected[expected[:, 2] < 1e100]
    Z = fl.linkage(np.where(is_far, np.inf, y), method, dtype=dtype)
    assert_allclose(Z[np.isfinite(Z[:, 2])], expected, rtol=1e-5, atol=1e-6)


@each_size
def test_an_infinite_distance_is_beyond_any_radius(n):
    y = pdist(shapes.noise(n, 2))
    far, huge = np.where(y > 0.3, np.inf, y), np.where(y > 0.3, 1e9, y)
    fits = [fl.dbscan(given, 0.35, 3, metric="precomputed") for given in (far, huge)]
    assert_array_equal(fits[0].labels, fits[1].labels)
    third = np.sort(np.sort(squareform(far))[:, 2])
    assert_array_equal(fl.k_distances(far, 3, metric="precomputed"), third)
    with pytest.raises(ValueError, match=r"pair \(0, 2\)"):
        fl.dbscan([1, -1, 1], 1, metric="precomputed")


def test_weights_count_as_repeated_rows():
    square, counts = squareform(pdist(shapes.noise(40, 2)) - 9), np.arange(40) % 3 + 1
    Z = fl.linkage(square, "average", "precomputed", sample_weight=counts)
    np.fill_diagonal(square, -99)
    rows = np.repeat(np.arange(40), counts)
    repeated = hierarchy.linkage(squareform(square[rows][:, rows], checks=False), "average")
    assert_allclose(Z[:, 2], repeated[-39:, 2])
