"""`ties="scipy"` gives SciPy's linkage matrix at any size, and takes its steps only for a tie."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial import distance
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import METHODS
from tests.routes import taking

STEPS = "scipys_steps"
N = 1100
each_method = pytest.mark.parametrize("method", METHODS)


def assert_same_rows(Z, expected):
    assert_array_equal(Z[:, [0, 1, 3]], expected[:, [0, 1, 3]])
    assert_allclose(Z[:, 2], expected[:, 2], rtol=1e-10)


@each_method
@pytest.mark.parametrize("shape", [*shapes.TIED, shapes.equal_rows])
@pytest.mark.parametrize(("n", "d"), [(2, 2), (60, 3), (N, 6)])
def test_tied_data_gives_scipys_bits(method, shape, n, d):
    # Tenths are inexact, so which distances tie depends on the order of operations.
    X = shape(n, d) / 10
    expected = hierarchy.linkage(condensed := pdist(X), method)
    with taking(STEPS):
        assert_array_equal(fl.linkage(X, method, ties="scipy"), expected)
    assert_array_equal(fl.linkage(condensed, method, ties="scipy"), expected)
    assert_array_equal(fl.linkage(condensed, method, ties="scipy", preserve_input=False), expected)


@pytest.mark.parametrize("method", ["single", "average"])
@pytest.mark.parametrize(
    "metric",
    [
        "cosine",
        "correlation",
        "cityblock",
        "hamming",
        "jaccard",
        "seuclidean",
        "mahalanobis",
        "jensenshannon",
    ],
)
def test_under_other_metrics(method, metric):
    X = shapes.tied(N, 5) / 10
    X[:, 0] += 0.35  # no row is constant
    X = X > 0.25 if metric == "jaccard" else X
    expected = hierarchy.linkage(X, method, metric)
    assert_array_equal(fl.linkage(X, method, metric, ties="scipy"), expected)


@each_method
@pytest.mark.parametrize("d", [2, 12, 80, None])
def test_untied_data_keeps_the_fast_route(method, d):
    y = shapes.blobs(1500, d) if d else pdist(shapes.blobs(1500, 48))
    with taking(without=[STEPS]):
        Z = fl.linkage(y, method, ties="scipy")
    assert_same_rows(Z, hierarchy.linkage(y, method))


@pytest.mark.parametrize("method", ["complete", "ward", "centroid"])
def test_untied_data_needs_no_matrix(method):
    X = shapes.noise(20_000, 2)
    assert_same_rows(fl.linkage(X, method, ties="scipy", max_memory="30MB"), fl.linkage(X, method))


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("d", [2, 12, 80, None])
@pytest.mark.parametrize("gap", [2.0**-6, 2.0**5])
def test_one_tie_is_found_although_all_heights_differ(method, d, gap):
    """A row lies midway between two others, so either pair may merge, early or late."""
    X = shapes.noise(N, d or 3)
    X[[900, 5, 400]] = 0
    X[[900, 5, 400], 0] = 1024 + gap * np.arange(3)
    y = X if d else pdist(X)
    expected = hierarchy.linkage(y, method)
    assert np.diff(np.sort(expected[:, 2])).min() > 1e-10
    with taking(STEPS):
        assert_array_equal(fl.linkage(y, method, ties="scipy"), expected)


@pytest.mark.parametrize(
    ("method", "n", "d", "step"),
    [
        ("ward", 9000, 2, "boxes"),
        ("complete", 9000, 2, "clouds"),
        ("average", 3000, 80, "means"),
        ("centroid", 3000, 12, "centroids"),
    ],
)
def test_a_route_without_a_matrix_finds_one_tie(method, n, d, step):
    X, options = shapes.blobs(n, d), {"ties": "scipy", "max_memory": 39 * n**2 // 10}
    X[[900, 5, 400]] = 0
    X[[900, 5, 400], 0] = 1024 + np.array([0, 1, 2.001])
    with taking(step):
        fl.linkage(X, method, **options)
    X[400, 0] = 1026
    with pytest.raises(MemoryError, match="ties"):
        fl.linkage(X, method, **options)


@each_method
def test_two_separate_merges_at_one_height_come_in_scipys_order(method):
    X = shapes.noise(N, 3)
    X[[7, 800]], X[[300, 1000]] = [[50, 0, 0], [50.5, 0, 0]], [[0, 90, 0], [0, 90.5, 0]]
    with taking(STEPS):
        assert_array_equal(fl.linkage(X, method, ties="scipy"), hierarchy.linkage(X, method))


def test_a_scipy_that_rounds_otherwise_measures_the_distances_itself(monkeypatch):
    def backwards(function):
        return lambda *args: function(*(table[:, ::-1] for table in args[:-1]), args[-1])

    X = shapes.tied(200, 9) / 10
    expected = hierarchy.linkage(X[:, ::-1], "average")
    assert not np.array_equal(expected, hierarchy.linkage(X, "average"))
    for name in ("pdist", "cdist"):
        monkeypatch.setattr(distance, name, backwards(getattr(distance, name)))
    assert_array_equal(fl.linkage(X, "average", ties="scipy"), expected)


@pytest.mark.parametrize("exponent", [-560, 530])
@pytest.mark.parametrize("method", ["average", "centroid"])
def test_any_units(method, exponent):
    X = shapes.tied(N, 4) / 10
    expected = hierarchy.linkage(X, method)
    expected[:, 2] = np.ldexp(expected[:, 2], exponent)
    assert_array_equal(fl.linkage(np.ldexp(X, exponent), method, ties="scipy"), expected)


def test_square_matrices_sparse_rows_and_a_greatest_height():
    X = shapes.tied(N, 30) // 4
    expected = hierarchy.linkage(X, "average")
    square = squareform(pdist(X))
    assert_array_equal(fl.linkage(square, "average", "precomputed", ties="scipy"), expected)
    assert_array_equal(fl.linkage(sparse.csr_array(X), "average", ties="scipy"), expected)
    below = expected[expected[:, 2] <= 2]
    Z = fl.linkage(X, "average", ties="scipy", max_height=2)
    assert_array_equal(Z[np.isfinite(Z[:, 2])], below)


def test_a_tie_needs_one_matrix_and_the_refusal_says_so():
    X, matrix = shapes.tied(3000, 6), 4 * 3000**2
    with pytest.raises(MemoryError, match='ties="any"'):
        fl.linkage(X, "ward", ties="scipy", max_memory=matrix // 2)
    Z = fl.linkage(X, "ward", ties="scipy", max_memory=int(1.1 * matrix))
    assert_array_equal(Z, hierarchy.linkage(X, "ward"))


@pytest.mark.parametrize(
    "options",
    [
        {"sample_weight": [1, 2, 3]},
        {"dtype": np.float32},
        {"algorithm": "greedy"},
        {"connectivity": np.ones((3, 3))},
    ],
)
def test_what_scipy_has_no_tree_for_is_refused(options):
    with pytest.raises(ValueError, match=f'ties="scipy".*{next(iter(options))}'):
        fl.linkage([[0], [1], [3]], "average", ties="scipy", **options)
    with pytest.raises(ValueError, match="ties must be one of 'any', 'scipy'"):
        fl.linkage([[0], [1], [3]], ties="first")


def test_the_estimator_gives_scikit_learns_children():
    from sklearn.cluster import AgglomerativeClustering

    X = shapes.tied(N, 8)
    ours = fl.estimators.AgglomerativeClustering(10, ties="scipy").fit(X)
    assert_array_equal(ours.children_, AgglomerativeClustering(10).fit(X).children_)
