"""The core on batches with ties and duplicates, which the public tests never hand it."""

import diptest
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from fastlinkage import _core
from fastlinkage._runtime._limits import Call
from fastlinkage.tendency._windows import Batch
from tests.oracles import tendency as oracle
from tests.routes import taking


@pytest.fixture(
    params=[(3, 1, 0), (33, 2, 0), (70, 3, 4), (530, 2, 16), (1100, 2, 64), (90, 19, 2)], ids=str
)
def points(request):
    n, d, levels = request.param
    values = np.random.default_rng(n).random((2 if n < 1000 else 1, n, d))
    return np.floor(values * levels) / levels if levels else values


@pytest.fixture(params=["plain", "periodic"])
def batch(points, request):
    return Batch(points, None if request.param == "plain" else np.ones(points.shape[2]))


def matrices(batch):
    return np.array([oracle.distances(X, X, batch.period) for X in batch.points])


def test_nearest_points_skip_only_the_row_named(batch):
    count, n, _ = batch.points.shape
    skips = np.tile(np.where(np.arange(n) % 3, np.arange(n), -1), (count, 1))
    rows, found = _core.nearest_in_samples(Call(), batch, batch, skips)
    D = np.where(skips[..., None] == np.arange(n), np.inf, matrices(batch)).reshape(-1, n)
    np.testing.assert_allclose(found, D.min(axis=1))
    np.testing.assert_allclose(found, D[np.arange(len(D)), rows])


def test_trees_span_and_are_shortest(batch):
    trees = _core.spanning_trees(Call(), batch).reshape(len(batch.points), -1, 2)
    for edges, D in zip(trees, matrices(batch), strict=True):
        graph = np.zeros(D.shape)
        graph[*edges.T] = 1
        assert len(edges) == len(D) - 1
        assert connected_components(graph, directed=False)[0] == 1
        assert D[*edges.T].sum() == pytest.approx(D[*oracle.tree_edges(D).T].sum())


@pytest.mark.parametrize(("n", "d", "levels"), [(3100, 2, 64), (3100, 3, 2**30)])
def test_large_trees_equal_those_of_a_box_too_wide_to_wrap(n, d, levels):
    """Only the second goes by Prim's algorithm, which the oracle checks above."""
    X = np.random.default_rng(0).integers(levels, size=(n, d)) / levels
    trees = (_core.spanning_trees(Call(), Batch(X[None], p)) for p in (None, np.full(d, 2.0)))
    np.testing.assert_allclose(
        *(np.sort(np.linalg.norm(X[e[::2]] - X[e[1::2]], axis=1)) for e in trees)
    )


def test_counts_in_balls_and_bins(batch):
    D, tested = matrices(batch), batch.points.shape[1] * 2 // 3
    counts = _core.ball_counts(Call(), batch, tested, 0.5)
    assert counts.tolist() == (D[:, :tested] <= 0.5).sum(axis=2).ravel().tolist()
    i, j = np.triu_indices(D.shape[1], 1)
    expected = [np.histogram(pairs, 7, (0, np.pi / 3))[0] for pairs in D[:, i, j][:, i < tested]]
    counts = _core.pair_histograms(Call(), batch, tested, np.pi / 3, 7)
    assert counts.tolist() == np.ravel(expected).tolist()


def test_layers_of_tied_points_are_sparse_and_maximal():
    X = np.random.default_rng(0).integers(0, 5, (1, 40, 2)) / 8
    (D,), (layers, spacings) = matrices(Batch(X)), _core.sparse_layers(Call(), Batch(X))
    for layer in range(layers.max()):
        inside, left = np.flatnonzero(layers == layer), np.flatnonzero(layers >= layer)
        among, b = D[np.ix_(left, left)], spacings[inside[0]]
        assert b == among[*oracle.tree_edges(among).T].max()
        assert (D[np.ix_(inside, inside)] > b).sum() == len(inside) * (len(inside) - 1)
        assert (D[np.ix_(left, inside)].min(axis=1) <= b).all()


def dip_of(values):
    """The stretch of one column that two cells propose, and its dip."""
    batch = Batch(values.reshape(1, -1, 1))
    (score,), (*_, line, (first, last)) = _core.cell_dips(Call(), batch, [2], 0)
    stretch = line[(first <= line) & (line <= last)]
    return stretch, score / np.sqrt(len(stretch))


def test_the_dip_equals_that_of_diptest():
    rng = np.random.default_rng(0)
    for trial in range(600):
        n = rng.integers(8, 300)
        values = rng.normal(size=n) + rng.integers(0, 1 + trial % 4, n) * rng.uniform(0, 6)
        stretch, found = dip_of(values)
        assert len(stretch) < 4 or found == pytest.approx(
            diptest.dipstat(stretch, allow_zero=False)
        )
        assert found * len(stretch) ** 0.5 >= diptest.dipstat(values) * n**0.5 - 1e-9


def test_the_dip_is_the_distance_to_the_nearest_unimodal_law():
    rng = np.random.default_rng(1)
    for trial in range(8):
        stretch, found = dip_of(rng.normal(size=12) + np.arange(12) % 2 * trial)
        assert found == pytest.approx(oracle.dip(stretch), abs=1e-7)


def test_two_groups_score_the_best_stretch_of_their_tied_values():
    rng = np.random.default_rng(2)
    for _ in range(50):
        # Whole means keep equal values equal on the line.
        halves = [np.round(2 * rng.normal(size=rng.integers(8, 60))) for _ in range(2)]
        ours, theirs = (np.append(half, -half) for half in halves)
        values, at, size = np.append(ours, theirs + 8), len(ours), min(len(ours), len(theirs))
        stretches = values, np.sort(values)[at - size : at + size]
        expected = max(len(part) ** 0.5 * diptest.dipstat(part) for part in stretches)
        labels = (np.arange(len(values)) >= at).astype(np.uint32)
        assert _core.group_dip(Call(), values[:, None], labels) == pytest.approx(expected)


def test_a_line_that_is_fitted_to_noise_shows_no_gap_in_it():
    X, labels = (
        np.random.default_rng(3).normal(size=(200, 2000)),
        np.arange(200, dtype=np.uint32) % 2,
    )
    own_line = X @ (X[1::2].mean(axis=0) - X[::2].mean(axis=0))
    assert _core.group_dip(Call(), X, labels) < 0.6 < 200**0.5 * diptest.dipstat(own_line)


def test_the_line_finds_a_gap_across_slanted_groups():
    labels = np.arange(400, dtype=np.uint32) % 2
    X = np.random.default_rng(4).normal(size=(400, 2)) * [6, 1] + labels[:, None] * [8, 7]
    between_means = X @ (X[1::2].mean(axis=0) - X[::2].mean(axis=0))
    assert (
        400**0.5 * diptest.dipstat(between_means) < 0.6 < 1.5 < _core.group_dip(Call(), X, labels)
    )


def test_random_orders_connect_four_points_at_the_exact_rates():
    # Of the 20 sets of three edges, 16 are trees. Any four edges connect.
    counts = np.array(_core.random_edges_to_connect(Call(), 4, 5000, 1))
    assert set(counts) == {3, 4}
    assert (counts == 3).mean() == pytest.approx(0.8, abs=0.02)


def test_wide_samples_have_shortest_trees_and_nearest_points():
    points = np.random.default_rng(0).random((2, 150, 300))
    points[:, 7] = points[:, 3]
    batch, skips = Batch(points), np.tile(np.arange(150), (2, 1))
    with taking("products"):
        trees = _core.spanning_trees(Call(), batch).reshape(2, -1, 2)
    found = _core.nearest_in_samples(Call(), batch, batch, skips)[1].reshape(2, -1)
    for edges, nearest, D in zip(trees, found, matrices(batch), strict=True):
        assert D[*edges.T].sum() == pytest.approx(D[*oracle.tree_edges(D).T].sum(), rel=1e-12)
        np.testing.assert_allclose(nearest, np.sort(D, axis=1)[:, 1], rtol=1e-12)
