"""In many columns, DBSCAN starts from one pass that lists each row's few nearest."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fastlinkage as fl
from tests.dbscan.test_dbscan import MANY, assert_is_naive
from tests.oracles import shapes
from tests.routes import taking


def clumps(n, d):
    """Clumps of 30 along a line. Each fills its rows' lists, which then miss the links between."""
    X = 0.01 * shapes.noise(n, d)
    X[:, 0] += np.cumsum(np.random.default_rng(0).choice([0.9, 1.2], n // 30)).repeat(30)
    return X


def bits(n, d):
    """Many pairs at exactly eps, and border points that are equally near to several cores."""
    return 0.1 * np.random.default_rng(0).integers(0, 2, (n, d))


@pytest.mark.parametrize("min_samples", [3, 13, 40])
def test_links_that_no_list_holds_are_searched_for(min_samples):
    X = clumps(MANY, 20)
    with taking("neighbor_lists"):
        result = fl.dbscan(X, 0.9 - 0.015, min_samples)
    assert result.n_clusters > 3
    assert_is_naive(result, cdist(X, X), points=X)


@pytest.mark.parametrize("shape", [bits, shapes.noise, shapes.duplicates])
@pytest.mark.parametrize("weights", [None, np.arange(MANY) % 4 / 5])
def test_it_equals_the_definition_with_pairs_at_exactly_eps(shape, weights):
    X = shape(MANY, 18)
    distances = cdist(X, X)
    eps = np.sort(np.sort(distances, axis=1)[:, 14])[MANY // 4] or 0.5
    with taking("neighbor_lists"):
        result = fl.dbscan(X, eps, 8, sample_weight=weights)
    assert_is_naive(result, distances, weights, X)


def test_where_neighbours_abound_each_row_searches_only_briefly():
    X = shapes.noise(MANY, 18)
    with taking(without=["neighbor_lists"]):
        result = fl.dbscan(X, 6, 8)
    assert_is_naive(result, cdist(X, X), points=X)
