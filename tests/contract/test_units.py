"""Offsets and extreme scales change a result only as the mathematics says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.metrics import rows_for
from tests.oracles.trees import METHODS, assert_same_tree
from tests.routes import ROUTES, leanest_linkage

each_scale = pytest.mark.parametrize("scale", [1e160, 1e-170])


def scaled(Z, scale):
    return Z * [1, 1, scale, 1]


@each_scale
def test_a_worked_example(scale):
    Z = fl.linkage(np.array([[0], [1], [3]]) * scale, "ward")
    assert_allclose(Z[:, 2] / scale, [1, 2.886751], rtol=1e-6)


@each_scale
@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_heights_scale_with_the_data(method, algorithm, scale):
    X = shapes.blobs(60, 3)
    expected = scaled(hierarchy.linkage(X, method), scale)
    for y in (X, distance.pdist(X)):
        assert_same_tree(fl.linkage(y * scale, method, algorithm=algorithm), expected)


@each_scale
@pytest.mark.parametrize("method", METHODS)
def test_heights_scale_on_lean_and_large_routes(method, scale):
    for X in (shapes.blobs(250, 2), shapes.blobs(250, 24)):
        expected = scaled(hierarchy.linkage(X, method), scale)
        assert_same_tree(leanest_linkage(X * scale, method), expected)
    condensed = distance.pdist(shapes.blobs(1050, 3))
    expected = scaled(hierarchy.linkage(condensed, method), scale)
    assert_same_tree(fl.linkage(condensed * scale, method), expected)


@each_scale
@pytest.mark.parametrize(
    ("metric", "arguments", "degree"),
    [
        ("euclidean", {}, 1),
        ("cityblock", {}, 1),
        ("chebyshev", {}, 1),
        ("minkowski", {"p": 3}, 1),
        ("braycurtis", {}, 0),
        ("canberra", {}, 0),
        ("correlation", {}, 0),
        ("cosine", {}, 0),
        ("jensenshannon", {}, 0),
        ("mahalanobis", {}, 0),
        ("seuclidean", {}, 0),
    ],
)
def test_distances_scale_by_the_degree_of_their_metric(metric, arguments, degree, scale):
    X = np.abs(shapes.noise(30, 4))
    expected = distance.pdist(X, metric, **arguments) * scale**degree
    assert_allclose(fl.pdist(X * scale, metric, **arguments), expected, rtol=1e-10)
    tree = fl.mst(X * scale, metric, **arguments)
    assert_allclose(tree.lengths, hierarchy.single(expected)[:, 2], rtol=1e-10)
    expected = distance.cdist(X[:9], X[9:], metric, **arguments) * scale**degree
    result = fl.cdist(X[:9] * scale, X[9:] * scale, metric, **arguments)
    assert_allclose(result, expected, rtol=1e-10)


def test_cosine_ignores_the_length_of_each_row():
    X = shapes.noise(30, 4)
    lengths = np.resize([1e160, 1.0, 1e-170], (30, 1))
    assert_allclose(fl.pdist(X * lengths, "cosine"), distance.pdist(X, "cosine"), rtol=1e-10)


@pytest.mark.parametrize(("scale", "limit"), [(1e160, np.inf), (1e-170, 0)])
def test_a_square_that_float64_cannot_hold_comes_with_a_warning(scale, limit):
    with pytest.warns(RuntimeWarning):
        assert fl.pdist([[0], [scale]], "sqeuclidean")[0] == limit


@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_an_offset_in_one_column_changes_nothing(method, algorithm):
    far = shapes.blobs(200, 3) + np.array([0, 1.7e9, 0])
    expected = hierarchy.linkage(far - [0, 1.7e9, 0], method)
    assert_same_tree(fl.linkage(far, method, algorithm=algorithm), expected)
    assert_same_tree(leanest_linkage(far, method, algorithm=algorithm), expected)


@pytest.mark.parametrize("metric", ["euclidean", "seuclidean", "mahalanobis", "correlation"])
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-9), (np.float32, 1e-3)])
def test_an_offset_does_not_blur_distances(metric, dtype, rtol):
    far = shapes.noise(40, 8) + 1.7e9
    expected = distance.pdist(far - 1.7e9, metric)
    assert_allclose(fl.pdist(far, metric, dtype=dtype), expected, rtol=rtol)


def test_a_sentinel_for_infinity_does_not_wipe_out_the_other_distances():
    X = shapes.noise(400, 2)
    X[9, 0] = np.finfo(np.float64).max
    for call in (fl.pdist, fl.ward, fl.mst):
        with pytest.raises(ValueError, match=r"row 9\b"):
            call(X)
    assert_allclose(fl.pdist(X[:12], "cityblock"), distance.pdist(X[:12], "cityblock"))
    assert_allclose(fl.pdist(X, w=[0, 1]), distance.pdist(X[:, 1:]))

    condensed = distance.pdist(shapes.noise(400, 2)).astype(np.float32)
    condensed[7] = np.finfo(np.float32).max
    Z = fl.linkage(condensed, "complete", dtype=np.float32)
    assert_same_tree(Z, hierarchy.complete(condensed))
    with pytest.raises(ValueError, match=r"pair \(0, 1\)"):
        fl.linkage(condensed, "ward", dtype=np.float32)


def test_timestamps_with_a_zero_for_a_missing_one():
    X = shapes.noise(1100, 2) * [0.01, 0.02] + [1.7e9, 0]
    X[0, 0] = 0
    near = X - [1.7e9, 0]
    assert_allclose(fl.pdist(X, w=[3, 1]), distance.pdist(X, w=[3, 1]), rtol=1e-14)
    assert_same_tree(fl.ward(X), hierarchy.ward(near))
    assert_same_tree(fl.linkage(X, w=[3, 1]), hierarchy.single(distance.pdist(X, w=[3, 1])))


@pytest.mark.parametrize("metric", ["cosine", "correlation", "braycurtis", "hamming", "yule"])
@pytest.mark.parametrize("scale", [1e-170, 4e307])
def test_only_the_ratios_of_these_weights_matter(metric, scale):
    X, w = rows_for(metric, 20, 12), np.resize([1.0, 2, 4], 12)
    assert_allclose(fl.pdist(X, metric, w=w * scale), distance.pdist(X, metric, w=w), atol=1e-14)


def test_a_height_beyond_float64_comes_with_a_warning():
    condensed = distance.pdist([[0]] * 3 + [[1]] * 3) * 1.5e308
    with pytest.warns(RuntimeWarning):
        assert fl.ward(condensed)[-1, 2] == np.inf
    Z = fl.linkage(condensed, "ward", sample_weight=[1e-4] * 6)
    assert_allclose(Z[-1, 2], 1.5e308 * np.sqrt(3e-4))


@pytest.mark.parametrize("method", ["single", "average"])
def test_distances_that_overflow_are_refused(method):
    with pytest.raises(ValueError, match=r"pair \(0, 1\)"):
        fl.linkage(shapes.noise(1100, 4), method, "minkowski", p=0.001, max_memory="2MB")
