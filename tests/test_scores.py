import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn import metrics as peer

from fastlinkage import metrics
from tests.oracles import shapes


def drawn(n, k, seed=0):
    return np.random.default_rng(seed).integers(k, size=n)


@pytest.mark.parametrize(("n", "k"), [(0, 1), (1, 1), (9, 1), (50, 3), (3000, 900), (300_000, 200)])
@pytest.mark.parametrize("spread", [1, -(2**52)])
def test_the_rand_index_equals_scikit_learns(n, k, spread):
    a = drawn(n, k)
    b = np.where(drawn(n, 3, 1) == 0, drawn(n, k, 2), a)
    expected = peer.adjusted_rand_score(a, b)
    assert metrics.adjusted_rand_score(a * spread, b - 5) == pytest.approx(expected, rel=1e-12)


def test_the_rand_index_does_not_overflow():
    i = np.arange(400_000)
    assert metrics.adjusted_rand_score(i % 2, i // 200_000) == pytest.approx(
        -2.5000125e-06, rel=1e-7
    )
    assert metrics.adjusted_rand_score(i, -i) == 1
    assert metrics.adjusted_rand_score(i, 0 * i) == 0


@pytest.mark.parametrize(
    "labels",
    [
        [1, "1", None, 1, "1"],
        [(0, 1), (1, 0), (), (0, 1), (1, 0)],
        np.array(["a", "b", "", "a", "b"]),
        np.array([0.0, 0.5, np.inf, -0.0, 0.5], np.float32),
        np.array([2**64 - 1, 2**64 - 2, 0, 2**64 - 1, 2**64 - 2], np.uint64),
        np.array([-(2**63), 2**63 - 1, 0, -(2**63), 2**63 - 1], ">i8"),
        np.array([3, 4, 5, 3, 4], "datetime64[D]"),
    ],
)
def test_labels_may_be_of_any_hashable_kind(labels):
    assert metrics.adjusted_rand_score(labels, [0, 1, 2, 0, 1]) == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0, np.nan, 1], "a has NaN .* at position 1"),
        (np.array([0, 1, np.nan]), "a has NaN .* at position 2"),
        ([[0, 1], [1, 1], [2, 1]], "a must hold hashable labels"),
        (np.zeros((1, 3)), r"a.ravel\(\)"),
        ([0, 1], "have 2 and 3 labels"),
    ],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises((TypeError, ValueError), match=message):
        metrics.adjusted_rand_score(labels, [0, 0, 1])


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine", "hamming"])
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.tied])
@pytest.mark.parametrize(("n", "k"), [(7, 2), (129, 5), (900, 2), (900, 500)])
def test_silhouettes_equal_scikit_learns(metric, shape, n, k):
    X, labels = shape(n, 4), drawn(n, k)
    square = squareform(pdist(X, metric))
    expected = peer.silhouette_samples(square, labels, metric="precomputed")
    for data, name in ((X, metric), (square, "precomputed"), (squareform(square), "precomputed")):
        found = metrics.silhouette_samples(data, labels, metric=name)
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_an_offset_does_not_spoil_the_silhouette():
    X = np.array([[0], [1], [2], [10], [11], [12]]) + 1.7e9
    assert metrics.silhouette_score(X, list("aaabbb")) == pytest.approx(0.8656566, abs=1e-7)


@pytest.mark.parametrize("form", [np.asarray, squareform])
def test_given_distances_may_be_near_the_largest_float(form):
    condensed, labels = pdist(shapes.tied(40, 3)), drawn(40, 3)
    expected = peer.silhouette_samples(squareform(condensed), labels, metric="precomputed")
    huge = form(condensed / condensed.max() * 1.7e308)
    found = metrics.silhouette_samples(huge, labels, metric="precomputed")
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("name", ["silhouette", "calinski_harabasz", "davies_bouldin"])
def test_a_placeholder_that_drowns_the_other_rows_is_refused(name):
    X, labels = shapes.blobs(30, 2), np.append(drawn(29, 2), 2)
    X[29] = 1e308
    with pytest.raises(ValueError, match="row 29 is so much larger"):
        getattr(metrics, f"{name}_score")(X, labels)


@pytest.mark.parametrize("name", ["silhouette", "calinski_harabasz", "davies_bouldin"])
def test_observations_may_be_near_the_largest_float(name):
    X, labels = shapes.blobs(30, 2), drawn(30, 3)
    found = getattr(metrics, f"{name}_score")(X / np.abs(X).max() * 1.7e308, labels)
    assert found == pytest.approx(getattr(peer, f"{name}_score")(X, labels), rel=1e-9)


def test_a_sample_is_the_same_in_every_form():
    X, labels = shapes.blobs(300, 3), drawn(300, 4)
    options = {"sample_size": 50, "random_state": 0}
    expected = metrics.silhouette_score(X, labels, **options)
    assert expected != metrics.silhouette_score(X, labels)
    for data in (pdist(X), squareform(pdist(X))):
        found = metrics.silhouette_score(data, labels, metric="precomputed", **options)
        assert found == pytest.approx(expected)


@pytest.mark.parametrize("name", ["calinski_harabasz_score", "davies_bouldin_score"])
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.duplicates])
@pytest.mark.parametrize(("n", "d", "k"), [(30, 1, 2), (500, 5, 70), (20_000, 12, 9)])
def test_dispersion_scores_equal_scikit_learns(name, shape, n, d, k):
    X = shape(n, d)
    labels = np.argsort(np.argsort(X[:, 0])) * k // n * 7 - 1
    assert getattr(metrics, name)(X, labels) == pytest.approx(getattr(peer, name)(X, labels))


def test_clusters_without_spread():
    X, labels = np.repeat([[0.1], [0.7]], 7, axis=0), np.repeat([0, 1], 7)
    assert metrics.silhouette_score(X, labels) == 1
    assert metrics.silhouette_score(0 * X, labels) == 0
    assert metrics.calinski_harabasz_score(X, labels) == 1
    assert metrics.davies_bouldin_score(X, labels) == 0


@pytest.mark.parametrize(
    "name",
    ["calinski_harabasz_score", "davies_bouldin_score", "silhouette_samples", "silhouette_score"],
)
@pytest.mark.parametrize("labels", [[0, 0, 0], [0, 1, 2], [0, 1]])
def test_labels_that_cannot_be_scored_are_refused(name, labels):
    with pytest.raises(ValueError, match="labels must have"):
        getattr(metrics, name)([[0], [1], [3]], labels)
