"""Linkage in many columns, where rounded integers screen the pairs and few of them are measured."""

import numpy as np
import pytest
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.sampled import assert_sampled_merges
from tests.oracles.trees import assert_same_tree
from tests.routes import least_budget, taking

ON_CENTROIDS = ("ward", "centroid", "median")


def embeddings(n, d):
    """Unit rows without groups, whose variance falls off along random axes."""
    axes = np.linalg.qr(shapes.noise(d, d, seed=1))[0]
    X = shapes.noise(n, d) / np.arange(1, d + 1) ** 0.5 @ axes
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def narrow_cone(n, d):
    """Every cosine exceeds 0.8."""
    X = embeddings(n, d) + 3.2 / np.sqrt(d)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def far_off(n, d):
    return embeddings(n, d) + 1.7e9


def wild_column(n, d):
    X = embeddings(n, d)
    X[:, 3] *= 1e7
    return X


def wild_row(n, d):
    X = embeddings(n, d)
    X[n // 3] *= 1e12
    return X


def nearly_equidistant(n, d):
    """Corners of a cube, moved by less than any rounded product can see."""
    return shapes.tied(n, d) % 2 + 3e-9 * shapes.noise(n, d)


HARD_SHAPES = (embeddings, narrow_cone, far_off, wild_column, wild_row, nearly_equidistant)
HARD_SHAPES += (shapes.tied, shapes.duplicates, shapes.near_duplicates)


@pytest.mark.parametrize("shape", HARD_SHAPES)
@pytest.mark.parametrize("method", ["single", "ward", "centroid"])
def test_each_merge_joins_a_closest_pair(method, shape):
    X = shape(1100, 64)
    with taking("screened_pairs"):
        Z = fl.linkage(X, method)
    assert_closest_merges(Z, X, method)


@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_complete_linkage_on_floors(shape):
    X = shape(4200, 66)
    with taking("floors", "screened_pairs", without=["matrix_of_rows"]):
        Z = fl.linkage(X, "complete")
    assert_sampled_merges(Z, X, "complete", n_samples=8)


def test_complete_linkage_around_hubs_ends_on_the_exact_matrix():
    X = embeddings(4100, 66) * np.exp(2 * shapes.noise(4100, 1))
    with taking("floors", "matrix_of_clusters", without=["floors_of_clusters"]):
        Z = fl.linkage(X, "complete")
    assert_same_tree(Z, hierarchy.linkage(X, "complete"), atol=1e-13)


@pytest.mark.parametrize(
    ("method", "metric", "shape", "route"),
    [
        ("single", "cosine", narrow_cone, "screened_pairs"),
        ("ward", "euclidean", embeddings, "screen_of_8_bits"),
        ("ward", "euclidean", wild_column, "screen_of_16_bits"),
        ("median", "euclidean", embeddings, "screened_pairs"),
        ("average", "cosine", narrow_cone, "screened_pairs"),
        ("weighted", "correlation", embeddings, "screened_pairs"),
        ("complete", "euclidean", embeddings, "floors_of_clusters"),
        ("complete", "cosine", narrow_cone, "floors_of_clusters"),
        ("complete", "correlation", embeddings, "floors_of_clusters"),
    ],
)
def test_float32_rows_give_scipys_tree_without_a_copy(method, metric, shape, route):
    X = shape(4100, 66).astype(np.float32)
    with taking(route, "narrow_rows"):
        Z = fl.linkage(X, method, metric)
    assert_same_tree(Z, hierarchy.linkage(X.astype(np.float64), method, metric), atol=1e-13)


@pytest.mark.parametrize("method", ["single", "complete", *ON_CENTROIDS])
def test_threads_and_the_input_type_change_no_bit(method):
    X = shapes.tied(4100, 66)
    Z = fl.linkage(X, method, n_threads=1)
    with taking("narrow_rows"):
        np.testing.assert_array_equal(fl.linkage(X.astype(np.uint8), method, n_threads=3), Z)


@pytest.mark.parametrize("method", ["single", "complete", *ON_CENTROIDS])
def test_a_tight_budget_gives_the_same_tree(method):
    X = embeddings(4100, 66).astype(np.float32)
    with taking(without=["screened_pairs", "floors_of_clusters"]):
        Z = fl.linkage(X, method, max_memory=least_budget(X, method))
    assert_same_tree(Z, fl.linkage(X, method), atol=1e-13)


@pytest.mark.parametrize(("method", "metric"), [("ward", "euclidean"), ("average", "cosine")])
def test_sampled_merges_at_full_size(method, metric):
    X = narrow_cone(20_000, 96).astype(np.float32)
    X[-500:] = X[:500]
    with taking("screened_pairs", "narrow_rows"):
        Z = fl.linkage(X, method, metric)
    assert_sampled_merges(Z, X, method, metric, n_samples=4)


def test_the_cone_is_narrow():
    X = narrow_cone(1100, 64)
    assert (X @ X.T).min() > 0.8
