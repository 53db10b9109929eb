"""Places on the globe, against 50 digits and against scikit-learn."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from sklearn.cluster import DBSCAN
from sklearn.metrics import silhouette_score
from sklearn.metrics.pairwise import haversine_distances

import fastlinkage as fl

CENTIMETRE = 0.01 / 6_371_000


def _sine_and_cosine(x):
    sums, term = [Decimal(0)] * 4, Decimal(1)
    for k in range(90):
        sums[k % 4] += term
        term *= x / (k + 1)
    return sums[1] - sums[3], sums[0] - sums[2]


def exact_angle(a, b):
    """From the chords to the other place and to its antipode, each with 50 digits."""
    with localcontext(prec=50):
        points = []
        for place in (a, b):
            (up, out), (east, north) = (_sine_and_cosine(Decimal(x)) for x in place)
            points.append(np.array([up, out * east, out * north]))
        chords = [((points[0] + sign * points[1]) ** 2).sum().sqrt() for sign in (-1, 1)]
    return 2 * np.arctan2(*map(float, chords))


def places(n, seed=0):
    """Towns all over the globe, two of them at the poles and one on the 180th meridian."""
    rng = np.random.default_rng(seed)
    towns = np.vstack([rng.normal(size=(9, 3)), [[0, 0, 1], [0, 0, -1], [-1, 0, 0]]])
    x, y, z = (towns[np.arange(n) % 12] + 0.02 * rng.normal(size=(n, 3))).T
    X = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    X[-5:] = X[:5]
    return X


def test_every_digit_is_right_from_a_centimetre_to_the_antipode():
    rng, steps = np.random.default_rng(0), np.geomspace(CENTIMETRE, 1, 12)[:, None]
    A = np.vstack([rng.uniform(-0.5, 0.5, (12, 2)) * [1, 6]] * 2)
    B = np.vstack([A[:12], A[:12] * [-1, 1] + [0, np.pi]]) + np.vstack([steps, steps]) * [0.6, 0.8]
    top, edge = np.pi / 2 - CENTIMETRE, np.pi - CENTIMETRE
    A = np.vstack([A, [[top, 0.3], [-top, 1], [0.7, edge], [0.7, 2 * edge], [1, -2 * edge]]])
    B = np.vstack([B, [[top, -2], [-top, 2], [0.7, -edge], [0.7, CENTIMETRE], [1, 2 * edge]]])
    expected = [exact_angle(a, b) for a, b in zip(A, B, strict=True)]
    assert_allclose(fl.cdist(A, B, "haversine").diagonal(), expected, rtol=2e-14)
    assert_array_equal(fl.cdist(A, B, "haversine"), fl.cdist(B, A, "haversine").T)


@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 1e-13), (np.float32, 2e-5)])
def test_scikit_learn_agrees(dtype, atol):
    X = places(1100)
    found = fl.squareform(fl.pdist(X, "haversine", dtype=dtype))
    assert_allclose(found, haversine_distances(X), rtol=1e-11, atol=atol)


@pytest.mark.parametrize("n", [200, 1300])
@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
def test_trees_are_those_of_the_matrix(n, method):
    X = places(n)
    expected = hierarchy.linkage(fl.pdist(X, "haversine"), method)
    found = fl.linkage(X, method, "haversine")
    assert_allclose(hierarchy.cophenet(found), hierarchy.cophenet(expected), rtol=1e-10)


@pytest.mark.parametrize("middle", [(0.9, 0.2), (-0.3, np.pi), (np.pi / 2 - 1e-6, 1)])
def test_the_tree_of_a_small_region_keeps_its_digits(middle):
    X = middle + np.random.default_rng(0).uniform(-60, 60, (1500, 2)) * CENTIMETRE
    X[X[:, 1] > np.pi, 1] -= 2 * np.pi
    expected = fl.mst(fl.pdist(X, "haversine")).lengths
    assert_allclose(fl.mst(X, "haversine").lengths, expected, rtol=1e-11, atol=1e-22)


@pytest.mark.parametrize("n", [300, 2000])
@pytest.mark.parametrize("eps", [1e-7, 0.01, 1, np.pi])
def test_dbscan_is_scikit_learns(n, eps):
    X = places(n)
    ours = fl.dbscan(X, eps, 2, metric="haversine")
    assert_array_equal(ours.labels, DBSCAN(eps, min_samples=2, metric="haversine").fit_predict(X))
    assert_array_equal(ours.predict(X), ours.labels)


def test_the_other_methods_take_it():
    X = places(1200)
    D, result = fl.pdist(X, "haversine"), fl.hdbscan(X, 20, metric="haversine")
    assert result.n_clusters == 12
    assert_array_equal([result.labels, result.predict(X)], [fl.hdbscan(D, 20).labels] * 2)
    score = fl.metrics.silhouette_score(X, result.labels, metric="haversine")
    assert_allclose(score, silhouette_score(fl.squareform(D), result.labels, metric="precomputed"))
    medoids = fl.kmedoids(X, 12, metric="haversine", random_state=0)
    assert_allclose(medoids.inertia, fl.kmedoids(D, 12, random_state=0).inertia)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[0.1, 0.2], [48.9, 2.3]], r"48.9 at row 1, column 0.*degrees: pass np.radians\(X\)"),
        ([[1.3, 103.8], [0, 0]], "103.8 at row 0, column 1.*look like degrees"),
        ([[139.7, 35.7], [0, 0]], "degrees with the longitude first"),
        ([[2.4, 0.6], [0, 0]], "If these are degrees.*swap the columns"),
        ([[5e6, 4e5], [0, 0]], "not degrees either"),
        ([[0, 0, 1], [0, 1, 0]], "two columns.*but has 3"),
        ([[0, np.nan], [0, 1]], "NaN at row 0, column 1"),
    ],
)
def test_what_is_no_place_is_refused(X, message):
    with pytest.raises(ValueError, match=message):
        fl.pdist(X, "haversine")


def test_a_pole_rounded_to_float32_is_a_place():
    X = np.radians(np.float32([[90, 0], [90, 360], [-90, -180]]))
    assert_allclose(fl.pdist(X, "haversine"), [0, np.pi, np.pi], atol=1e-15)
