"""Average and weighted linkage in many columns: shortlists first, then one pooled product."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from tests.hierarchy.test_many_columns import HARD_SHAPES, embeddings
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.sampled import assert_sampled_merges
from tests.oracles.trees import assert_same_tree
from tests.routes import least_budget, taking

N, D = 1100, 70


def by_means(X, method="average", share=0.95, **options):
    """The route is taken above 12,000 rows, or where the whole matrix does not fit."""
    budget = least_budget(X, method, **options) + int(share * 4 * len(X) ** 2)
    return fl.linkage(X, method, max_memory=budget, **options)


@pytest.mark.parametrize("shape", [*HARD_SHAPES, shapes.blobs])
@pytest.mark.parametrize("method", ["average", "weighted"])
def test_each_merge_joins_a_closest_pair(method, shape):
    X = shape(N, D)
    with taking("means", "matrix_of_clusters", without=["matrix_of_rows"]):
        Z = by_means(X, method)
    assert_closest_merges(Z, X, method)


def test_float32_rows_give_scipys_tree_and_the_bits_of_their_wide_copy():
    X = embeddings(N, 300).astype(np.float32)
    with taking("means", "narrow_rows", "products"):
        Z = by_means(X, n_threads=3)
    assert_same_tree(Z, hierarchy.linkage(pdist(X), "average"), atol=1e-13)
    assert_array_equal(Z, by_means(X.astype(np.float64), n_threads=1))


def test_sampled_merges_of_many_rows_of_bytes():
    X = (128 + 200 * embeddings(12_100, D)).clip(0, 255).astype(np.uint8)
    with taking("means", "narrow_rows", "products"):
        Z = fl.linkage(X, "average")
    assert_sampled_merges(Z, X, "average", n_samples=3)


def test_weights_count_as_copies():
    X, weights = embeddings(N, D), 1 + (np.arange(N) % 8 == 0)
    with taking("means"):
        heights = by_means(X, sample_weight=weights)[:, 2]
    copies = hierarchy.linkage(np.repeat(X, weights, axis=0), "average")[:, 2]
    np.testing.assert_allclose(heights, copies[copies > 0], rtol=1e-11)


def test_a_smaller_budget_takes_rounds_on_the_points():
    X = embeddings(N, D)
    with taking("means", "point_rounds"):
        Z = by_means(X, share=0.05)
    assert_same_tree(Z, hierarchy.linkage(X, "average"), atol=1e-13)


@pytest.mark.parametrize("metric", ["euclidean", "correlation"])
@pytest.mark.parametrize("shape", [embeddings, shapes.tied])
def test_single_linkage_of_a_few_wide_rows_is_scipys(shape, metric):
    X = shape(400, D)
    with taking("matrix_prim"):
        assert_array_equal(fl.linkage(X, "single", metric), hierarchy.linkage(X, "single", metric))


@pytest.mark.parametrize(("method", "metric"), [("average", "euclidean"), ("complete", "cosine")])
def test_fewer_rows_fill_their_matrix_without_a_copy(method, metric):
    X = embeddings(1100, 300).astype(np.float32)
    X[-100:] = X[:100]
    with taking("distinct_matrix", "narrow_rows", "duplicates", "products"):
        Z = fl.linkage(X, method, metric)
    assert_array_equal(Z, fl.linkage(X.astype(np.float64), method, metric))
    expected = hierarchy.linkage(pdist(X, metric), method)
    np.testing.assert_allclose(Z[:, 2], expected[:, 2], rtol=1e-11, atol=1e-15)
