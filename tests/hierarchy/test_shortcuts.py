"""The calls that SciPy's and fastcluster's users already make."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.trees import METHODS, assert_same_tree


@pytest.mark.parametrize("method", METHODS)
def test_each_method_has_a_function(method):
    X = shapes.blobs(40, 3)
    for y in (X, pdist(X)):
        assert_same_tree(getattr(fl, method)(y), getattr(hierarchy, method)(y))


def test_the_defaults_are_single_and_euclidean():
    X = shapes.blobs(40, 3)
    assert_same_tree(fl.linkage(X), hierarchy.linkage(X))
    assert_same_tree(fl.linkage_vector(X), hierarchy.linkage(X))


@pytest.mark.parametrize("method", ["single", "ward", "centroid", "median"])
def test_linkage_vector(method):
    X = shapes.duplicates(60, 3)
    assert_closest_merges(fl.linkage_vector(X, method), X, method)


@pytest.mark.parametrize(
    ("metric", "name", "value"),
    [
        ("minkowski", "p", 3.0),
        ("seuclidean", "V", np.array([1.0, 4.0, 0.5])),
        ("mahalanobis", "VI", np.diag([1.0, 4.0, 0.5]) + 0.25),
    ],
)
def test_extraarg_is_the_metrics_argument(metric, name, value):
    X = shapes.duplicates(60, 3)
    Z = fl.linkage_vector(X, "single", metric, value)
    assert_closest_merges(Z, X, "single", metric, **{name: value})


@pytest.mark.parametrize("method", METHODS)
def test_one_row_gives_an_empty_tree_that_cuts_to_one_cluster(method):
    Z = fl.linkage([[1.0, 2.0]], method)
    assert Z.shape == (0, 4)
    assert Z.dtype == np.float64
    assert fl.fcluster(Z, 1, "maxclust").tolist() == [1]
    assert fl.fcluster(Z, 0.5, "distance").tolist() == [1]
