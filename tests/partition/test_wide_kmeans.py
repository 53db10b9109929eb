"""From 64 columns, k-means keeps a bound for each row and centre. No result may show it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.lloyd import lloyd
from tests.partition.test_kmeans import assert_same, heavy_tailed
from tests.routes import taking


def binary(n, d):
    """Duplicates, and many equal distances."""
    rows = np.random.default_rng(d).integers(0, 2, (n, d)).astype(float)
    rows[::5] = rows[1]
    return rows


def overlapping(n, d):
    """Like embeddings: a few directions carry groups that touch, and the rest is noise."""
    rng = np.random.default_rng(d)
    return rng.normal(size=(n, 6)) @ rng.normal(size=(6, d)) + rng.normal(size=(n, d)) + 3


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("shape", [shapes.blobs, overlapping])
@pytest.mark.parametrize(("d", "k"), [(64, 1), (70, 7), (131, 45)])
def test_from_given_centres_it_ends_where_the_textbook_ends(metric, shape, d, k):
    X = shape(900, d)
    labels, centers, inertia = lloyd(X, X[:k], metric)
    with taking("elkan"):
        result = fl.kmeans(X, k, init=X[:k], tol=0, metric=metric)
    assert_array_equal(result.labels, labels)
    assert_allclose(result.centers, centers, atol=1e-12)
    assert result.inertia == pytest.approx(inertia, rel=1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [overlapping, shapes.near_duplicates, binary, heavy_tailed])
@pytest.mark.parametrize("k", [3, 14, 40])
def test_accelerated_equals_plain(dtype, shape, k):
    X = shape(500, 67).astype(dtype)
    weights = np.arange(len(X)) % 3 if k == 14 else None
    for init in ("random", "auto"):
        options = {"init": init, "tol": 0, "random_state": 1, "sample_weight": weights}
        result = fl.kmeans(X, k, n_threads=3, **options)
        assert_same(result, fl.kmeans(X, k, algorithm="lloyd", n_threads=1, **options))
        assert_array_equal(result.predict(X), result.labels)
        assert_array_equal(result.predict(X[:3]), result.labels[:3])


@pytest.mark.parametrize(("k", "budget"), [(10, "500kB"), (125, "2MB")])
def test_without_room_for_the_bounds_no_bit_changes(k, budget):
    X = overlapping(3000, 64).astype(np.float32)
    with taking("elkan", without=["lean_elkan"]):
        expected = fl.kmeans(X, k, random_state=0)
    with fl.limits(max_memory=budget), taking("lean_elkan"):
        assert_same(fl.kmeans(X, k, random_state=0), expected)


def test_ties_go_to_the_first_centre():
    X = binary(1000, 64)
    centers = np.unique(X[:60], axis=0)
    result = fl.kmeans(centers, len(centers), init=centers)
    assert_array_equal(result.predict(X), cdist(X, centers, "sqeuclidean").argmin(axis=1))


@pytest.mark.parametrize(("scale", "offset"), [(1, 1.7e9), (2.0**500, 0), (2.0**-500, 0)])
def test_units_change_no_label(scale, offset):
    X = overlapping(600, 64).round(2)
    expected = fl.kmeans(X, 20, init=X[:20], tol=0).labels
    Y = X * scale + offset
    assert_array_equal(fl.kmeans(Y, 20, init=Y[:20], tol=0).labels, expected)


def test_a_far_or_repeated_start_is_refilled_as_without_bounds():
    X = overlapping(400, 64)
    start = np.vstack([X[:18], X[:1], np.full(64, 1e60)])
    result = fl.kmeans(X, 20, init=start, tol=0)
    assert_same(result, fl.kmeans(X, 20, init=start, tol=0, algorithm="lloyd"))
    assert np.bincount(result.labels, minlength=20).all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [overlapping, shapes.blobs, shapes.outliers, binary])
def test_rounded_rows_change_no_label(shape, dtype):
    X = shape(700, 65).astype(dtype)
    options = {"init": "k-means++", "max_iter": 5, "random_state": 2}
    with warnings.catch_warnings(action="ignore"), taking("rounded_rows") as steps:
        result = fl.kmeans(X, 60, **options)
        assert_same(result, fl.kmeans(X, 60, algorithm="lloyd", **options))
    assert steps["rounded_rows"] == 1


@pytest.mark.parametrize("scale", [1, 2.0**-80, 2.0**80])
def test_one_row_is_predicted_as_among_many(scale):
    X = (binary(200, 64) * scale).astype(np.float32)
    result = fl.kmeans(X, 12, init=np.unique(X, axis=0)[:12], tol=0)
    assert_array_equal([result.predict(row)[0] for row in X[:, None]], result.labels)
    with pytest.raises(ValueError, match="row 0, column 0"):
        result.predict(np.full((1, 64), np.nan, np.float32))


def start_inertia(X, k, seed, **options):
    with warnings.catch_warnings(action="ignore"):
        return fl.kmeans(X, k, init="k-means++", max_iter=1, random_state=seed, **options).inertia


def test_pooled_draws_are_as_good_as_scikit_learns():
    X = overlapping(800, 64)
    theirs = [KMeans(90, max_iter=1, random_state=seed).fit(X).inertia_ for seed in range(8)]
    with taking("seed_pools"):
        ours = [start_inertia(X, 90, seed) for seed in range(8)]
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.02)


def test_pooled_draws_find_every_tight_group_and_count_weights_as_copies():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 64)).repeat(6, axis=0) + 1e-4 * rng.normal(size=(480, 64))
    weights = 1 + np.arange(480) % 3
    with taking("seed_pools"):
        assert start_inertia(X, 80, 0) < 480 * 64 * 1e-8
        assert start_inertia(X.round(0)[::6].repeat(2, axis=0), 100, 0) == 0
    Y = overlapping(480, 64)
    copies = start_inertia(Y.repeat(weights, axis=0), 60, 1)
    assert start_inertia(Y, 60, 1, sample_weight=weights) == pytest.approx(copies, rel=1e-9)


def test_pooled_draws_cope_with_a_group_that_every_candidate_would_claim():
    X = shapes.noise(700, 64) * 1e-3
    # The first centres all go to these heavy rows.
    X[:24], weights = np.eye(24, 64), np.where(np.arange(700) < 24, 1e9, 1)
    inertia = start_inertia(X, 70, 0, sample_weight=weights)
    assert inertia < 700 * 64 * 1e-6
    assert inertia == start_inertia(X, 70, 0, sample_weight=weights, algorithm="lloyd")
