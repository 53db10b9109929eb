import numpy as np
import pytest

import fastlinkage as fl
from fastlinkage._kmh._members import measure_cells
from fastlinkage._kmh._paper import log_overlap
from fastlinkage._partition._kmeans import Settings, fit_each
from fastlinkage._runtime._limits import Call
from tests.oracles import groups, shapes

ari = fl.metrics.adjusted_rand_score
variants = pytest.mark.parametrize("variant", ["stability", "paper"])


def ring_and_core(n, seed=0):
    rng = np.random.default_rng(seed)
    labels, angles = rng.random(n) < 0.3, rng.uniform(0, 2 * np.pi, n)
    X = np.where(labels, 0, 8)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return X + rng.normal(scale=0.5, size=(n, 2)), labels


def overlap(squared_gap, own, other, d):
    return np.exp(log_overlap(*np.array([[squared_gap], [own], [other]], float), d))[0]


@pytest.mark.parametrize(
    ("squared_gap", "own", "other", "expected"),
    [(16, 2, 0.5, 0.011794), (16, 0.5, 2, 0.065432), (9, 1, 1, 0.066807), (9, 1, 1.05, None)],
)
def test_overlaps_equal_worked_values_and_simulation(squared_gap, own, other, expected):
    found = overlap(squared_gap, own, other, 3)
    assert expected is None or found == pytest.approx(expected, abs=1e-6)
    points = shapes.noise(400_000, 3) * own**0.5
    to_other = ((points - [squared_gap**0.5, 0, 0]) ** 2).sum(axis=1) / other
    assert np.mean(to_other < (points**2).sum(axis=1) / own) == pytest.approx(found, abs=1.5e-3)


def test_far_cells_keep_their_order():
    logs = log_overlap(np.geomspace(50, 1e8, 200), np.array(2.0), np.array(0.5), 5)
    assert np.isfinite(logs).all()
    assert (np.diff(logs) < 0).all()


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.tied])
def test_the_spread_of_a_cell_toward_each_other(shape):
    X = shape(300, 3)
    (fit,) = fit_each(Call(), X, [37], Settings(0))
    cells = measure_cells(Call(), X, fit.labels, fit.centers)
    for i, center in enumerate(cells.centers):
        residuals, axes = X[cells.labels == i] - center, np.delete(cells.centers, i, 0) - center
        along = residuals @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
        found = cells.squares_toward(i, np.delete(np.arange(len(cells.centers)), i))
        np.testing.assert_allclose(found, (along**2).sum(axis=0), atol=1e-9)
        assert cells.squares[i] == pytest.approx((residuals**2).sum())


@variants
def test_a_ring_is_parted_from_its_core(variant):
    X, labels = ring_and_core(700)
    result = fl.kmh(X, None if variant == "stability" else 2, variant=variant, random_state=0)
    np.testing.assert_array_equal(result.labels, labels)  # the largest group comes first
    np.testing.assert_array_equal(result.predict(X), labels)
    assert (result.n_clusters, max(result.k_frequencies, key=result.k_frequencies.get)) == (2, 2)
    assert result.stability > 0.95
    assert result.confidence.min() > 0.9


def test_the_paper_variant_estimates_k_on_subsamples():
    X = shapes.noise(400, 2) + 30 * np.array([[0, 0], [0, 1], [1, 0]])[np.arange(400) % 3]
    result = fl.kmh(X, variant="paper", random_state=0)
    assert 3 <= result.n_clusters <= 6  # its widest gaps may lie between the first merges
    assert len(set(zip(result.labels, np.arange(400) % 3, strict=True))) == result.n_clusters
    assert sum(result.k_frequencies.values()) == pytest.approx(1)


def test_the_paper_variant_sets_scatter_aside():
    X, labels = ring_and_core(1200)
    X[0] = 500
    result = fl.kmh(X, 2, variant="paper", random_state=0)
    assert (result.labels[0], result.confidence[0], result.predict([[490, 490]])[0]) == (-1, 0, -1)
    assert ari(result.labels[1:], labels[1:]) == 1


@pytest.mark.parametrize("kind", groups.KINDS)
def test_generated_groups_are_found(kind):
    samples = (kind(np.random.default_rng(seed)) for seed in (1, 2, 3))
    scores = [ari(y[y > 0], fl.kmh(X, random_state=0).labels[y > 0]) for X, y in samples]
    assert np.median(scores) > 0.85


def test_a_given_k_is_spent_on_tiny_groups_before_large_ones_are_split():
    X, labels = ring_and_core(1500)
    corners = np.repeat([[-11, -11], [-11, 11], [11, -11], [11, 11]], 3, axis=0)
    X = np.vstack([X, corners + shapes.noise(12, 2) / 4])
    labels = np.append(labels, 2 + np.arange(12) // 3)
    assert ari(fl.kmh(X, 6, random_state=0).labels, labels) == 1


def test_a_single_mode_is_one_cluster():
    samples = (
        draw(np.random.default_rng(s)) for draw in groups.SINGLE_MODES.values() for s in (1, 2)
    )
    results = [fl.kmh(X, random_state=0) for X in samples]
    single = [result for result in results if result.n_clusters == 1]
    assert len(single) >= len(results) - 1
    assert not any(result.labels.any() for result in single)


def test_confidence_and_coassociation_fall_between_groups():
    X = shapes.noise(1000, 2) + np.arange(1000)[:, None] % 2 * [4.5, 0]
    result = fl.kmh(X, random_state=0)
    between = np.abs(X[:, 0] - 2.25) < 0.3
    assert result.confidence[between].mean() < 0.9 < 0.98 < result.confidence[~between].mean()
    together = result.coassociation(np.vstack([[[0, 0], [0, 0.5], [4.5, 0]], X[between]]))
    np.testing.assert_array_equal(together, together.T)
    np.testing.assert_array_equal(together[:3, :3], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert 0.2 < together[0, 3:].mean() < 0.8


def test_rows_beyond_the_fitted_sample_are_labelled():
    X, labels = ring_and_core(150_000)
    result = fl.kmh(X, random_state=0)
    np.testing.assert_array_equal(result.labels, labels)
    assert result.confidence.min() > 0.9


@variants
@pytest.mark.parametrize(
    "X",
    [
        [[0], [1]],
        [[0], [1], [5]],
        np.ones((30, 2)),
        shapes.tied(200, 2),
        shapes.grid(100, 3),
        shapes.near_duplicates(40, 2),
        shapes.noise(12, 300),
    ],
)
def test_odd_inputs_give_a_partition(variant, X):
    result = fl.kmh(X, variant=variant, random_state=0)
    assert set(result.labels) == set(range(result.n_clusters))
    assert ((result.confidence > 0) & (result.confidence <= 1)).all()
    np.testing.assert_array_equal(result.predict(X), result.labels)


@pytest.mark.parametrize(
    ("X", "k"),
    [
        (np.ones((30, 2)), 1),
        (np.array([[0], [1], [2], [10], [11], [12]]), 2),
        (np.array([[0], [1], [100], [101]]), 2),
        (np.array([[0], [1], [2], [10], [11], [12], [20], [21], [22]]), 3),
        (shapes.noise(20, 2) + 40 * (np.arange(20) % 5)[:, None], 5),
        (np.repeat(np.eye(5), 40, axis=0), 5),
        (np.repeat(10 * np.arange(5)[:, None], 40, axis=0), 5),
        (shapes.noise(300, 1) + 10 * (np.arange(300) % 3)[:, None], 3),
        (shapes.noise(60, 400) + 2 * (np.arange(60) % 2)[:, None], 2),
        (shapes.noise(60, 400), 1),
    ],
)
def test_odd_inputs_give_the_plain_answer(X, k):
    assert fl.kmh(X, random_state=0).n_clusters == k


@variants
@pytest.mark.parametrize("k", [1, 2, 17, 40])
def test_a_given_number_of_clusters_is_met(variant, k):
    result = fl.kmh(shapes.noise(40, 2), k, variant=variant, random_state=0)
    assert len(set(result.labels)) == result.n_clusters == k


@variants
def test_too_few_distinct_points_warn(variant):
    with pytest.warns(RuntimeWarning, match="too few distinct points"):
        result = fl.kmh(np.repeat(np.eye(2), 20, axis=0), 3, variant=variant)
    assert (result.n_clusters, result.k_frequencies) == (2, {2: 1})


@pytest.mark.parametrize("method", [fl.kmh, fl.evidence_accumulation])
def test_unequal_scales_warn_and_constant_columns_do_not(method):
    X = shapes.noise(50, 3)
    method(X * [1, 0, 1])
    with pytest.warns(RuntimeWarning, match="Column 2 .* column 0.*standardise"):
        method(X * [1, 0, 1e4])
    method(X / np.abs(X).max() * 1.7e308)


@variants
def test_a_value_that_hides_all_others_is_refused(variant):
    X = shapes.blobs(60, 2)
    X[7] = 1e200
    with pytest.raises(ValueError, match="row 7 is so much larger"):
        fl.kmh(X, variant=variant)


@pytest.mark.parametrize(
    "tie",
    [lambda X: np.round(2 * X), lambda X: np.repeat(X[:150], 8, axis=0)],
    ids=["round", "copy"],
)
def test_ties_are_not_groups(tie):
    X = shapes.noise(1200, 2)
    assert fl.kmh(tie(X), random_state=0).n_clusters == 1
    X[::2, 0] += 9
    X = tie(X)
    for k in (None, 2):
        result = fl.kmh(X, k, random_state=0)
        assert ari(result.labels, X[:, 0] > X[:, 0].mean()) == 1
        np.testing.assert_array_equal(result.predict(X), result.labels)


@pytest.mark.parametrize(
    ("d", "own", "other", "least"), [(10, 0.9, 0.1, 0.95), (16, 0.3, 0.01, 0.6)]
)
def test_answers_of_yes_and_no_are_grouped_by_their_pattern(d, own, other, least):
    labels = np.arange(400) % 2
    chances = np.where(np.arange(d) % 2 == labels[:, None], own, other)
    X = np.random.default_rng(0).random(chances.shape) < chances
    for k in (None, 2):
        assert ari(fl.kmh(X, k, random_state=0).labels, labels) > least


def test_small_counts_are_one_cluster_unless_a_wide_step_parts_them():
    rng = np.random.default_rng(0)
    assert fl.kmh(rng.random((400, 8)) < 0.3, random_state=0).n_clusters == 1
    X = np.minimum(rng.poisson(1.5, (400, 2)), [9, 3])
    assert fl.kmh(X, random_state=0).n_clusters == 1
    labels = np.arange(400) % 2
    assert ari(fl.kmh(np.column_stack([X, 10 * labels]), random_state=0).labels, labels) == 1


@pytest.mark.filterwarnings("ignore:Column 0 .* wild value")
@pytest.mark.parametrize("wild", [9999, -1e7])
def test_one_wild_value_does_not_hide_the_groups(wild):
    ring, labels = ring_and_core(300)
    line = shapes.noise(300, 1) + 10 * labels[:, None]
    for X in (ring, line):
        X[0, 0] = wild
        assert ari(fl.kmh(X, random_state=0).labels[1:], labels[1:]) == 1


def test_rounded_values_can_each_be_asked_for():
    X = np.repeat(np.arange(8), 10)[:, None]
    assert ari(fl.kmh(X, 8, random_state=0).labels, X[:, 0]) == 1
    with pytest.warns(RuntimeWarning, match="too few distinct points"):
        assert fl.kmh(X, 12, random_state=0).n_clusters == 8


def test_the_sample_grows_with_the_number_of_clusters(monkeypatch):
    monkeypatch.setattr("fastlinkage._kmh._kmh._MOST_FITTED", 30)
    labels = np.arange(1000) % 40
    X = shapes.noise(1000, 2) + 50 * np.column_stack(divmod(labels, 7))
    assert ari(fl.kmh(X, 40, random_state=0).labels, labels) == 1


def test_too_many_clusters_for_the_memory_are_refused_at_once():
    with fl.limits(max_memory="1GB"), pytest.raises(MemoryError, match="max_memory="):
        fl.kmh(shapes.noise(50_000, 2), 5000)


def test_few_points_without_groups_are_seldom_split():
    samples = [shapes.noise(n, d, seed=n) for n in range(4, 40, 4) for d in (1, 2)]
    assert sum(fl.kmh(X, random_state=0).n_clusters > 1 for X in samples) <= 2


def test_a_wide_gap_does_not_hide_the_groups_that_touch_beside_it():
    labels = np.arange(900) % 3
    X = shapes.noise(900, 12) + np.array([0, 4, 0])[labels, None] * np.eye(12)[0]
    X[labels == 2, 1] += 12
    assert ari(fl.kmh(X, random_state=0).labels, labels) > 0.85


def test_rings_stay_whole_among_columns_of_noise():
    X, labels = ring_and_core(700)
    X = np.hstack([X, shapes.noise(700, 8) / 2])
    assert ari(fl.kmh(X, random_state=0).labels, labels) == 1


def test_a_few_outliers_are_not_the_answer():
    labels = np.arange(600) % 2
    X = shapes.noise(600, 10) + 4 * labels[:, None] * np.eye(10)[0]
    X[:4, 1] += 12
    for k in (None, 2):
        assert ari(fl.kmh(X, k, random_state=0).labels, labels) > 0.8


@pytest.mark.parametrize(("name", "least"), [("wine", 0.7), ("breast_cancer", 0.55)])
def test_measured_classes_that_touch_are_found(name, least):
    X, labels = getattr(pytest.importorskip("sklearn.datasets"), f"load_{name}")(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    assert np.median([ari(fl.kmh(X, random_state=s).labels, labels) for s in range(3)]) > least


@pytest.mark.filterwarnings("ignore:Column .* wild value")
@pytest.mark.parametrize("offset", [0, 1.7e9])
def test_wide_rows_keep_their_groups_far_from_a_row_of_zeros(offset):
    labels = np.arange(300) % 3
    X = shapes.noise(300, 120) + 12 * np.eye(120)[labels] + offset
    X[0] = 0
    result = fl.kmh(X, random_state=0)
    assert ari(result.labels[1:], labels[1:]) == 1
    np.testing.assert_array_equal(result.predict(X), result.labels)
