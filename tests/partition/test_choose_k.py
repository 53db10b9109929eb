import numpy as np
import pytest

import fastlinkage as fl
from fastlinkage._partition._axes import principal_widths
from fastlinkage._runtime._limits import Call
from tests.oracles import shapes

CURVES = ["gap", "krzanowski_lai", "elbow", "silhouette", "calinski_harabasz"]


def four_groups(n=200, d=4):
    return shapes.noise(n, d) + 12 * np.eye(4, d)[np.arange(n) % 4]


@pytest.mark.parametrize("method", CURVES)
def test_four_plain_groups_are_found(method):
    result = fl.choose_k(four_groups(), method, k_values=range(1, 9), random_state=0)
    assert (result.n_clusters, result.method) == (4, method)
    assert result.k_values.tolist() == list(range(1, 9))
    assert result.scores.shape == (8,)


@pytest.mark.parametrize("reference", ["pca", "box", "permutation"])
def test_the_gap_answers_one_without_groups_and_two_with_two(reference):
    options = {"k_values": range(1, 5), "reference": reference, "random_state": 0}
    X = shapes.noise(300, 4)
    if reference == "permutation":  # then the data is one more reference, and 1 is only likely
        assert (np.abs(fl.choose_k(X, **options).scores) < 0.05).all()
    else:
        assert fl.choose_k(X, **options).n_clusters == 1
    X[:150] += 8
    result = fl.choose_k(X, **options)
    assert result.n_clusters == 2
    assert (result.standard_errors > 0).all()


def test_only_the_principal_axes_see_that_a_diagonal_streak_is_one_group():
    X = np.linspace(0, 1, 200)[:, None] + 0.02 * shapes.noise(200, 3)
    assert fl.choose_k(X, k_values=range(1, 5), random_state=0).n_clusters == 1
    with pytest.warns(RuntimeWarning, match="largest k tried"):
        assert fl.choose_k(X, k_values=range(1, 5), reference="box", random_state=0).n_clusters == 4


def test_the_curves_follow_their_formulas():
    X = np.array([[0], [1], [2], [10], [11], [12], [30], [31.0]])
    W = {1: 1054.875, 2: 154.5, 3: 4.5, 4: 3.0, 5: 1.5}

    def scores(method):
        return fl.choose_k(X, method, k_values=[2, 3, 4], n_init=5, random_state=0).scores

    def fall(k):
        return (k - 1) ** 2 * W[k - 1] - k**2 * W[k]

    ks = (2, 3, 4)
    assert scores("hartigan") == pytest.approx([(W[k] / W[k + 1] - 1) * (7 - k) for k in ks])
    assert scores("krzanowski_lai") == pytest.approx([abs(fall(k) / fall(k + 1)) for k in ks])
    assert scores("elbow") == pytest.approx([0, np.log(np.sqrt(W[2] * W[4]) / W[3]), 0])
    labels = [0, 0, 0, 1, 1, 1, 2, 2]
    assert scores("silhouette")[1] == pytest.approx(fl.metrics.silhouette_score(X, labels))
    expected = fl.metrics.calinski_harabasz_score(X, labels)
    assert scores("calinski_harabasz")[1] == pytest.approx(expected)
    assert fl.choose_k(X, "hartigan", random_state=0).n_clusters == 3


@pytest.mark.parametrize(("n", "k"), [(2, 1), (200, 10), (5000, 50)])
def test_the_rule_of_thumb(n, k):
    assert fl.choose_k(shapes.noise(n, 1), "rule_of_thumb").n_clusters == k


@pytest.mark.parametrize("method", [*CURVES, "hartigan"])
def test_few_distinct_points(method):
    options = {"k_values": range(1, 7), "random_state": 0}
    assert fl.choose_k(np.ones((20, 2)), method, **options).n_clusters == 1
    assert fl.choose_k([[1.0, 2.0]], method).n_clusters == 1
    assert fl.choose_k(np.repeat(np.eye(3), 30, axis=0), method, **options).n_clusters == 3


@pytest.mark.parametrize(
    ("k_values", "message"),
    [
        (5, "must list"),
        ([], "is empty"),
        ([0, 1], "at least 1"),
        ([2.5], "integer"),
        ([201], "200"),
    ],
)
def test_bad_candidates_are_named(k_values, message):
    with pytest.raises((TypeError, ValueError), match=f"k_values.*{message}"):
        fl.choose_k(four_groups(), k_values=k_values)


def test_the_elbow_is_not_at_a_cluster_for_each_row():
    X = [[0], [1], [2], [10], [11], [12]]
    result = fl.choose_k(X, "elbow", k_values=range(1, 7), random_state=0)
    assert result.n_clusters == 2
    assert np.isnan(result.scores).tolist() == [False] * 5 + [True]


@pytest.mark.parametrize("shape", [(200, 4), (5, 30), (7000, 200)])
def test_the_principal_box_is_that_of_the_svd(shape):
    X = np.random.default_rng(0).random(shape) * np.linspace(0.1, 1, shape[1])
    axes, lengths, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    with Call() as call:
        widths = principal_widths(call, X)
    np.testing.assert_allclose(widths, np.ptp(axes, axis=0) * lengths, atol=2e-6 * widths.max())


def test_finding_the_principal_box_can_be_stopped():
    reports = []
    with Call(progress=lambda *report: reports.append(report)) as call:
        principal_widths(call, np.zeros((14_000, 200)))
        assert len(reports) > 6


@pytest.mark.parametrize("method", ["silhouette", "calinski_harabasz", "krzanowski_lai"])
def test_candidates_without_a_score_are_refused(method):
    for X, k_values in [(four_groups(), [1]), (np.ones((20, 2)), [2, 3])]:
        with pytest.raises(ValueError, match="no score for any of k_values"):
            fl.choose_k(X, method, k_values=k_values)


def test_the_gap_is_not_at_a_cluster_for_each_row():
    assert fl.choose_k(shapes.noise(16, 4), k_values=[1, 16], random_state=0).n_clusters == 1


def lattice(rows, columns, size=25):
    centers = np.column_stack(divmod(np.arange(rows * columns * size) % (rows * columns), columns))
    return centers + 0.07 * shapes.noise(len(centers), 2)


def test_the_highest_gap_finds_many_groups_where_the_first_plateau_stops():
    options = {"k_values": range(1, 13), "random_state": 0}
    result = fl.choose_k(lattice(3, 3), **options)
    top = result.scores.argmax()
    near = result.scores >= result.scores[top] - result.standard_errors[top]
    assert result.n_clusters == result.k_values[near][0] == 9
    first = fl.choose_k(lattice(3, 3), rule="first", **options)
    np.testing.assert_array_equal(first.scores, result.scores)
    plateaus = first.scores[:-1] >= (first.scores - first.standard_errors)[1:]
    assert first.n_clusters == 1 + plateaus.argmax() < 9
    with pytest.raises(ValueError, match="rule must be"):
        fl.choose_k(lattice(3, 3), rule="last")


def test_the_highest_gap_of_a_uniform_square_is_chance():
    squares = np.random.default_rng(0).random((6, 150, 2))
    results = [fl.choose_k(X, k_values=range(1, 11), random_state=0) for X in squares]
    assert [result.n_clusters for result in results] == [1] * 6
    assert any(result.scores.argmax() for result in results)


@pytest.mark.parametrize("method", ["gap", "silhouette", "calinski_harabasz"])
def test_default_candidates_extend_to_the_answer(method):
    result = fl.choose_k(lattice(5, 7, 17), method, n_references=3, random_state=0)
    assert result.n_clusters == 35
    assert {*range(1, 21), 34, 35, 36} <= set(result.k_values)
    assert (np.diff(result.k_values) > 0).all()
    assert len(result.k_values) == len(result.scores) < 35  # fewer than all up to the answer


def test_default_mixtures_extend_and_given_candidates_do_not():
    X, options = lattice(3, 4), {"covariance_type": "spherical", "random_state": 0}
    assert fl.choose_k(X, "bic", **options).n_clusters == 12
    with pytest.warns(RuntimeWarning, match="largest k tried"):
        assert fl.choose_k(X, "bic", k_values=range(1, 11), **options).n_clusters == 10


def test_the_gap_of_a_large_table_is_that_of_a_sample_but_every_row_is_checked():
    X, options = four_groups(100_000), {"k_values": [3, 4, 5], "n_references": 2}
    with fl.limits(max_memory="6MB"):  # three copies of all the rows would not fit
        assert fl.choose_k(X, **options, n_threads=1, random_state=0).n_clusters == 4
    X[99_999, 1] = np.nan
    with pytest.raises(ValueError, match=r"99999|99,999"):
        fl.choose_k(X, **options)


def test_a_gap_without_a_peak_gives_its_first_plateau():
    iris = pytest.importorskip("sklearn.datasets").load_iris().data
    result = fl.choose_k(iris, random_state=0)
    assert 3 <= result.n_clusters <= 6 < 15 < result.k_values[result.scores.argmax()]


def test_a_gap_that_rises_to_the_end_warns():
    steps = 3.0 ** -np.arange(7)
    dust = (np.arange(128)[:, None] >> np.arange(7) & 1) @ steps  # groups within groups
    with pytest.warns(RuntimeWarning, match="still rises at k = 20"):
        assert 1 < fl.choose_k(dust[:, None] ** 3, random_state=0).n_clusters < 20
