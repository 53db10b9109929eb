"""`max_height` makes the merges of the whole tree up to that height, and no others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.graphs import assert_closest_up_to
from tests.oracles.trees import METHODS, REDUCIBLE, assert_same_partition
from tests.routes import least_budget, taking

N = 1100
ON_GRAPH = "pairs_within_height"


def _with_neighbours(condensed, count):
    """A height within which a row has so many others, on average."""
    return np.partition(condensed, count * N // 2)[count * N // 2] * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_tree_is_scipys_up_to_the_first_merge_above(method):
    X = shapes.noise(80, 3)
    expected = hierarchy.linkage(X, method)
    height = expected[50, 2] * (1 + 1e-9)
    made = int(np.argmax(expected[:, 2] > height))
    for y in (X, pdist(X)):
        Z = fl.linkage(y, method, max_height=height)
        assert_allclose(Z[:made], expected[:made])
        assert (Z[made:, 2] == np.inf).all()
        assert hierarchy.is_valid_linkage(Z)
        assert hierarchy.fcluster(Z, 1e300, "distance").max() == 80 - made


@pytest.mark.parametrize(
    ("method", "metric", "d"),
    [(method, "euclidean", 12) for method in REDUCIBLE]
    + [(method, "euclidean", 2) for method in ("complete", "average", "weighted")]
    + [(method, "cosine", 20) for method in ("complete", "average", "weighted")]
    + [("single", "cityblock", 3), ("average", "cityblock", 3), ("average", "canberra", 5)],
)
def test_the_graph_gives_the_clusters_of_scipys_whole_tree(method, metric, d):
    X = shapes.blobs(N, d)
    condensed = pdist(X, metric)
    height, expected = _with_neighbours(condensed, 5), hierarchy.linkage(condensed, method)
    with taking(ON_GRAPH):
        Z = fl.linkage(X, method, metric, max_height=height)
    assert_allclose(Z[:, 2], np.where(expected[:, 2] <= height, expected[:, 2], np.inf), 1e-9)
    labels = hierarchy.fcluster(expected, height, "distance")
    assert_same_partition(hierarchy.fcluster(Z, height, "distance"), labels)
    assert_same_partition(fl.fcluster(Z, height, "distance"), labels)
    assert_array_equal(fl.linkage(X, method, metric, max_height=height, n_threads=1), Z)


def _around(latitude, longitude, extent):
    rng = np.random.default_rng(0)
    places = rng.uniform(-extent, extent, (N, 2)) + np.array([latitude, longitude])
    return np.c_[places[:, 0], (places[:, 1] + np.pi) % (2 * np.pi) - np.pi]


OTHER_ROWS = {
    "at a pole": (lambda: _around(np.pi / 2 - 1e-3, 0, np.array([1e-3, np.pi])), "haversine"),
    "across 180 degrees": (lambda: _around(0.3, np.pi, 1e-3), "haversine"),
    "centimetres apart": (lambda: _around(0.9, 0.2, 1e-7), "haversine"),
    "sparse": (lambda: sparse.random_array((N, 60), density=0.3, rng=0, format="csr"), "cosine"),
    "mixed": (lambda: shapes.noise(N, 4), "gower"),
}


@pytest.mark.parametrize("method", ["complete", "average"])
@pytest.mark.parametrize("name", OTHER_ROWS)
def test_places_and_other_kinds_of_rows(name, method):
    make, metric = OTHER_ROWS[name]
    condensed = fl.pdist(X := make(), metric)
    height = _with_neighbours(condensed, 4)
    with taking(ON_GRAPH):
        Z = fl.linkage(X, method, metric, max_height=height)
    expected = hierarchy.linkage(condensed, method)[:, 2]
    assert_allclose(Z[:, 2], np.where(expected <= height, expected, np.inf), 1e-9)


@pytest.mark.parametrize("method", REDUCIBLE)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_duplicates_and_ties_at_exactly_the_height(method, is_weighted):
    X = np.zeros((N + 200, 9))
    X[:, :2] = np.random.default_rng(0).integers(70, size=(len(X), 2))
    weights = np.resize([1, 4, 0.5], len(X)) if is_weighted else None
    with taking(ON_GRAPH, "duplicates"):
        Z = fl.linkage(X, method, max_height=2, sample_weight=weights)
    assert (Z[:, 2] == 2).any()
    assert_closest_up_to(Z, pdist(X), method, 2, weights)
    below = fl.linkage(X, method, max_height=np.nextafter(2, 0), sample_weight=weights)
    assert not (below[:, 2] == 2).any()


@pytest.mark.parametrize(("method", "d"), [("average", 1), ("weighted", 1), ("ward", 9)])
def test_a_path_of_growing_gaps_is_finished_in_place(method, d):
    X = np.zeros((N, d))
    X[:, 0] = np.cumsum(np.linspace(1, 2, N))
    with taking(ON_GRAPH, "linked"):
        Z = fl.linkage(X, method, max_height=4.5)
    assert_closest_up_to(Z, pdist(X), method, 4.5)


@pytest.mark.parametrize("method", ["complete", "average"])
def test_a_generous_height_takes_the_route_of_the_whole_tree(method):
    X = shapes.blobs(N, 3)
    whole = fl.linkage(X, method)
    with taking("within_height", without=[ON_GRAPH]):
        Z = fl.linkage(X, method, max_height=whole[-3, 2])
    assert_array_equal(Z[:-2], whole[:-2])
    assert (Z[-2:, 2] == np.inf).all()
    assert_array_equal(fl.linkage(X, method, max_height=np.inf), whole)


@pytest.mark.parametrize("method", ["complete", "average", "weighted"])
@pytest.mark.parametrize(("d", "dtype", "scale"), [(3, float, 1e160), (12, np.float32, 1)])
def test_dense_spots_are_linked_one_by_one(method, d, dtype, scale):
    rng = np.random.default_rng(0)
    sizes = [600, 300, 100, *rng.integers(1, 6, 80)]
    X = np.repeat(rng.integers(60, size=(len(sizes), d)), sizes, axis=0)
    offsets = rng.integers(14, size=X.shape) / 4 if d == 3 else rng.integers(2, size=X.shape)
    X = rng.permutation(X + offsets).astype(dtype)
    weights, unit = np.resize([1, 4, 0.5], len(X)), 2.0 ** np.round(np.log2(scale))
    with taking("components", "matrix_of_rows", without=[ON_GRAPH]):
        Z = fl.linkage(X * dtype(unit), method, max_height=2 * unit, sample_weight=weights)
    assert_closest_up_to(Z / [1, 1, unit, 1], pdist(X), method, 2, weights)


def test_many_copies_of_one_row_are_not_listed_as_pairs():
    X = np.random.default_rng(0).random((40_000, 2))
    X[:1000] = 0
    with taking(ON_GRAPH, "duplicates"):
        assert (fl.linkage(X, "complete", max_height=0.001)[:, 2] == 0).sum() == 999


def test_a_whole_tree_that_skips_most_pairs_takes_over_sooner():
    X = np.random.default_rng(0).random((12_000, 2))
    with taking(ON_GRAPH):
        fl.linkage(X, "average", max_height=0.031)
    with taking("clouds", without=[ON_GRAPH]):
        fl.linkage(X, "complete", max_height=0.031)


def test_the_least_budget_of_the_whole_tree_is_enough():
    X = shapes.blobs(N, 3)
    height, budget = _with_neighbours(pdist(X), 5), least_budget(X, "average")
    Z = fl.linkage(X, "average", max_height=height, max_memory=budget)
    assert_closest_up_to(Z, pdist(X), "average", height)


@pytest.mark.parametrize("scale", [1e160, 1e-170])
@pytest.mark.parametrize("method", ["average", "ward"])
def test_the_height_is_in_the_units_of_the_data(method, scale):
    X = shapes.blobs(N, 9)
    height = _with_neighbours(pdist(X), 4)
    with taking(ON_GRAPH):
        Z = fl.linkage(X * scale, method, max_height=height * scale)
    assert_allclose(Z[:, 2] / scale, fl.linkage(X, method, max_height=height)[:, 2], 1e-9)


@pytest.mark.parametrize("n", [1, 30, N])
def test_at_height_zero_only_equal_rows_merge_and_the_rest_stay_shallow(n):
    X = np.r_[shapes.noise(n, 2), shapes.noise(n, 2)[:1]]
    Z = fl.linkage(X, "complete", max_height=0)
    assert Z[0].tolist() == [0, n, 0, 2]
    assert (Z[1:, 2] == np.inf).all()
    assert len(hierarchy.to_tree(Z).pre_order()) == n + 1
    assert Z[:-1, 3].max(initial=0) <= 2 * (n + 1) / 3 + 2


@pytest.mark.parametrize("bad", [np.nan, "1", [1]])
def test_a_bad_height_is_refused(bad):
    with pytest.raises((ValueError, TypeError), match="max_height"):
        fl.linkage(shapes.noise(5, 2), max_height=bad)


def test_a_height_is_refused_by_no_budget_that_holds_the_whole_tree():
    X = shapes.noise(N, 2)
    least = least_budget(X, "single", "cityblock")
    for budget in np.geomspace(least, 20 * least, 40).astype(int):
        Z = fl.linkage(X, "single", "cityblock", max_height=1e-9, max_memory=int(budget))
        assert np.isinf(Z[:, 2]).all()


def test_sparse_rows_are_linked_on_the_pairs_within_the_height():
    X = sparse.random(N, 60, density=0.2, format="csr", random_state=0)
    condensed = pdist(X.toarray(), "cosine")
    height = _with_neighbours(condensed, 2)
    with taking(ON_GRAPH):
        Z = fl.linkage(X, "average", "cosine", max_height=height)
    whole = hierarchy.linkage(condensed, "average")[:, 2]
    assert_allclose(Z[:, 2], np.where(whole <= height, whole, np.inf), rtol=1e-9)


def test_a_cut_through_the_infinite_merges_warns():
    Z = fl.linkage([[0], [100], [1], [101], [50]], "average", max_height=2)
    assert fl.cut_tree(Z, [1, 3]).T.tolist() == [[0] * 5, [0, 1, 0, 1, 2]]
    with pytest.warns(RuntimeWarning, match="n_clusters is 2, but Z has 3 clusters"):
        fl.cut_tree(Z, 2)
