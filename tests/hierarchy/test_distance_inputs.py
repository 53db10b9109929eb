"""Condensed and square inputs: rounding is forgiven, and real faults are named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import make_blobs
from sklearn.metrics.pairwise import cosine_similarity, pairwise_distances

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.trees import METHODS, assert_same_partition, assert_same_tree
from tests.routes import ROUTES

SQUARE = np.array([[0.0, 1, 4], [1, 0, 2], [4, 2, 0]])
each_route = pytest.mark.parametrize(("method", "algorithm"), ROUTES)


@each_route
def test_a_negative_within_rounding_is_read_as_zero(method, algorithm):
    Z = fl.linkage([-2e-16, 1, 1], method, algorithm=algorithm)
    assert_array_equal(Z[0], [0, 1, 0, 2])


def test_rounding_is_a_share_of_the_largest_entry():
    assert fl.linkage([-9e-5, 1, 1], "ward")[0, 2] == 0
    assert fl.linkage([-1, 1e9, 1e9], "ward")[0, 2] == 0
    with pytest.raises(ValueError, match=r"pair \(0, 1\)"):
        fl.linkage([-2e-4, 1, 1], "ward")


@each_route
@pytest.mark.parametrize("value", [-np.inf, np.nan])
def test_the_first_bad_distance_is_named(method, algorithm, value):
    with pytest.raises(ValueError, match=r"pair \(0, 1\)"):
        fl.linkage([value, 1, 1], method, algorithm=algorithm)
    square = squareform(pdist(shapes.noise(40, 2)))
    square[17, 31] = square[30, 33] = value
    with pytest.raises(ValueError, match=r"pair \(17, 31\)"):
        fl.linkage(squareform(square, checks=False), method, algorithm=algorithm)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [-np.inf, np.nan])
def test_a_bad_distance_is_found_in_a_large_matrix(method, value):
    condensed = pdist(shapes.noise(1200, 2))
    condensed[-1] = value
    with pytest.raises(ValueError, match=r"pair \(1198, 1199\)"):
        fl.linkage(condensed, method)


def test_fastclusters_keyword_names_the_input():
    assert_array_equal(fl.linkage(X=[1, 4, 2], method="average")[:, 2], [1, 3])
    assert_array_equal(fl.average(D=[1, 4, 2])[:, 2], [1, 3])


def test_a_wrong_length_names_the_nearest_valid_ones():
    with pytest.raises(ValueError, match=r"\b3\b.*\b6\b"):
        fl.linkage(np.ones(4))


def test_a_precomputed_matrix_is_read_as_distances():
    assert_array_equal(fl.linkage(SQUARE, "average", "precomputed")[:, 2], [1, 3])


def test_an_undeclared_square_matrix_is_read_as_observations_with_a_warning():
    with pytest.warns(hierarchy.ClusterWarning, match="precomputed"):
        Z = fl.linkage(SQUARE, "average")
    assert_allclose(Z, hierarchy.linkage(pdist(SQUARE), "average"))


@pytest.mark.filterwarnings("error")
def test_other_square_observations_raise_no_warning():
    X = shapes.noise(6, 6)
    assert_closest_merges(fl.linkage(X, "average"), X, "average")


def test_one_minus_a_correlation_matrix_is_accepted():
    X = shapes.duplicates(40, 9)
    square = 1 - np.corrcoef(X)
    square[3, 5] += 2e-16
    square[4, 4] = 2e-16
    Z = fl.linkage(square, "average", "precomputed")
    assert_closest_merges(Z, X, "average", "correlation")


@pytest.mark.parametrize(
    ("place", "value", "complaint"),
    [((1, 2), 2.5, "symmetric"), ((2, 2), 0.5, "diagonal"), ((2, 1), np.nan, "(?i)nan|finite")],
)
def test_a_fault_in_a_square_matrix_is_refused_with_its_place(place, value, complaint):
    square = SQUARE.copy()
    square[place] = value
    with pytest.raises(ValueError, match=complaint) as refusal:
        fl.linkage(square, "average", "precomputed")
    row, column = place
    assert refusal.match(rf"row {row}, column {column}|pair \({min(place)}, {max(place)}\)")


def test_a_precomputed_matrix_must_be_square():
    with pytest.raises(ValueError, match="square"):
        fl.linkage(np.zeros((3, 4)), "average", "precomputed")


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_scikit_learns_own_matrix_gives_the_result_of_the_rows(seed, method):
    X, labels = make_blobs(1000, random_state=seed)
    square = pairwise_distances(X)
    assert_same_tree(fl.linkage(square, method, "precomputed"), hierarchy.linkage(X, method), 1e-6)
    found = fl.dbscan(square, 0.5, metric="precomputed").labels
    assert_same_partition(found, fl.dbscan(X, 0.5).labels)
    score = fl.metrics.silhouette_score(square, labels, metric="precomputed")
    assert score == pytest.approx(fl.metrics.silhouette_score(X, labels))


def rounded_matrices():
    rng = np.random.default_rng(0)
    yield 1 - np.corrcoef(rng.normal(size=500) + 0.2 * rng.normal(size=(6, 500)))
    yield np.sqrt((1 - np.corrcoef(rng.normal(size=(40, 250)))) / 2)
    vectors = (2 * rng.normal(size=1536) + rng.normal(size=(30, 1536))).astype(np.float32)
    yield 1 - cosine_similarity(np.vstack([vectors, vectors[:9]]))
    yield np.array([[0, 0.011, 0.2], [0.012, 0, 0.2], [0.2, 0.2, 0]])


@pytest.mark.parametrize("square", list(rounded_matrices()))
def test_the_upper_triangle_of_a_rounded_matrix_is_read(square):
    upper = squareform(square, checks=False)
    assert not (square == squareform(upper)).all()
    expected = hierarchy.linkage(upper.clip(0), "average")
    assert_allclose(fl.linkage(square, "average", "precomputed"), expected)
    assert_array_equal(fl.squareform(square), upper)


@pytest.mark.parametrize("blank", [0, np.nan])
@pytest.mark.parametrize("side", [np.triu, np.tril])
def test_one_triangle_is_enough(side, blank):
    condensed = pdist(shapes.duplicates(70, 2))
    half = np.where(side(~np.eye(70, dtype=bool)), squareform(condensed), blank)
    for method in ("single", "ward"):
        expected = hierarchy.linkage(condensed, method)
        assert_array_equal(fl.linkage(half, method, "precomputed"), expected)
    assert_array_equal(fl.squareform(half), condensed)
    medoids = [fl.kmedoids(y, 3, metric="precomputed", random_state=0) for y in (half, condensed)]
    assert medoids[0].inertia == medoids[1].inertia


@pytest.mark.parametrize("side", [np.asarray, np.triu, np.tril])
def test_similarities_are_refused(side):
    with pytest.raises(ValueError, match="similarities"):
        fl.linkage(side(1 / (1 + SQUARE)), "average", "precomputed")
