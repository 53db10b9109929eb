"""Above 1,000 rows, distances between wide rows come from products, and keep their digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial import distance

import fastlinkage as fl
from tests.routes import taking

METRICS = ("euclidean", "sqeuclidean", "cosine", "correlation")
N, D = 1030, 40
# The rows whose distances to all the others are compared with the oracle.
CHECKED = np.r_[0:12, 500:506, N - 6 : N]


def noise(d=D):
    X = np.random.default_rng(0).normal(size=(N, d))
    X[500] = X[0]
    for row in range(1, 6):
        X[500 + row] = X[row] + X[row + 20] * 10.0 ** (-row / 2)
    return X


def with_wild_row():
    X = noise()
    X[7] *= 1e12
    return X


INPUTS = {
    "noise": noise,
    "three blocks of columns": lambda: noise(530),
    "float32": lambda: noise().astype(np.float32),
    "bytes": lambda: (noise() * 50 + 128).clip(0, 255).astype(np.uint8),
    "all cosines above 0.8": lambda: noise() + 4 * np.cos(np.arange(D)),
    "a wild column": lambda: noise() * np.r_[30, np.ones(D - 1)],
    "a wild row": with_wild_row,
}


def plain(A, B, metric):
    A, B = A.astype(np.longdouble), B.astype(np.longdouble)
    if metric == "correlation":
        A, B = (M - M.mean(axis=1, keepdims=True) for M in (A, B))
    if metric in ("cosine", "correlation"):
        A, B = (M / np.sqrt(2 * (M * M).sum(axis=1, keepdims=True)) for M in (A, B))
    squares = np.array([((B - row) ** 2).sum(axis=1) for row in A])
    return (np.sqrt(squares) if metric == "euclidean" else squares).astype(float)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", INPUTS)
def test_distances_keep_twelve_digits(name, metric):
    X = INPUTS[name]()
    expected = plain(X[CHECKED], X, metric)
    assert_allclose(fl.squareform(fl.pdist(X, metric))[CHECKED], expected, rtol=1e-12)
    for count in (1, 5, len(CHECKED)):
        A = X[CHECKED[:count]]
        assert_allclose(fl.cdist(A, X, metric), expected[:count], rtol=1e-12)
        assert_allclose(fl.cdist(X, A, metric), expected[:count].T, rtol=1e-12)


@pytest.mark.parametrize("metric", METRICS)
def test_float32_keeps_five_digits(metric):
    X = noise(300).astype(np.float32)
    expected = plain(X[CHECKED], X, metric)
    square = fl.squareform(fl.pdist(X, metric, dtype=np.float32))
    assert_allclose(square[CHECKED], expected, rtol=1e-5)
    assert_allclose(fl.cdist(X[:2], X, metric, dtype=np.float32), expected[:2], rtol=1e-6)


@pytest.mark.parametrize("metric", METRICS)
def test_equal_rows_are_equally_far_from_all_on_any_number_of_threads(metric):
    square = fl.squareform(fl.pdist(noise(), metric, n_threads=1))
    assert_array_equal(square[0], square[500])
    assert_array_equal(square, fl.squareform(fl.pdist(noise(), metric, n_threads=3)))


@pytest.mark.parametrize("n", [200, N])
def test_small_integers_have_scipys_bits(n):
    X = np.random.default_rng(0).integers(0, 256, (n, 300), np.uint8)
    assert_array_equal(fl.pdist(X, "sqeuclidean"), distance.pdist(X, "sqeuclidean"))


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize(("scale", "offset"), [(1, 1.7e9), (1e160, 0), (1e-170, 0)])
def test_units_change_only_what_they_must(scale, offset, count):
    X = noise() * scale + offset
    expected = plain((X[:count] - offset) / scale, (X - offset) / scale, "euclidean")
    assert_allclose(fl.cdist(X[:count], X) / scale, expected, rtol=1e-12)


@pytest.mark.parametrize("count", [1, 30])
def test_rows_without_a_direction_have_no_distance(count):
    X = noise()
    X[900] = 0
    found = fl.cdist(X[:count], X, "cosine")
    assert_allclose(found, distance.cdist(X[:count], X, "cosine"), atol=1e-14)
    assert np.isnan(found[:, 900]).all()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_named(value, count, metric):
    X = noise()
    X[900, 3] = value
    with pytest.raises(ValueError, match=r"XB.*row 900, column 3"):
        fl.cdist(X[:count], X, metric)


def test_the_rows_are_not_copied():
    X = noise(530).astype(np.float32)
    for A in (X[:1], X[:30]):
        expected = fl.cdist(A, X, "cosine")
        with fl.limits(max_memory=X.nbytes // 4):
            assert_array_equal(fl.cdist(A, X, "cosine"), expected)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("n", "d"), [(2, 32), (7, 33), (61, 257), (150, 770), (20, 5001)])
def test_few_rows_have_scipys_bits_across_blocks_of_columns(n, d, metric):
    X = np.random.default_rng(d).normal(size=(n, d)) + 0.5
    with taking("unfused_sums") as steps:
        condensed, rectangle = fl.pdist(X, metric, n_threads=3), fl.cdist(X[:5], X[1:], metric)
        Z = fl.linkage(X.astype(np.float32), "average", metric)
    assert steps["unfused_sums"] == 3
    assert_array_equal(condensed, distance.pdist(X, metric))
    assert_array_equal(rectangle[:1], distance.cdist(X[:1], X[1:], metric))
    assert_allclose(rectangle, distance.cdist(X[:5], X[1:], metric), atol=1e-15)
    assert_array_equal(Z, hierarchy.linkage(X.astype(np.float32), "average", metric))


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
@pytest.mark.parametrize("is_common", [False, True])
def test_small_angles_between_few_rows_keep_their_digits(metric, is_common):
    X = noise(300)[400:600]
    X[1], X[2] = X[0], X[0] + 1e-3 * X[3]
    if is_common:
        X = X[0] + 1e-3 * X
    with taking(without=["unfused_sums"]) if is_common else taking("unfused_sums"):
        found = fl.squareform(fl.pdist(X, metric))[:3]
    assert found[0, 1] == 0
    assert_allclose(found[:, 3:], plain(X[:3], X[3:], metric), rtol=1e-11)
    assert found[0, 2] == pytest.approx(plain(X[:1], X[2:3], metric)[0, 0], rel=1e-8, abs=0)


@pytest.mark.parametrize(("scale", "offset"), [(1, 1.7e9), (1e160, 0), (1e-170, 0)])
def test_units_of_few_rows_change_only_what_they_must(scale, offset):
    X = noise(300)[:40] * scale + offset
    expected = distance.pdist((X - offset) / scale)
    assert_allclose(fl.pdist(X) / scale, expected, rtol=1e-13)
