import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.lloyd import COSTS, lloyd

METRICS = list(COSTS)


def tied(n, d):
    """Small positive integers: duplicates, and many equal distances."""
    return np.random.default_rng(n + d).integers(1, 4 + 12 // d, (n, d)).astype(float)


def heavy_tailed(n, d):
    return np.random.default_rng(n).standard_cauchy((n, d)) ** 3


def assert_same(a, b):
    np.testing.assert_array_equal(a.labels, b.labels)
    np.testing.assert_array_equal(a.centers, b.centers)
    assert (a.inertia, a.n_iter, a.converged) == (b.inertia, b.n_iter, b.converged)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.noise])
@pytest.mark.parametrize(("n", "d", "k"), [(50, 2, 1), (900, 3, 7), (1500, 20, 40)])
def test_from_given_centres_it_ends_where_the_textbook_ends(metric, shape, n, d, k):
    X = shape(n, d)
    labels, centers, inertia = lloyd(X, X[:k], metric)
    result = fl.kmeans(X, k, init=X[:k], tol=0, metric=metric)
    np.testing.assert_array_equal(result.labels, labels)
    np.testing.assert_allclose(result.centers, centers, atol=1e-12)
    assert result.inertia == pytest.approx(inertia, rel=1e-10)
    assert result.converged


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("d", [2, 12])
def test_ties_go_to_the_first_centre(metric, d):
    X = tied(2000, d)
    centers = np.unique(X[:40], axis=0)
    result = fl.kmeans(centers, len(centers), init=centers, metric=metric)
    expected = cdist(X, centers, COSTS[metric]).argmin(axis=1)
    np.testing.assert_array_equal(result.predict(X), expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.near_duplicates, tied, heavy_tailed])
@pytest.mark.parametrize(("d", "k"), [(2, 30), (5, 3), (12, 32)])
def test_accelerated_equals_plain(dtype, metric, shape, d, k):
    X = shape(600, d).astype(dtype)
    for init in ("random", "auto"):
        options = {"init": init, "metric": metric, "tol": 0, "random_state": 1}
        result = fl.kmeans(X, k, **options)
        assert_same(result, fl.kmeans(X, k, algorithm="lloyd", **options))
        np.testing.assert_array_equal(result.predict(X), result.labels)
        assert result.centers.dtype == dtype


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", [shapes.blobs, tied])
def test_the_inertia_never_rises(metric, shape):
    X = shape(800, 3)
    start = np.vstack([X[:10], X[:2]])  # the copies start empty
    inertias = [
        fl.kmeans(X, 12, init=start, max_iter=m, metric=metric).inertia for m in range(2, 20)
    ]
    assert (np.diff(inertias) <= 1e-12 * inertias[0]).all()
    assert inertias[-1] < inertias[0]


@pytest.mark.parametrize(("max_iter", "tol"), [(1, 0), (5, 0), (300, 0), (300, 1e-4), (300, 1e-2)])
def test_max_iter_and_tol_stop_where_scikit_learn_stops(max_iter, tol):
    from sklearn.cluster import KMeans

    X = shapes.noise(3000, 3) * [1, 5, 20]
    theirs = KMeans(9, init=X[:9], n_init=1, max_iter=max_iter, tol=tol).fit(X)
    ours = fl.kmeans(X, 9, init=X[:9], max_iter=max_iter, tol=tol)
    np.testing.assert_array_equal(ours.labels, theirs.labels_)
    assert (ours.n_iter, ours.converged) == (theirs.n_iter_, max_iter == 300)
    assert ours.inertia == pytest.approx(theirs.inertia_)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", [shapes.blobs, tied])
@pytest.mark.parametrize("init", ["given", "k-means++", "auto"])
def test_integer_weights_equal_repeated_rows(metric, shape, init):
    X = shape(700, 3)
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    options = {"init": X[:8] if init == "given" else init, "metric": metric, "random_state": 0}
    weighted = fl.kmeans(X, 8, sample_weight=weights, **options)
    repeated = fl.kmeans(np.repeat(X, weights, axis=0), 8, **options)
    np.testing.assert_array_equal(np.repeat(weighted.labels, weights), repeated.labels)
    np.testing.assert_array_equal(weighted.labels, repeated.predict(X))
    np.testing.assert_allclose(weighted.centers, repeated.centers, atol=1e-13)
    assert weighted.inertia == pytest.approx(repeated.inertia)


def test_random_starts_avoid_rows_of_weight_zero():
    X, weights = np.arange(100.0)[:, None], np.arange(100) % 25 == 0
    result = fl.kmeans(X, 4, init="random", sample_weight=weights, max_iter=1, random_state=0)
    assert sorted(result.centers.ravel()) == [0, 25, 50, 75]


def test_an_empty_cluster_takes_the_farthest_point():
    result = fl.kmeans([[0], [1], [2], [9]], 2, init=[[0], [1e300]])
    assert result.centers.tolist() == [[1], [9]]


def test_equal_starting_centres_all_find_points():
    result = fl.kmeans(shapes.blobs(500, 2), 20, init=np.zeros((20, 2)), tol=10)
    assert len(set(result.labels)) == 20


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("init", ["auto", "k-means++", "random"])
def test_too_few_distinct_points_end_with_a_warning(metric, init):
    X = np.repeat([[1, 1], [2, 2]] if metric != "cosine" else [[0.1, 0.7], [0.3, 0.1]], 5, axis=0)
    with pytest.warns(RuntimeWarning, match="only 2 distinct points"):
        result = fl.kmeans(X, 3, init=init, metric=metric, random_state=0)
    assert np.isfinite(result.centers).all()
    assert result.inertia < 1e-30
    assert result.n_iter < 5


def test_a_huge_value_that_passes_through_a_cluster_leaves_no_trace():
    X = np.append(np.arange(1, 10) / 10, [1e30, 1.5e30, 1.5e30])[:, None]
    result = fl.kmeans(X, 2, init=[[0], [2.5e30]], tol=0)
    assert result.centers[0, 0] == pytest.approx(0.5)


def test_as_many_clusters_as_rows():
    X = shapes.noise(40, 3)
    result = fl.kmeans(X, 40, random_state=0)
    np.testing.assert_array_equal(result.centers[result.labels], X)


def test_the_default_finds_every_group_where_one_start_does_not():
    rng = np.random.default_rng(0)
    means = 7.0 * np.indices((8, 8)).reshape(2, -1).T
    X = np.repeat(means, 40, axis=0) + rng.normal(size=(2560, 2))
    best = fl.kmeans(X, 64, init=means).inertia
    plain = [fl.kmeans(X, 64, init="k-means++", random_state=s).inertia for s in range(5)]
    searched = [fl.kmeans(X, 64, random_state=s).inertia for s in range(5)]
    assert max(searched) < 1.001 * best < np.median(plain) / 1.03


def test_more_starts_keep_the_best():
    X = shapes.blobs(600, 2)
    inertias = [
        fl.kmeans(X, 15, init="random", n_init=m, random_state=0).inertia for m in (1, 4, 40)
    ]
    assert inertias[0] >= inertias[1] >= inertias[2] != inertias[0]


SIX = np.array([[0.0], [1], [2], [10], [11], [12]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_placeholder_does_not_change_what_other_rows_predict(dtype):
    fit = fl.kmeans(SIX.astype(dtype), 2, init=[[0], [12]])
    assert fit.predict(np.array([[1], [11], [np.finfo(dtype).min]], dtype)).tolist() == [0, 1, 0]


def test_a_placeholder_in_float32_leaves_the_other_groups_apart():
    X = np.vstack([SIX, [[np.finfo(np.float32).min]]]).astype(np.float32)
    fit = fl.kmeans(X, 3, random_state=0)
    assert (sorted(fit.centers.ravel()), fit.inertia) == ([X[6, 0], 1, 11], 4)
    assert fit.centers.dtype == np.float32
    np.testing.assert_array_equal(fit.predict(X), fit.labels)


def test_a_placeholder_beyond_the_squares_of_float64_is_named():
    with pytest.raises(ValueError, match="row 6 is so much larger"):
        fl.kmeans(np.vstack([SIX, [[np.finfo(float).min]]]), 3, random_state=0)
    with pytest.warns(RuntimeWarning, match="2 distinct"):
        assert fl.kmeans([[1e300], [3e300]] * 3, 3, random_state=0).inertia == 0
