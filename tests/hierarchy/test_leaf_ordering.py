"""`optimal_leaf_ordering` finds the shortest of all the paths that flips allow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes


def length(order, D):
    return D[order[:-1], order[1:]].sum()


def shortest_by_brute_force(Z, D):
    orders = [[[leaf]] for leaf in range(len(D))]
    for a, b in Z[:, :2].astype(int):
        orders.append([o for p in orders[a] for q in orders[b] for o in (p + q, q + p)])
    return min(length(order, D) for order in orders[-1])


def shortest_by_recurrence(Z, D):
    """Each node has its leaves, and the best path between each two that can be its ends."""
    nodes = [([leaf], np.zeros((1, 1))) for leaf in range(len(D))]
    for a, b in Z[:, :2].astype(int):
        (left, A), (right, B) = nodes[a], nodes[b]
        entering = (A[:, :, None] + D[np.ix_(left, right)]).min(axis=1)
        across = (entering[:, :, None] + B).min(axis=1)
        paths = np.block([[np.full_like(A, np.inf), across], [across.T, np.full_like(B, np.inf)]])
        nodes.append((left + right, paths))
    return nodes[-1][1].min()


def assert_optimal(X, method, oracle, metric="euclidean"):
    y = pdist(X, metric)
    Z, D = hierarchy.linkage(y, method), squareform(y)
    for ordered in (fl.optimal_leaf_ordering(Z, y), fl.optimal_leaf_ordering(Z, X, metric)):
        assert_array_equal(np.sort(ordered[:, :2]), Z[:, :2])
        assert_array_equal(ordered[:, 2:], Z[:, 2:])
        assert length(hierarchy.leaves_list(ordered), D) == pytest.approx(oracle(Z, D), rel=1e-12)


@pytest.mark.parametrize("method", ["single", "average", "centroid"])
@pytest.mark.parametrize("shape", [shapes.noise, shapes.equal_rows, *shapes.TIED])
def test_against_every_flip(shape, method):
    for n in range(2, 10):
        assert_optimal(shape(n, 3), method, shortest_by_brute_force)


@pytest.mark.parametrize(("method", "metric"), [("single", "cityblock"), ("ward", "euclidean")])
@pytest.mark.parametrize("shape", [shapes.noise, shapes.tied])
def test_trees_that_span_many_tiles(shape, method, metric):
    assert_optimal(shape(230, 4), method, shortest_by_recurrence, metric)


def test_a_case_that_scipy_misses():
    X = np.array([[1, 3], [2, 8], [0, 2], [3, 1]])
    order = fl.leaves_list(fl.optimal_leaf_ordering(hierarchy.linkage(X, "average"), X))
    assert order.tolist() in ([1, 0, 2, 3], [3, 2, 0, 1])
    assert length(order, squareform(pdist(X))) == pytest.approx(9.6755, abs=1e-4)


@pytest.mark.parametrize("scale", [2.0**-560, 2.0**530, 2.0**1020])
def test_any_units(scale):
    X = shapes.noise(60, 2)
    Z = hierarchy.linkage(X, "average")
    for y in (X, pdist(X)):
        assert_array_equal(fl.optimal_leaf_ordering(Z, y * scale), fl.optimal_leaf_ordering(Z, y))


def test_data_of_another_size_is_refused():
    with pytest.raises(ValueError, match="Z has 2 leaves, but y describes 3"):
        fl.optimal_leaf_ordering([[0, 1, 1, 2]], [1, 2, 3])


def test_linkage_orders_by_the_distances_as_they_were_given():
    y = pdist(shapes.noise(50, 3))
    expected = fl.optimal_leaf_ordering(fl.linkage(y, "average"), y)
    assert_array_equal(fl.linkage(y, "average", "euclidean", True, preserve_input=False), expected)


def test_linkage_refuses_an_ordering_that_cannot_fit():
    with pytest.raises(MemoryError, match="fewer leaves"):
        fl.linkage(shapes.noise(2000, 2), optimal_ordering=True, max_memory="20MB")
