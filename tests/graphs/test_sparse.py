"""Sparse distances give the result of the matrix that is filled with `absent`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from sklearn.cluster import DBSCAN
from sklearn.neighbors import radius_neighbors_graph

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.graphs import assert_closest_up_to, filled
from tests.oracles.trees import assert_same_partition, assert_same_tree
from tests.routes import taking

METHODS = ("single", "complete", "average", "weighted")
each_method = pytest.mark.parametrize("method", METHODS)


def _graph(n, *parts):
    """From lists of first ends, second ends and distances. A repeated pair keeps its first."""
    a, b, values = (
        np.concatenate(x) for x in zip(*(np.broadcast_arrays(*p) for p in parts), strict=True)
    )
    pairs, first = np.unique(np.sort([a, b], axis=0), axis=1, return_index=True)
    kept = pairs[0] != pairs[1]
    return sparse.csr_array((values[first][kept], pairs[:, kept]), shape=(n, n))


def _random(n, count, rng):
    return (*rng.integers(n, size=(2, count)), rng.random(count))


def scattered(rng):
    return _graph(150, _random(150, 900, rng))


def tied(rng):
    a, b, values = _random(120, 1500, rng)
    return _graph(120, (a, b, np.round(4 * values) / 4))


def neighbours(_):
    return fl.knn_graph(shapes.duplicates(200, 2), 6) / 100


def path(_):
    return _graph(200, (np.arange(199), np.arange(1, 200), np.linspace(0.1, 0.9, 199)))


def hubs(rng):
    """Three rows with a short edge to nearly every row, and a few edges among the others."""
    spokes = [(hub, rng.permutation(400)[:380], 0.5 * rng.random(380)) for hub in (0, 170, 399)]
    a, b, values = _random(400, 120, rng)
    return _graph(400, *spokes, (a, b, 1 - values**8 / 2))


def star(_):
    return _graph(500, (7, np.arange(500), 0.25))


def distant_hub(rng):
    """Its nearest keeps merging with others, so it is searched again and again."""
    along = (np.arange(1, 299), np.arange(2, 300), np.linspace(0.1, 0.5, 298))
    return _graph(300, (0, np.arange(300), 0.6 + 0.01 * rng.random(300)), along)


def no_edges(_):
    return sparse.csr_array((9, 9))


GRAPHS = (scattered, tied, neighbours, path, hubs, star, distant_hub, no_edges)


@each_method
@pytest.mark.parametrize("make", GRAPHS)
@pytest.mark.parametrize("absent", [1, 1e200, np.inf])
def test_each_merge_is_a_closest_pair_of_the_filled_matrix(method, make, absent):
    graph = make(np.random.default_rng(0))
    with taking("sparse"):
        Z = fl.linkage(graph, method, "precomputed", absent=absent)
    assert_closest_up_to(Z, filled(graph, absent), method)


@pytest.mark.parametrize("method", ["average", "weighted"])
@pytest.mark.parametrize("make", [hubs, star])
@pytest.mark.parametrize("seed", range(3))
def test_a_hub_takes_in_weighted_rows_without_rewriting_its_links(method, make, seed):
    rng = np.random.default_rng(seed)
    graph = make(rng)
    weights = rng.lognormal(size=graph.shape[0])
    with taking("graph_round", "linked", "hub"):
        Z = fl.linkage(graph, method, "precomputed", absent=1, sample_weight=weights)
    assert_closest_up_to(Z, filled(graph, 1), method, sample_weight=weights)


@each_method
def test_a_matrix_with_every_pair_gives_scipys_tree(method):
    X = shapes.blobs(90, 3)
    Z = fl.linkage(fl.radius_graph(X, np.inf), method, "precomputed")
    assert_same_tree(Z, hierarchy.linkage(X, method))


@each_method
@pytest.mark.parametrize("height", [0.5, 0.9, 1])
def test_with_max_height(method, height):
    graph = tied(np.random.default_rng(1))
    Z = fl.linkage(graph, method, "precomputed", absent=1, max_height=height)
    assert_closest_up_to(Z, filled(graph, 1), method, height)


@each_method
def test_negated_similarities_are_absent_at_zero(method):
    graph = -scattered(np.random.default_rng(2))
    Z = fl.linkage(graph, method, "precomputed", absent=0)
    assert Z[0, 2] == graph.min()
    assert_closest_up_to(Z, filled(graph, 0), method)


def test_every_form_of_the_matrix_gives_the_same_bits():
    rng = np.random.default_rng(3)
    upper = _graph(6000, _random(6000, 40_000, rng)).astype(np.float32)
    expected = fl.linkage(upper.astype(float), "average", "precomputed", absent=2, n_threads=1)
    both, diagonal = upper + upper.T, sparse.eye_array(6000, format="csr") * 1e-9
    halves = sparse.csr_array(
        (np.repeat(upper.data / 2, 2), np.repeat(upper.indices, 2), 2 * upper.indptr), upper.shape
    )
    for form in (upper.T, both, both.tocoo(), sparse.lil_matrix(upper), both + diagonal, halves):
        assert_array_equal(fl.linkage(form, "average", "precomputed", absent=2), expected)
    assert halves.nnz == 2 * upper.nnz


@pytest.mark.parametrize("make", GRAPHS)
@pytest.mark.parametrize("absent", [1, np.inf])
def test_mst(make, absent):
    graph = make(np.random.default_rng(0))
    tree, condensed, n = (
        fl.mst(graph, "precomputed", absent=absent),
        filled(graph, absent),
        graph.shape[0],
    )
    expected = hierarchy.linkage(np.minimum(condensed, 9), "single")[:, 2]
    assert_array_equal(np.minimum(tree.lengths, 9), expected)
    a, b = tree.edges.T
    assert (a < b).all()
    assert_array_equal(condensed[n * a - a * (a + 1) // 2 + b - a - 1], tree.lengths)
    assert sparse.csgraph.connected_components(sparse.coo_array((b, (a, b)), (n, n)))[0] == 1


def test_dbscan_reads_a_missing_pair_as_far():
    graph = radius_neighbors_graph([[0], [1], [10], [11], [30]], 2, mode="distance")
    assert fl.dbscan(graph, 1.5, 2, metric="precomputed").labels.tolist() == [0, 0, 1, 1, -1]


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.duplicates])
def test_dbscan_equals_that_of_the_rows_and_scikit_learns(shape):
    X, weights = shape(500, 2), np.resize([1, 2, 0], 500)
    eps = float(np.median(fl.k_distances(X, 8))) * 1.01 + 0.01
    graph = fl.radius_graph(X, 2 * eps)
    ours = fl.dbscan(graph, eps, 8, metric="precomputed", sample_weight=weights)
    theirs = DBSCAN(eps, min_samples=8).fit(X, sample_weight=weights)
    assert_array_equal(np.flatnonzero(ours.core_mask), theirs.core_sample_indices_)
    assert_same_partition(ours.labels[ours.core_mask], theirs.labels_[ours.core_mask])
    assert_array_equal(ours.labels, fl.dbscan(X, eps, 8, sample_weight=weights).labels)


@pytest.mark.parametrize("scale", [1e300, 1e-170])
def test_heights_scale_with_the_entries(scale):
    graph = hubs(np.random.default_rng(0))
    Z = fl.linkage(graph * scale, "average", "precomputed", absent=scale)
    assert_allclose(Z[:, 2] / scale, fl.linkage(graph, "average", "precomputed", absent=1)[:, 2])


@pytest.mark.parametrize(
    ("square", "options", "message"),
    [
        ([[0, 2], [0, 0]], {"absent": 1}, r"absent must be at least .* \(0, 1\)"),
        ([[0, 2], [1, 0]], {}, r"symmetric, but has 2.0 at \(0, 1\) and 1.0"),
        ([[1, 0.5], [0.5, 1]], {}, "diagonal.*similarities"),
        ([[0, 1], [np.nan, 0]], {}, "NaN at row 1, column 0"),
        ([[0, 1, 2], [1, 0, 2]], {}, "square"),
        ([[0, 1], [1, 0]], {"method": "ward"}, "needs them all"),
        ([[0, 1], [1, 0]], {"algorithm": "prim"}, "algorithm"),
        ([[0, 1], [1, 0]], {"optimal_ordering": True}, "optimal_ordering"),
        ([[0, 1], [1, 0]], {"connectivity": np.ones((2, 2))}, "connectivity"),
    ],
)
def test_errors(square, options, message):
    with pytest.raises(ValueError, match=message):
        fl.linkage(sparse.csr_array(np.array(square)), metric="precomputed", **options)


def test_absent_needs_a_sparse_matrix():
    for function in (fl.linkage, fl.mst):
        with pytest.raises(ValueError, match="absent"):
            function(shapes.noise(5, 2), absent=1)


def test_indices_outside_the_matrix_are_refused():
    graph = scattered(np.random.default_rng(0))
    graph.indices[5] = 150
    with pytest.raises(ValueError, match="indices of row"):
        fl.linkage(graph, metric="precomputed")


@pytest.mark.parametrize("call", [fl.k_distances, fl.knn_graph, fl.kmedoids])
def test_a_call_that_needs_every_pair_does_not_advise_zeros(call):
    with pytest.raises(TypeError, match="a large distance for each missing pair"):
        call(sparse.eye_array(5, k=1), 2, metric="precomputed")
