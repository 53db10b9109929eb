"""Each statistic against worked values, and against its definition on what it reports."""

import diptest
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, distance

import fastlinkage as fl
from fastlinkage import _core, tendency
from fastlinkage._runtime._limits import Call
from fastlinkage.tendency import _nearest, _trees
from fastlinkage.tendency._windows import Batch
from tests.oracles import tendency as oracle
from tests.tendency.cases import ALL, QUICK, WINDOWS

X = np.random.default_rng(5).random((61, 3)) * [1, 0.6, 0.8]
D = oracle.distances(X, X)


def period_of(window):
    return np.ptp(X, axis=0) * (len(X) + 1) / (len(X) - 1) if window == "periodic" else None


def test_the_worked_hopkins_value():
    points, queries = (np.reshape(v, (1, -1, 1)) for v in ([0.0, 1, 3, 10], [5.0, 8, 0, 1]))
    _, found = _nearest._nearest(Call(), Batch(points), queries, np.array([[-1, -1, 0, 1]]))
    (odds,) = _nearest.log_odds(found[:, :2], found[:, 2:], 1)
    assert 1 / (1 + np.exp(-odds)) == pytest.approx(2 / 3)
    assert _nearest.beta_tails(odds, 2) == pytest.approx((7 / 27, 20 / 27))


@pytest.mark.parametrize(("d", "score"), [(1, 2 / 3), (2, 0.5046601375), (3, 88 / 189)])
def test_the_worked_cox_lewis_scores(d, score):
    assert_allclose(_nearest.cox_lewis_scores(np.array([0.0, 1, 2]), d), [0, score, 1], atol=1e-10)


def test_the_worked_mst_values():
    both = Batch(np.reshape([0.0, 1, 2, 10, 11, 12], (1, 6, 1)))
    edges = _core.spanning_trees(Call(), both).reshape(-1, 2)
    assert _trees.mixed_edges(edges, 3) == 1
    assert _trees.normal_null(edges, 3) == pytest.approx((4, 3, 6 / 5))


def test_the_worked_sparse_decomposition():
    result = tendency.sparse_decomposition([[0], [1], [3], [7], [8]], **QUICK)
    assert [layer.tolist() for layer in result.details["layers"]] == [[2, 4], [1], [0], [3]]
    assert result.details["spacings"].tolist() == [4, 6, 7, 0]
    assert result.statistic == pytest.approx(np.log(1 / 3))


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("options", [{}, {"n_probes": 9, "exponent": 1}], ids=str)
def test_hopkins(window, options):
    result = tendency.hopkins(X, window=window, **options, **QUICK)
    rows, probes, tested = (result.details[key] for key in ("rows", "probes", "tested"))
    assert len(probes) == len(set(tested)) == options.get("n_probes", result.n_points)
    assert set(tested) <= set(rows[: result.n_points])
    u = oracle.distances(probes, X[rows], period_of(window)).min(axis=1)
    w = np.sort(oracle.distances(X[tested], X[rows], period_of(window)))[:, 1]
    assert_allclose(result.details["probe_distances"], u)
    assert_allclose(result.details["point_distances"], w)
    u, w = ((v ** options.get("exponent", 3)).sum() for v in (u, w))
    assert result.statistic == pytest.approx(u / (u + w))


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_cox_lewis(window):
    result = tendency.cox_lewis(X, window=window, **QUICK)
    points = X[result.details["rows"]]
    to_points = oracle.distances(result.details["probes"], points, period_of(window))
    w = np.sort(oracle.distances(points, points, period_of(window)))[to_points.argmin(axis=1), 1]
    t = w / to_points.min(axis=1)
    # In space, a ball of radius t on the unit sphere has this volume outside it, over 4π/3.
    v = (t**3 / 2 + 3 * t**4 / 16)[t <= 2]
    assert result.statistic == pytest.approx(np.mean(v / (1 + v) * 8 / 7))


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_mst(window):
    result = tendency.mst_test(X, window=window, **QUICK)
    both = np.vstack([X[result.details["rows"]], result.details["probes"]])
    edges = oracle.tree_edges(oracle.distances(both, both, period_of(window)))
    assert result.statistic == ((edges < result.n_points).sum(axis=1) == 1).sum()
    rng = np.random.default_rng(0)
    dealt = rng.permuted(np.tile(np.arange(len(both)) % 2, (4000, 1)), axis=1)
    counts = (dealt[:, edges[:, 0]] != dealt[:, edges[:, 1]]).sum(axis=1)
    assert result.details["mean"] == pytest.approx(counts.mean(), rel=0.01)
    assert result.details["variance"] == pytest.approx(counts.var(), rel=0.08)


@pytest.mark.parametrize("window", ["box", "periodic"])
def test_sparse_decomposition(window):
    result = tendency.sparse_decomposition(X, window=window, **QUICK)
    matrix = oracle.distances(X, X, period_of(window))
    layers, spacings = zip(*oracle.sparse_layers(matrix), strict=True)
    assert [layer.tolist() for layer in result.details["layers"]] == list(layers)
    assert_allclose(result.details["spacings"], spacings)
    sizes = np.array([len(layer) for layer in layers])[:-1]
    assert result.statistic == pytest.approx(np.log(sizes / (len(X) - sizes.cumsum())).sum())


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_scan_and_pair_counts(window):
    scan = tendency.scan_test(X, window=window, radius=0.3, **QUICK)
    rows, n = scan.details["rows"], scan.n_points
    matrix = oracle.distances(X[rows], X[rows], period_of(window))
    assert scan.statistic == (matrix[:n] <= 0.3).sum(axis=1).max()

    i, j = np.triu_indices(len(rows), 1)
    pairs = matrix[i, j][i < n]
    ripley = tendency.ripley_test(X, window=window, **QUICK)
    radii, expected, curve = (ripley.details[key] for key in ("radii", "expected", "curve"))
    assert_allclose(curve, radii * np.cbrt((pairs <= radii[:, None]).sum(axis=1) / expected))
    assert ripley.statistic == pytest.approx((curve - radii).max())

    both = tendency.interpoint_test(X, window=window, alternative="two-sided", **QUICK)
    shares = (pairs <= both.details["radii"][:, None]).mean(axis=1)
    assert both.statistic == pytest.approx(np.abs(shares - both.details["expected"]).max())


def test_the_edge_correction_is_that_of_the_square():
    Y = fl.datasets.uniform(100, random_state=0)
    details = tendency.ripley_test(Y, window=(0, 1), max_radius=0.5, random_state=0).details
    r = details["radii"][10:]
    exact = 4950 * (np.pi * r**2 - 8 * r**3 / 3 + r**4 / 2)
    assert_allclose(details["expected"][10:], exact, rtol=0.015)
    low, high = details["envelope"]
    assert (low < details["radii"]).all()
    assert (details["radii"] < high).all()


def test_quadrats_in_a_box():
    result = tendency.quadrat_test(X, null="asymptotic")
    assert result.details["shape"] == (3, 2, 2)
    counts = np.histogramdd(X, (3, 2, 2))[0].ravel()
    assert result.details["counts"].tolist() == counts.tolist()
    assert tuple(result) == pytest.approx(tuple(stats.chisquare(counts)))


@pytest.mark.parametrize("window", ["hull", "sphere"])
def test_quadrats_of_a_round_window_are_about_equal(window):
    Y = fl.datasets.uniform(4000, window=("ball", 0, 1), random_state=0)
    options = {"window": window, "max_cells": 16, "max_points": None, "n_simulations": 1}
    details = tendency.quadrat_test(Y, random_state=0, **options).details
    assert_allclose(details["counts"], details["expected"], rtol=0.45)


def test_the_dip_is_that_of_the_projection_reported():
    result = tendency.dip_test(X, **QUICK)
    details = result.details
    line = details["projection"]
    assert len(line) == len(details["members"])
    assert set(details["labels"][details["members"]]) == set(details["cells"])
    score, k = np.sqrt(len(line)) * diptest.dipstat(line), len(set(details["labels"]))
    assert result.statistic == pytest.approx(score / (k / 2) ** (1 / 6))
    assert result.details["dip"] == pytest.approx(diptest.dipstat(result.details["projection"]))


def test_ordinal_counts_the_edges_up_to_connection_from_ranks_alone():
    y = distance.pdist(X)
    last = next(t for t in np.sort(y) if connected_components(t >= D)[0] == 1)
    for form, options in ((X, {}), (y**3, {}), (D, {"metric": "precomputed"})):
        result = tendency.ordinal_test(form, **options, **QUICK)
        assert result.statistic == (y <= last * (1 + 1e-12)).sum()
    forms = [tendency.ordinal_test(form, max_points=20, **QUICK) for form in (X, y)]
    assert forms[0].details["threshold"] == pytest.approx(forms[1].details["threshold"])


def test_the_asymptotic_nulls():
    H = tendency.hopkins(X, null="asymptotic", random_state=0)
    assert H.pvalue == pytest.approx(stats.beta(6, 6).sf(H.statistic))
    R = tendency.cox_lewis(X, null="asymptotic", alternative="regular", random_state=0)
    assert R.pvalue == pytest.approx(
        stats.norm(0.5, (12 * R.details["kept"].sum()) ** -0.5).sf(R.statistic)
    )
    T = tendency.mst_test(X, null="asymptotic", alternative="two-sided", random_state=0)
    z = (T.statistic - T.details["mean"]) / T.details["variance"] ** 0.5
    assert T.pvalue == pytest.approx(2 * stats.norm.sf(abs(z)))


@pytest.mark.parametrize("test", ALL)
def test_the_pvalue_is_the_rank_among_the_simulations(test):
    result = test(X, n_simulations=57, random_state=1)
    sign = -1 if result.test in ("cox_lewis", "mst_test", "sparse_decomposition") else 1
    assert result.test == test.__name__
    assert len(result.simulated) == 57
    assert (
        result.pvalue
        == (1 + (sign * result.simulated >= sign * result.statistic - 1e-10).sum()) / 58
    )


def test_probes_and_tested_points_lie_in_their_window():
    def parts(window):
        details = tendency.hopkins(X, window=window, **QUICK).details
        return details["probes"], details["tested"], details["rows"]

    assert (Delaunay(X).find_simplex(parts("hull")[0]) >= 0).all()
    assert parts((0, 1))[0][:, 1].max() > 0.9
    for window, reach, n_rows in (
        ("sphere", lambda P: np.linalg.norm(P - X.mean(axis=0), axis=1), 30),
        ("frame", lambda P: np.abs((P - X.min(axis=0)) / np.ptp(X, axis=0) - 0.5).max(axis=1), 61),
    ):
        probes, tested, rows = parts(window)
        assert set(tested) == set(np.argsort(reach(X))[:30])
        assert 0.9 < reach(probes).max() / np.sort(reach(X))[30] <= 1
        assert len(rows) == n_rows
