"""Complete linkage in few columns, which measures only the pairs that could be the farthest."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.sampled import assert_sampled_merges
from tests.oracles.trees import assert_same_tree
from tests.routes import least_budget, taking


def on_clouds(X, metric="euclidean", *steps, **options):
    matrices = ["matrix_of_rows", "matrix_of_clusters"]
    with taking("clouds", "cloud_round", *steps, without=matrices):
        return fl.linkage(X, "complete", metric, **options)


def sphere(n, d):
    """Every point is on the hull, and opposite ones nearly tie for the farthest pair."""
    X = shapes.noise(n, d)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def line(n, d):
    return shapes.noise(n, 1) * np.arange(1, d + 1)


def growing_scales(n, d):
    """One cluster takes in the rows one by one, so that a round merges little."""
    return shapes.noise(n, d) * np.maximum(1, 3.0 ** (np.arange(n) - n + 100))[:, None]


def some_copies(n, d):
    """Too few equal rows to be merged beforehand."""
    X = shapes.noise(n, d)
    X[1 : n // 50 : 16] = X[2 : n // 50 : 16] = X[3]
    return X


def far_group(n, d):
    """Rows that differ in their last bits, in a column that cannot be shifted."""
    X = shapes.noise(n, d)
    X[::2] = 1.7e9 + 1e-5 * X[::2]
    return X


SHAPES = (sphere, line, growing_scales, some_copies, far_group)
SHAPES += (shapes.duplicates, shapes.grid, shapes.near_duplicates, shapes.near_ties)
SHAPES += (shapes.growing_gaps, shapes.outliers, shapes.constant_columns, shapes.offset)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_merge_joins_a_closest_pair(shape):
    X = shape(1100, 2)
    assert_closest_merges(on_clouds(X), X, "complete", rtol=1e-12)


@pytest.mark.parametrize(
    ("metric", "d", "shape"),
    [
        ("euclidean", 1, shapes.noise),
        ("euclidean", 2, sphere),
        ("euclidean", 2, far_group),
        ("sqeuclidean", 2, shapes.blobs),
        ("cosine", 3, shapes.noise),
        ("correlation", 4, shapes.blobs),
    ],
)
def test_the_heights_are_those_of_scipy(metric, d, shape):
    X = shape(max(2500, 250 * d * d), d)
    Z, expected = on_clouds(X, metric), hierarchy.linkage(X, "complete", metric)
    if shape is far_group:  # it has ties, but they end below the heights of the other group
        np.testing.assert_allclose(Z[-40:, 2], expected[-40:, 2], rtol=1e-12)
    else:
        assert_same_tree(Z, expected, atol=1e-13)


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.grid, sphere, some_copies])
def test_sampled_merges_at_full_size(shape):
    X = shape(40_000, 2)
    Z = on_clouds(X, "euclidean", "boxes")
    assert_sampled_merges(Z, X, "complete", n_samples=4, rtol=1e-12)


def test_the_last_heights_are_the_farthest_pairs_of_the_hulls():
    X = shapes.blobs(100_000, 2)
    Z = on_clouds(X)
    for k in (1, 2, 5, 30, 200):
        labels = fl.cut_tree(Z, k).ravel()
        groups = [X[labels == label] for label in range(k)]
        hulls = [rows[ConvexHull(rows).vertices] if len(rows) > 9 else rows for rows in groups]
        assert Z[-k, 2] == pytest.approx(max(cdist(h, h).max() for h in hulls), rel=1e-12)


def test_eight_columns():
    X = shapes.blobs(16_000, 8)
    assert_sampled_merges(on_clouds(X), X, "complete", n_samples=4, rtol=1e-12)


def test_threads_weights_and_the_budget_change_no_bit():
    X = shapes.grid(20_000, 2)
    Z = on_clouds(X, n_threads=1)
    np.testing.assert_array_equal(on_clouds(X, n_threads=3), Z)
    np.testing.assert_array_equal(on_clouds(X, sample_weight=np.arange(1, len(X) + 1)), Z)
    np.testing.assert_array_equal(on_clouds(X, max_memory=least_budget(X, "complete")), Z)


@pytest.mark.parametrize("scale", [2.0**530, 2.0**-560])
def test_units(scale):
    X = shapes.blobs(2000, 2)
    np.testing.assert_array_equal(on_clouds(X * scale), on_clouds(X) * [1, 1, scale, 1])
