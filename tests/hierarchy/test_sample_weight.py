"""A weight counts a row that many times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.trees import METHODS, assert_same_tree
from tests.routes import ROUTES, leanest_linkage

each_method = pytest.mark.parametrize("method", METHODS)


def uneven_weights(n):
    return np.random.default_rng(0).lognormal(sigma=1.5, size=n)


@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_integer_weights_give_the_tree_of_repeated_rows(method, algorithm):
    X = shapes.blobs(60, 3)
    counts = np.random.default_rng(0).integers(1, 5, size=len(X))
    repeated = hierarchy.linkage(np.repeat(X, counts, axis=0), method)
    one_copy = np.cumsum(counts) - 1
    expected = squareform(hierarchy.cophenet(repeated))[np.ix_(one_copy, one_copy)]
    for y in (X, pdist(X)):
        Z = fl.linkage(y, method, sample_weight=counts, algorithm=algorithm)
        assert hierarchy.is_valid_linkage(Z)
        assert Z[-1, 3] == len(X)
        assert_allclose(squareform(hierarchy.cophenet(Z)), expected, rtol=1e-9)


@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_fractional_weights_on_tied_data(method, algorithm):
    weights = uneven_weights(80)
    for shape in shapes.TIED:
        X = shape(80, 3)
        for y in (X, pdist(X)):
            Z = fl.linkage(y, method, sample_weight=weights, algorithm=algorithm)
            assert_closest_merges(Z, X, method, sample_weight=weights)


@each_method
@pytest.mark.parametrize("d", [2, 24])
def test_weights_on_lean_routes(method, d):
    weights = uneven_weights(300)
    for shape in (shapes.blobs, shapes.duplicates, shapes.grid):
        X = shape(300, d)
        Z = leanest_linkage(X, method, sample_weight=weights)
        assert_closest_merges(Z, X, method, sample_weight=weights)


@pytest.mark.parametrize("metric", ["cosine", "correlation", "sqeuclidean", "cityblock"])
def test_weights_in_lean_average_linkage(metric):
    X, weights = shapes.duplicates(300, 8), uneven_weights(300)
    Z = leanest_linkage(X, "average", metric, sample_weight=weights)
    assert_closest_merges(Z, X, "average", metric, sample_weight=weights)


@pytest.mark.parametrize("method", ["average", "ward", "centroid"])
def test_weights_above_a_thousand_rows(method):
    X, weights = shapes.blobs(1100, 3), uneven_weights(1100)
    X[-300:] = X[:300]
    for y in (X, pdist(X)):
        Z = fl.linkage(y, method, sample_weight=weights)
        assert_closest_merges(Z, X, method, sample_weight=weights)


@each_method
def test_weights_of_one_change_nothing(method):
    X = shapes.blobs(60, 3)
    assert_same_tree(fl.linkage(X, method, sample_weight=[1] * 60), hierarchy.linkage(X, method))


@pytest.mark.parametrize("weight", [0, -1, np.nan, np.inf])
def test_a_weight_must_be_positive_and_finite(weight):
    with pytest.raises(ValueError, match="sample_weight") as refusal:
        fl.linkage(shapes.noise(5, 2), "ward", sample_weight=[1, 1, 1, weight, 1])
    assert refusal.match(r"\b3\b")


@pytest.mark.parametrize("weights", [np.ones(4), np.ones((5, 2))])
def test_there_must_be_one_weight_a_row(weights):
    X = shapes.noise(5, 2)
    for y in (X, pdist(X)):
        with pytest.raises(ValueError, match="sample_weight"):
            fl.linkage(y, "average", sample_weight=weights)
