"""Ties go as they do in SciPy, so that snapshots of its output keep passing."""

import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import REDUCIBLE

each_method = pytest.mark.parametrize("method", REDUCIBLE)


@each_method
@pytest.mark.parametrize("shape", [*shapes.TIED, shapes.equal_rows])
@pytest.mark.parametrize(("n", "d"), [(9, 2), (150, 11), (1000, 3)])
def test_up_to_a_thousand_points(method, shape, n, d):
    # Tenths are inexact, so which distances tie depends on the order of operations.
    X = shape(n, d) / 10
    condensed = pdist(X)
    expected = hierarchy.linkage(condensed, method)
    assert_array_equal(fl.linkage(X, method), expected)
    assert_array_equal(fl.linkage(condensed, method), expected)
    assert_array_equal(fl.linkage(squareform(condensed), method, "precomputed"), expected)


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
@pytest.mark.parametrize("metric", ["cityblock", "sqeuclidean", "chebyshev", "hamming", "jaccard"])
def test_under_other_metrics(method, metric):
    X = shapes.tied(200, 9) > 2 if metric == "jaccard" else shapes.tied(200, 9) / 10
    assert_array_equal(fl.linkage(X, method, metric), hierarchy.linkage(X, method, metric))


@each_method
def test_at_any_size_when_scipys_algorithm_is_forced(method):
    condensed = pdist(shapes.tied(1400, 6) / 10)
    Z = fl.linkage(condensed, method, algorithm="prim" if method == "single" else "nn_chain")
    assert_array_equal(Z, hierarchy.linkage(condensed, method))
