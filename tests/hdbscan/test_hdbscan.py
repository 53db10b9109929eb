"""HDBSCAN against its definition, with ties, and against scikit-learn, without them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import HDBSCAN

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.hdbscan import naive_hdbscan, reachability


def assert_is_the_definition(result, distances, **options):
    sizes = result.min_cluster_size, result.min_samples
    labels, strengths, heights, cores = naive_hdbscan(distances, *sizes, **options)
    assert_allclose(result.core_distances, cores, rtol=1e-12, atol=1e-15)
    assert_allclose(result.linkage[:, 2], heights, rtol=1e-12, atol=1e-15)
    assert_array_equal(result.labels, labels)
    assert_allclose(result.probabilities, strengths, rtol=1e-9)
    assert result.n_clusters == labels.max() + 1
    assert fl.is_valid_linkage(result.linkage)


def in_order_of_first_rows(labels):
    numbers = {-1: -1}
    return [numbers.setdefault(label, len(numbers) - 1) for label in labels]


@pytest.mark.parametrize("selection", ["eom", "leaf"])
@pytest.mark.parametrize("seed", range(12))
def test_small_tables_full_of_ties_and_copies(seed, selection):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, rng.choice([4, 8, 25]), (rng.integers(8, 90), 2))
    sizes, metric = rng.integers([2, 1], 8).tolist(), ["euclidean", "cityblock"][seed % 2]
    result = fl.hdbscan(X, *sizes, metric=metric, selection=selection)
    assert_is_the_definition(result, cdist(X, X, metric), selection=selection)
    assert_array_equal(result.predict(X), result.labels)


@pytest.mark.parametrize(
    ("d", "metric", "min_samples", "is_rounded"),
    [
        (2, "euclidean", 5, True),
        (2, "euclidean", 1, False),
        (3, "euclidean", 12, False),
        (3, "euclidean", 36, True),
        (6, "sqeuclidean", 9, True),
        (20, "euclidean", 5, True),
        (20, "cosine", 25, False),
        (20, "euclidean", 36, False),
        (3, "cityblock", 5, True),
        (10, "chebyshev", 20, True),
    ],
)
def test_every_search_gives_the_definition(d, metric, min_samples, is_rounded):
    X = shapes.blobs(1100, d)
    X = np.round(2 * X) if is_rounded else X
    X[-30:] = X[:30]
    result = fl.hdbscan(X, 15, min_samples, metric=metric)
    assert result.n_clusters > 1
    assert_is_the_definition(result, cdist(X, X, metric) * (1 - np.eye(len(X))))
    assert_array_equal(result.predict(X), result.labels)


def test_given_distances_and_a_callable_give_the_result_of_the_rows():
    X = np.round(3 * shapes.blobs(120, 2))
    D, expected = cdist(X, X, "cityblock"), fl.hdbscan(X, metric="cityblock")
    for result in (
        fl.hdbscan(D, metric="precomputed"),
        fl.hdbscan(fl.squareform(D)),
        fl.hdbscan(X, metric=lambda u, v: abs(u - v).sum()),
    ):
        assert_array_equal(result.labels, expected.labels)
        assert_array_equal(result.probabilities, expected.probabilities)
        with pytest.raises(ValueError, match="predict needs a fit on observations"):
            result.predict(X)


@pytest.mark.parametrize("n", [200, 1100])
@pytest.mark.parametrize("alpha", [0.5, 2])
def test_alpha_divides_the_distances_but_not_the_core_distances(n, alpha):
    X = np.round(4 * shapes.blobs(n, 2))
    assert_is_the_definition(fl.hdbscan(X, 8, alpha=alpha), cdist(X, X), alpha=alpha)


@pytest.mark.parametrize("n", [300, 3000])
def test_the_order_of_the_rows_changes_no_group(n):
    X, order = np.round(3 * shapes.blobs(n, 2)), np.random.default_rng(0).permutation(n)
    result, shuffled = fl.hdbscan(X), fl.hdbscan(X[order])
    assert_array_equal(shuffled.labels, in_order_of_first_rows(result.labels[order]))
    assert_array_equal(shuffled.probabilities, result.probabilities[order])


@pytest.mark.parametrize("selection", ["eom", "leaf"])
@pytest.mark.parametrize("allows_root", [False, True])
@pytest.mark.parametrize("most", [None, 25])
def test_scikit_learn_agrees_where_reachability_has_no_ties(selection, allows_root, most):
    """Up to min_samples=2, reachability is the distance itself."""
    for X in (shapes.blobs(250, 2), shapes.noise(150, 2)):
        options = {"allow_single_cluster": allows_root, "max_cluster_size": most}
        ours = fl.hdbscan(X, 6, 2, selection=selection, **options)
        theirs = HDBSCAN(6, 2, cluster_selection_method=selection, copy=True, **options)
        assert_array_equal(ours.labels, in_order_of_first_rows(theirs.fit_predict(X)))
        assert_allclose(ours.probabilities, theirs.probabilities_, rtol=1e-12)


@pytest.mark.parametrize("selection", ["eom", "leaf"])
def test_clusters_that_part_below_epsilon_stay_one(selection):
    X, counts = shapes.blobs(250, 2), set()
    for epsilon in (0.6, 1.5, 3, 50):
        result = fl.hdbscan(X, 4, 3, selection=selection, epsilon=epsilon)
        assert_is_the_definition(result, cdist(X, X), selection=selection, epsilon=epsilon)
        counts.add(result.n_clusters)
    assert len(counts) > 1
    whole = fl.hdbscan(X, 4, 3, selection=selection, epsilon=50, allow_single_cluster=True)
    assert not whole.labels.any()


def test_an_infinite_distance_never_joins():
    X = np.round(3 * shapes.blobs(120, 2))
    D = np.where(np.equal.outer(*[np.arange(120) % 3] * 2), cdist(X, X), np.inf)
    D[0, 1:] = D[1:, 0] = np.inf
    assert_is_the_definition(fl.hdbscan(D, metric="precomputed"), D)


@pytest.mark.filterwarnings("ignore:No row of X has 39 known neighbours")
@pytest.mark.parametrize(("min_samples", "alpha"), [(1, 1), (5, 1), (5, 2), (40, 1)])
def test_sparse_distances_give_the_matrix_with_infinite_gaps(min_samples, alpha):
    X = np.round(3 * shapes.blobs(200, 2))
    D = cdist(X, X)
    result = fl.hdbscan(fl.radius_graph(X, 4), 6, min_samples, metric="precomputed", alpha=alpha)
    assert_is_the_definition(result, np.where(D <= 4, D, np.inf), alpha=alpha)


def test_scikit_learn_has_the_same_heights_and_groups_that_lie_apart():
    X = shapes.noise(1500, 3) + 20 * (np.arange(1500) % 4)[:, None]
    ours, theirs = fl.hdbscan(X, 20), HDBSCAN(20, copy=True).fit(X)
    assert_allclose(ours.linkage[:, 2], theirs._single_linkage_tree_["value"], rtol=1e-12)
    assert_array_equal(ours.labels, in_order_of_first_rows(theirs.labels_))


def test_a_row_that_bridges_two_clusters_at_its_core_distance_is_in_neither():
    X = np.array([[0], [1], [2], [6], [10], [11], [12]])
    assert fl.hdbscan(X, 3).labels.tolist() == [0, 0, 0, -1, 1, 1, 1]


@pytest.mark.parametrize(("n", "d"), [(300, 2), (1200, 2), (1200, 12)])
def test_a_new_row_joins_where_it_is_most_reachable(n, d):
    X = shapes.blobs(n, d)
    new = X[:200] + shapes.noise(200, d) * np.geomspace(0.01, 30, 200)[:, None]
    result, distances = fl.hdbscan(X, 10, 6), cdist(new, X)
    own = np.sort(distances, axis=1)[:, 5:6]
    reach = np.maximum(distances, np.maximum(own, reachability(cdist(X, X), 6)[1]))
    labels = result.labels[np.lexsort((distances, reach))[:, 0]]
    births = result.condensed_tree["height"][result.selected - 1]
    expected = np.where(reach.min(axis=1) < births[labels], labels, -1)
    assert 0 < (expected < 0).sum() < 190
    assert_array_equal(result.predict(new), expected)
    assert result.predict(new[:0]).shape == (0,)


def test_the_condensed_tree_accounts_for_every_row():
    result = fl.hdbscan(np.round(3 * shapes.blobs(500, 2)), 8)
    tree, n = result.condensed_tree, 500
    assert tree["child"].tolist() == [*range(n), *range(n + 1, len(tree) + 1)]
    held = np.bincount(tree["parent"] - n, tree["size"])
    assert held.tolist() == [n, *tree["size"][n:]]
    assert_array_equal(held[result.selected - n], np.bincount(result.labels + 1)[1:])


def test_the_least_inputs():
    assert fl.hdbscan([[1]], 2, 1).labels.tolist() == [-1]
    assert fl.hdbscan(np.ones((9, 2))).labels.tolist() == [-1] * 9
    assert fl.hdbscan(np.ones((9, 2)), allow_single_cluster=True).labels.tolist() == [0] * 9
    assert fl.hdbscan(shapes.noise(9, 2), 10**30, 3).n_clusters == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_cluster_size": 1}, "min_cluster_size must be"),
        ({"min_cluster_size": 30}, "defaults to min_cluster_size, is 30, but X has only 20 rows"),
        ({"min_samples": 21}, "min_samples is 21, but X has only 20 rows"),
        ({"min_samples": 0}, "min_samples must be"),
        ({"selection": "best"}, "selection must be"),
        ({"epsilon": -1}, "epsilon must be"),
        ({"alpha": 0}, "alpha must be"),
        ({"max_cluster_size": 0}, "max_cluster_size must be"),
        ({"allow_single_cluster": "no"}, "allow_single_cluster must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.hdbscan(shapes.noise(20, 2), **options)


def test_a_graph_with_too_few_neighbours_warns():
    ring = np.exp(2j * np.pi * np.arange(60) / 60)
    graph = fl.knn_graph(np.column_stack([ring.real, ring.imag]), 2)
    with pytest.warns(RuntimeWarning, match="No row of X has 14 known neighbours"):
        assert (fl.hdbscan(graph, 15, metric="precomputed").labels == -1).all()
