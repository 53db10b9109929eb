"""The checkers accept SciPy's trees, and reject wrong ones."""

from functools import partial

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage

from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.sampled import assert_sampled_merges
from tests.oracles.trees import (
    METHODS,
    assert_same_partition,
    assert_same_tree,
    assert_well_formed,
)

each_checker = pytest.mark.parametrize(
    "check",
    [assert_closest_merges, partial(assert_sampled_merges, n_samples=100)],
    ids=["replay", "sampled"],
)
each_method = pytest.mark.parametrize("method", METHODS)


@each_checker
@each_method
def test_scipys_trees_are_accepted(check, method):
    for shape in shapes.UNTIED + shapes.TIED + shapes.AWKWARD:
        X = shape(30, 3)
        check(linkage(X, method), X, method)


@each_checker
@each_method
def test_the_tree_of_another_method_is_rejected(check, method):
    X = shapes.noise(30, 3)
    for other in set(METHODS) - {method}:
        with pytest.raises(AssertionError):
            check(linkage(X, other), X, method)


@each_checker
@each_method
def test_a_slightly_wrong_height_is_rejected(check, method):
    X = shapes.noise(30, 3)
    Z = linkage(X, method)
    Z[11, 2] *= 1 + 1e-7
    with pytest.raises(AssertionError, match="step 11 has height"):
        check(Z, X, method)


@each_checker
def test_true_heights_do_not_excuse_the_wrong_pair(check):
    X = np.array([[0.0], [1.000001], [2.0]])
    Z = np.array([[0, 1, 1.000001, 2], [2, 3, 2.0, 3]])
    with pytest.raises(AssertionError, match="closer pair"):
        check(Z, X, "complete")


def test_replay_rejects_right_merges_in_the_wrong_order():
    X = np.array([[0.0], [1.0], [10.0], [12.0]])
    Z = np.array([[2, 3, 2.0, 2], [0, 1, 1.0, 2], [4, 5, 10.5, 4]])
    with pytest.raises(AssertionError, match="closer pair"):
        assert_closest_merges(Z, X, "centroid")


@each_checker
@pytest.mark.parametrize(("first", "last"), [([0, 1], 2), ([1, 2], 0)])
def test_either_side_of_a_tie_is_accepted(check, first, last):
    Z = np.array([[*first, 1.0, 2], [last, 3, 2.0, 3]])
    check(Z, np.array([[0.0], [1.0], [2.0]]), "complete")


@pytest.mark.parametrize(("method", "other"), [("average", "weighted"), ("weighted", "average")])
def test_sampled_merges_under_cosine(method, other):
    X = shapes.blobs(60, 5)
    assert_sampled_merges(linkage(X, method, "cosine"), X, method, "cosine", n_samples=60)
    with pytest.raises(AssertionError):
        assert_sampled_merges(linkage(X, other, "cosine"), X, method, "cosine")


@pytest.mark.parametrize("method", ["average", "ward", "centroid"])
def test_replay_reads_weights_as_repeated_rows(method):
    X, weights = np.array([[0.0], [1.0], [5.0]]), [3, 1, 2]
    low, high = linkage(np.repeat(X, weights, axis=0), method)[-2:, 2]
    Z = np.array([[0, 1, low, 2], [2, 3, high, 3]])
    assert_closest_merges(Z, X, method, sample_weight=weights)
    with pytest.raises(AssertionError, match="has height"):
        assert_closest_merges(Z, X, method)


@pytest.mark.parametrize(
    ("Z", "complaint"),
    [
        ([[0, 1, 1, 2], [2, 3.5, 2, 3]], "fractional"),
        ([[0, 1, 1, 2], [1, 3, 2, 3]], "exactly once"),
        ([[1, 0, 1, 2], [2, 3, 2, 3]], "smaller index"),
        ([[0, 3, 1, 2], [1, 2, 2, 3]], "before it exists"),
        ([[0, 1, 1, 2], [2, 3, 2, 4]], "count the rows"),
        ([[0, 1, -1, 2], [2, 3, 2, 3]], "negative"),
        ([[0, 1, 1, 2], [2, 3, np.nan, 3]], "finite"),
    ],
)
def test_a_malformed_tree_is_rejected(Z, complaint):
    with pytest.raises(AssertionError, match=complaint):
        assert_well_formed(np.array(Z, dtype=np.float64), 3)


def test_trees_with_equal_heights_and_other_clusters_differ():
    X = shapes.noise(30, 3)
    with pytest.raises(AssertionError, match="missing"):
        assert_same_tree(linkage(X[::-1], "average"), linkage(X, "average"))


def test_partitions_are_compared_up_to_their_names():
    assert_same_partition(np.array([1, 1, 2]), np.array([5, 5, 0]))
    with pytest.raises(AssertionError):
        assert_same_partition(np.array([1, 1, 2]), np.array([1, 2, 2]))
