"""Every method gives on sparse rows what it gives on the dense table.

The sparse rows get so many empty columns that no call could write them out.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles.replay import assert_closest_merges
from tests.oracles.sparse import documents, widened
from tests.routes import taking

WIDE = 10**12
ON_CENTROIDS = [
    ("ward", "euclidean"),
    ("centroid", "euclidean"),
    ("median", "euclidean"),
    ("average", "cosine"),
    ("weighted", "cosine"),
    ("average", "sqeuclidean"),
]
ON_PAIRS = [("single", "cosine"), ("complete", "euclidean"), ("average", "cityblock")]


@pytest.mark.parametrize(("method", "metric"), [*ON_CENTROIDS, *ON_PAIRS, ("average", "jaccard")])
def test_small_trees_resolve_ties_as_the_dense_table_does(method, metric):
    X = documents(90, kind="counts")
    assert_array_equal(fl.linkage(X, method, metric), fl.linkage(X.toarray(), method, metric))


@pytest.mark.parametrize(("method", "metric"), ON_CENTROIDS + ON_PAIRS)
def test_large_trees_are_those_of_the_dense_table(method, metric):
    X = documents(1200)
    expected = hierarchy.linkage(fl.pdist(X.toarray(), metric), method)
    # The matrix alone would take 5.8 MB.
    budget = "5MB" if (method, metric) in ON_CENTROIDS else None
    found = fl.linkage(widened(X, WIDE), method, metric, max_memory=budget)
    assert_allclose(hierarchy.cophenet(found), hierarchy.cophenet(expected), rtol=1e-10)


@pytest.mark.parametrize(("method", "metric"), [*ON_CENTROIDS[:4], ("single", "jaccard")])
def test_large_trees_full_of_ties_merge_closest_pairs(method, metric):
    X = documents(1100, 2000, kind="counts", empty_rows=0 if metric == "cosine" else 40)
    X = sparse.vstack([X[:, 8:-1], X[:50, 8:-1]])
    Z = fl.linkage(widened(X.tocsr(), WIDE), method, metric)
    assert_closest_merges(Z, fl.pdist(X, metric), method)


def test_weights_and_an_offset_in_a_full_column():
    X, weights = documents(1100).toarray(), np.arange(1100) % 3 + 1
    X[:, 3] = 1.7e9 + np.arange(1100) % 7
    found = fl.linkage(sparse.csr_array(X), "ward", sample_weight=weights)
    assert_allclose(found[:, 2], fl.linkage(X, "ward", sample_weight=weights)[:, 2], rtol=1e-10)


@pytest.mark.parametrize("n", [150, 1100])
@pytest.mark.parametrize(("metric", "eps"), [("cosine", 0.41), ("cityblock", 7), ("euclidean", 3)])
def test_the_density_methods_and_their_predictions(n, metric, eps):
    kind = "real" if metric == "cosine" else "counts"
    X, new = documents(n, kind=kind), documents(40, kind=kind, seed=1)
    assert len(set(fl.dbscan(X, eps, 4, metric=metric).labels)) > 1
    for fit in (
        lambda X: fl.dbscan(X, eps, 4, metric=metric),
        lambda X: fl.hdbscan(X, metric=metric),
    ):
        expected, found = fit(X.toarray()), pickle.loads(pickle.dumps(fit(widened(X, WIDE))))
        assert_array_equal(found.labels, expected.labels)
        assert_allclose(*(getattr(it, "core_distances", 0) for it in (found, expected)))
        labels = expected.predict(new.toarray())
        assert_array_equal(found.predict(widened(new, WIDE)), labels)
        assert_array_equal([expected.predict(new), fit(X).predict(new.toarray())], [labels] * 2)


@pytest.mark.parametrize("n", [150, 1100])
@pytest.mark.parametrize("metric", ["cosine", "euclidean", "jaccard"])
def test_spanning_trees_medoids_and_silhouettes(n, metric):
    X, labels = documents(n), np.arange(n) % 5
    wide, dense = widened(X, WIDE), X.toarray()
    assert_allclose(fl.mst(wide, metric).lengths, fl.mst(dense, metric).lengths, rtol=1e-11)
    found, expected = (fl.kmedoids(Y, 5, metric=metric, random_state=0) for Y in (wide, dense))
    assert_allclose(found.inertia, expected.inertia)
    assert_array_equal(found.predict(wide), expected.predict(dense))
    for size in (None, 100):
        options = {"metric": metric, "sample_size": size, "random_state": 0}
        assert_allclose(*(fl.metrics.silhouette_score(Y, labels, **options) for Y in (wide, dense)))


def test_threads_change_no_bit():
    X = documents(2500, kind="counts")
    trees = [fl.linkage(X, "average", "cosine", n_threads=n) for n in (1, 2, 7)]
    assert len({tree.tobytes() for tree in trees}) == 1


def test_a_table_without_entries():
    X = sparse.csr_array((1500, 10**6))
    assert not fl.linkage(X, "ward")[:, 2].any()
    assert not fl.dbscan(X, 1).labels.any()
    assert not fl.pdist(X[:5], "jaccard").any()


@pytest.mark.parametrize(
    "call", [lambda X: fl.linkage(X, "ward"), lambda X: fl.dbscan(X, 0.1), fl.hdbscan, fl.mst]
)
def test_a_long_call_can_be_stopped(call):
    X = sparse.random_array((100_000, 1000), density=0.005, rng=0)
    with fl.limits(timeout=0.3), pytest.raises(TimeoutError):
        call(X)


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "cityblock", "jaccard"])
@pytest.mark.parametrize(("d", "kind"), [(3000, "real"), (3000, "counts"), (120, "counts")])
def test_the_lists_of_rare_columns_miss_no_neighbour(metric, d, kind):
    X = documents(1100, d, kind=kind, empty_rows=0 if metric == "cosine" else 5)
    nearest = np.sort(fl.squareform(fl.pdist(X, metric)), axis=1)
    with taking("postings"):
        assert_allclose(fl.k_distances(X, 4, metric=metric), np.sort(nearest[:, 3]), rtol=1e-13)
        for eps in np.quantile(nearest[:, 3], [0.1, 0.8], method="lower"):
            found = fl.dbscan(X, eps, 4, metric=metric)
            expected = fl.dbscan(fl.pdist(X, metric), eps, 4)
            assert_array_equal(found.core_mask, nearest[:, 3] <= eps)
            assert_array_equal(found.labels[found.core_mask], expected.labels[found.core_mask])
            assert_array_equal(found.labels < 0, expected.labels < 0)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cityblock"])
def test_distances_to_long_rows(metric):
    X = documents(1100, empty_rows=3).toarray()
    X[1:, 3] = 1e6
    centers = np.vstack([X[k::7].mean(axis=0) for k in range(7)] + [X[5]])
    with taking("long_rows"):
        found = fl.cdist(sparse.csr_array(X), centers, metric)
    assert_allclose(found, distance.cdist(X, centers, metric), rtol=1e-12)


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "cityblock", "jaccard"])
def test_the_graphs_and_the_tree_that_stops_at_a_height(metric):
    X = documents(1100, 2000, empty_rows=0 if metric == "cosine" else 5)
    D = fl.squareform(fl.pdist(X.toarray(), metric)) + np.diag(np.full(1100, np.inf))
    wide, radius = widened(X, WIDE), 1.0001 * np.quantile(D, 0.003)
    with taking("postings"):
        nearest, within = fl.knn_graph(wide, 6, metric), fl.radius_graph(wide, radius, metric)
    assert_allclose(nearest.data, np.sort(D)[:, :6].ravel(), rtol=1e-9)
    assert_allclose(within.toarray(), np.where(radius >= D, D, 0), rtol=1e-9)
    assert within.nnz == (radius >= D).sum()
    with taking("postings"):
        lengths = fl.mst(wide, metric).lengths
    assert_allclose(
        lengths, hierarchy.single(distance.squareform(D, checks=False))[:, 2], rtol=1e-9
    )
    heights = fl.linkage(wide, "single", metric, max_height=radius)[:, 2]
    assert_allclose(heights, np.where(lengths <= radius, lengths, np.inf), rtol=1e-9)
