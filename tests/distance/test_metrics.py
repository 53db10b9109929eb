"""Every metric gives SciPy's distances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.metrics import BOOLEAN, METRICS, rows_for

ALIASES = {
    "chebyshev": ["chebychev", "cheby", "cheb", "ch"],
    "cityblock": ["cblock", "cb", "c"],
    "correlation": ["co"],
    "cosine": ["cos"],
    "euclidean": ["euclid", "eu", "e", "Euclidean"],
    "hamming": ["matching", "hamm", "ha", "h"],
    "jaccard": ["jacc", "ja", "j"],
    "jensenshannon": ["js"],
    "mahalanobis": ["mahal", "mah"],
    "minkowski": ["pnorm", "mi", "m"],
    "seuclidean": ["se", "s"],
    "sqeuclidean": ["sqeuclid", "sqe"],
}
WEIGHTED = [m for m in METRICS if m not in ("jensenshannon", "mahalanobis", "seuclidean")]


def assert_as_scipy(X, metric, **arguments):
    expected = distance.pdist(X, metric, **arguments)
    assert_allclose(fl.pdist(X, metric, **arguments), expected, rtol=1e-10, atol=1e-14)
    A, B = X[: len(X) // 3], X[len(X) // 3 :]
    expected = distance.cdist(A, B, metric, **arguments)
    assert_allclose(fl.cdist(A, B, metric, **arguments), expected, rtol=1e-10, atol=1e-14)


def test_the_list_of_metrics_is_scipys():
    assert sorted(METRICS) == sorted(distance._METRICS_NAMES)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("n", "d"), [(7, 3), (33, 8), (101, 17), (140, 65)])
def test_distances_are_scipys(metric, n, d):
    assert_as_scipy(rows_for(metric, n, d), metric)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine", "jaccard"])
def test_inputs_large_enough_for_threads(metric):
    assert_as_scipy(rows_for(metric, 1100, 20), metric)


def test_every_remainder_of_a_tile():
    for n in range(3, 70):
        assert_as_scipy(shapes.tied(n, 1 + n % 5), "euclidean")


@pytest.mark.parametrize("metric", [*BOOLEAN, "hamming"])
@pytest.mark.parametrize("d", [63, 64, 65, 128, 515])
def test_bits_at_the_edge_of_a_word(metric, d):
    assert_as_scipy(rows_for("dice", 20, d), metric)


@pytest.mark.parametrize("metric", ALIASES)
def test_aliases(metric):
    for alias in ALIASES[metric]:
        assert_as_scipy(rows_for(metric, 20, 4), alias)


@pytest.mark.parametrize("metric", WEIGHTED)
def test_column_weights(metric):
    w = np.array([0.5, 2.0, 0.0, 1.0, 3.5, 0.25, 1.0, 4.0, 0.1] * 3)
    assert_as_scipy(rows_for(metric, 25, len(w)), metric, w=w)


@pytest.mark.parametrize("p", [0.5, 1, 1.5, 2, 3, 7.25, np.inf])
@pytest.mark.parametrize("w", [None, [1.0, 0.0, 2.5, 0.3]])
def test_minkowski_orders(p, w):
    assert_as_scipy(shapes.duplicates(40, 4), "minkowski", p=p, w=w)


def test_given_variances():
    assert_as_scipy(shapes.duplicates(40, 3), "seuclidean", V=np.array([0.5, 2.0, 9.0]))


@pytest.mark.parametrize("rank", [4, 2])
def test_given_inverse_covariance(rank):
    factor = shapes.noise(4, rank, seed=5)
    assert_as_scipy(shapes.duplicates(40, 4), "mahalanobis", VI=factor @ factor.T)


@pytest.mark.parametrize("metric", ["braycurtis", "canberra", "cosine", "correlation", *BOOLEAN])
def test_rows_of_zeros_give_what_scipy_gives(metric):
    X = rows_for(metric, 9, 5)
    X[[1, 4]] = 0
    assert_as_scipy(X, metric)


@pytest.mark.parametrize(("metric", "row"), [("cosine", [1, 1, 0]), ("correlation", [1, 2, 3])])
def test_equal_rows_are_at_exactly_zero(metric, row):
    assert fl.pdist([row, row], metric)[0] == 0
    assert fl.cdist([row], [row], metric)[0, 0] == 0
    X = shapes.noise(50, 7)
    assert_array_equal(np.diag(fl.cdist(X, X, metric)), 0)


@pytest.mark.parametrize("metric", ["cosine", "correlation", "jensenshannon"])
def test_parallel_rows_are_never_at_a_negative_distance(metric):
    X = np.outer(np.linspace(0.1, 9, 60), [0.3, 1.7, 2.9, 0.01])
    distances = fl.pdist(X, metric)
    assert distances.min() >= 0
    assert distances.max() < 1e-7


def test_a_callable_receives_its_arguments():
    def gap(u, v, *, column, scale=1.0):
        return scale * abs(u[column] - v[column])

    assert_as_scipy(shapes.tied(12, 3), gap, column=1, scale=2.5)


def test_an_error_in_a_callable_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        fl.pdist(shapes.noise(4, 2), lambda u, v: 1 // 0)
