"""`connectivity=` means what it does in scikit-learn."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn import cluster
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.neighbors import kneighbors_graph

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.graphs import assert_best_along_edges
from tests.oracles.trees import METHODS, assert_same_partition, assert_same_tree, assert_well_formed
from tests.routes import taking

each_linkage = pytest.mark.parametrize("method", ["ward", "complete", "average", "single"])


def _assert_scikit_learns(Z, X, method, graph, metric="euclidean"):
    model = cluster.AgglomerativeClustering(
        1, metric=metric, linkage=method, connectivity=graph, compute_distances=True
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(X)
    assert_well_formed(Z, len(X))
    assert_array_equal(Z[:, :2], np.sort(model.children_))
    assert_allclose(Z[:, 2], model.distances_, rtol=1e-9)


def image(rng):
    """A disc on a noisy ground."""
    x, y = np.indices((24, 20))
    return (np.hypot(x - 10, y - 9) < 6).reshape(-1, 1) + rng.normal(
        0, 0.2, (480, 1)
    ), grid_to_graph(24, 20)


def series(rng):
    return rng.normal(size=(400, 3)).cumsum(axis=0), sparse.eye_array(400, k=1, format="csr")


def neighbours(rng):
    X = rng.random((400, 2))
    return X, kneighbors_graph(X, 10)


def hubs(rng):
    """A path, and two rows near the middle with an edge to every row."""
    X, graph = rng.normal(size=(400, 12)), sparse.eye_array(400, k=1, format="lil")
    X[[5, 300]] /= 10
    graph[[5, 300]] = 1
    return X, graph.tocsr()


@each_linkage
@pytest.mark.parametrize("make", [image, series, neighbours, hubs])
def test_the_tree_is_scikit_learns(method, make):
    X, graph = make(np.random.default_rng(0))
    with taking("connectivity", *["hub"] * (make is hubs and method != "single")):
        Z = fl.linkage(X, method, connectivity=graph)
    _assert_scikit_learns(Z, X, method, graph)


@pytest.mark.parametrize("metric", ["cityblock", "cosine", "precomputed"])
def test_other_metrics(metric):
    X = shapes.blobs(150, 4)
    X, graph = (squareform(pdist(X)) if metric == "precomputed" else X), kneighbors_graph(X, 3)
    with pytest.warns(UserWarning, match="connected components"):
        Z = fl.linkage(X, "average", metric, connectivity=graph.toarray())
    _assert_scikit_learns(Z, X, "average", graph, metric)


@each_linkage
@pytest.mark.parametrize(("n", "d", "k"), [(90, 2, 1), (1100, 2, 3), (1100, 10, 4)])
def test_a_graph_in_pieces_is_completed_with_a_warning(method, n, d, k):
    X = shapes.blobs(n, d)
    graph = kneighbors_graph(X, k)
    pieces = sparse.csgraph.connected_components(graph)[0]
    with pytest.warns(
        UserWarning, match=f"connected components of the connectivity matrix is {pieces} "
    ):
        Z = fl.linkage(X, method, connectivity=graph)
    _assert_scikit_learns(Z, X, method, graph)


@pytest.mark.parametrize("method", METHODS)
def test_all_edges_or_none_are_no_constraint(method):
    X, counts = shapes.blobs(60, 3), np.resize([1, 3, 2], 60)
    expected = hierarchy.linkage(X, method)
    assert_same_tree(fl.linkage(X, method, connectivity=np.ones((60, 60), bool)), expected)
    with pytest.warns(UserWarning, match="is 60 "):
        assert_same_tree(fl.linkage(X, method, connectivity=sparse.eye_array(60)), expected)
    Z = fl.linkage(X, method, connectivity=np.ones((60, 60)), sample_weight=counts)
    assert_allclose(Z[:, 2], hierarchy.linkage(np.repeat(X, counts, axis=0), method)[60:, 2])


def test_with_ties_and_duplicates_each_ward_merge_is_the_best_that_an_edge_allows():
    X, graph = np.random.default_rng(0).integers(3, size=(100, 1)), grid_to_graph(10, 10)
    assert_best_along_edges(fl.linkage(X, "ward", connectivity=graph), X, graph, "ward")


@pytest.mark.parametrize("method", ["ward", "centroid", "median"])
@pytest.mark.parametrize("levels", [3, 10**6])
@pytest.mark.parametrize("n_hubs", [1, 3])
def test_around_hubs_each_merge_is_the_best_that_an_edge_allows(method, levels, n_hubs):
    rng, n = np.random.default_rng(0), 500
    X, weights = rng.integers(levels, size=(n, 2)) / levels, rng.choice([1, 1, 1, 2, 30], n)
    ends = np.r_[rng.integers(n_hubs, size=n), rng.integers(n, size=40), np.zeros(n_hubs, int)]
    others = np.r_[np.arange(n), rng.integers(n, size=40), np.arange(n_hubs)]
    graph = sparse.coo_array((np.ones(len(ends)), (ends, others)), shape=(n, n))
    with taking("hub"):
        Z = fl.linkage(X, method, connectivity=graph, sample_weight=weights)
    assert_best_along_edges(Z, X, graph, method, weights)


def test_max_height_stops_at_the_first_merge_above_it():
    X, graph = image(np.random.default_rng(0))
    whole = fl.linkage(X, "ward", connectivity=graph)
    falls = np.flatnonzero(np.diff(whole[:, 2]) < 0)[-1]
    Z = fl.linkage(X, "ward", connectivity=graph, max_height=whole[falls + 1, 2])
    made = int(np.argmax(whole[:, 2] > whole[falls + 1, 2]))
    assert_array_equal(Z[:made], whole[:made])
    assert (Z[made:, 2] == np.inf).all()


@pytest.mark.parametrize(("scale", "offset"), [(1e160, 0), (1e-170, 0), (1, 1.7e9)])
def test_any_units(scale, offset):
    X, graph = series(np.random.default_rng(0))
    X = (X + 1.7e9) - 1.7e9
    Z = fl.linkage(X * scale + offset, "ward", connectivity=graph)
    assert_allclose(Z / [1, 1, scale, 1], fl.linkage(X, "ward", connectivity=graph), rtol=1e-9)


def test_errors():
    X, graph = series(np.random.default_rng(0))
    with pytest.raises(ValueError, match=r"connectivity must have .* 400 rows"):
        fl.linkage(X, connectivity=graph[:5])
    with pytest.raises(ValueError, match="Pass the observations"):
        fl.linkage(pdist(X), "ward", connectivity=graph)
    with pytest.raises(ValueError, match="algorithm"):
        fl.linkage(X, "ward", connectivity=graph, algorithm="nn_chain")
    with pytest.raises(ValueError, match="connectivity has NaN at row 0, column 1"):
        fl.linkage(X, connectivity=graph * np.nan)
    lonely = sparse.csr_array(([1], ([0], [1])), shape=(30_000, 30_000))
    with pytest.raises(MemoryError, match="fewer pieces"):
        fl.linkage(shapes.noise(30_000, 1), connectivity=lonely, max_memory="1GB")


@each_linkage
@pytest.mark.parametrize("cut", [{"n_clusters": 7}, {"n_clusters": None, "distance_threshold": 1}])
@pytest.mark.parametrize("name", ["AgglomerativeClustering", "FeatureAgglomeration"])
def test_the_estimators_take_a_matrix_or_a_function(name, method, cut):
    X, neighbours = shapes.blobs(120, 2), partial(kneighbors_graph, n_neighbors=2)
    table = X.T if name == "FeatureAgglomeration" else X
    for graph in (neighbours, neighbours(X), neighbours(X).toarray().tolist()):
        with pytest.warns(UserWarning, match="connected components"):
            ours, theirs = (
                getattr(home, name)(**cut, linkage=method, connectivity=graph).fit(table)
                for home in (fl.estimators, cluster)
            )
        assert_same_partition(ours.labels_, theirs.labels_)
        assert ours.n_connected_components_ == theirs.n_connected_components_ > 1
