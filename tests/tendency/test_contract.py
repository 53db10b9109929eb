"""Threads, units, array forms, odd data, errors and limits, for every test."""

import pickle
import signal
import threading
import time

import numpy as np
import pytest

import fastlinkage as fl
from fastlinkage import tendency
from tests.tendency.cases import ALL, ON_POINTS, QUICK, WINDOWED, WINDOWS

X = np.random.default_rng(0).integers(0, 2**20, (60, 3)) / 2**20
X.flags.writeable = False


def outcome(result):
    return result.statistic, result.pvalue, result.simulated.tolist()


@pytest.mark.parametrize("test", ALL)
def test_threads_change_no_bit_and_seeds_do(test):
    Y = fl.datasets.uniform(250, 3, random_state=0)
    one, two, seven = (outcome(test(Y, n_threads=n, **QUICK)) for n in (1, 2, 7))
    assert one == two == seven != outcome(test(Y, n_simulations=19, random_state=1))


@pytest.mark.parametrize("test", ALL)
def test_any_array_gives_the_result_of_the_clean_one(test):
    forms = [X.tolist(), np.asfortranarray(X), X.astype(">f8"), X.astype("f4"), X.repeat(2, 0)[::2]]
    expected = outcome(test(X, **QUICK))
    assert all(outcome(test(form, **QUICK)) == expected for form in forms)


@pytest.mark.filterwarnings("ignore:Some lengths in the details")
@pytest.mark.parametrize("test", ALL)
@pytest.mark.parametrize(("scale", "shift"), [(1e160, 0), (1e-170, 0), (1, 1.7e9), (1.5e308, 0)])
def test_units_do_not_matter(test, scale, shift):
    Y = X - 0.5 if test is tendency.ordinal_test else 2 * X - 1
    plain, moved = test(Y, **QUICK), test(Y * scale + shift, **QUICK)
    unit = scale if test is tendency.ripley_test else 1
    assert moved.statistic / unit == pytest.approx(plain.statistic)
    assert moved.pvalue == plain.pvalue


@pytest.mark.filterwarnings("ignore:X (has|is)")
@pytest.mark.parametrize("test", WINDOWED)
@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_odd_data_never_gives_nan(test, window):
    rng = np.random.default_rng(0)
    cases = [
        X[:, :1],
        X > 0.5,
        np.vstack([X * 1e-200, [[1, 1, 1], [1, 0, 0], [0, 1, 0]]]),
        X * [1, 1e-100, 1e-200],
        rng.random((20, 4 if window == "hull" else 1500)),
    ]
    for Y in cases:
        result = test(Y, window=window, n_simulations=3, random_state=0)
        assert np.isfinite([result.statistic, *result.simulated]).all()
        assert 0 < result.pvalue <= 1


@pytest.mark.parametrize("test", ON_POINTS)
def test_constant_columns_and_repeated_rows_are_left_out_with_a_word(test):
    expected = outcome(test(X, **QUICK))
    with pytest.warns(RuntimeWarning, match="constant in column 1,"):
        result = test(np.insert(X, 1, 7, axis=1), **QUICK)
    assert outcome(result) == expected
    assert result.details["columns"].tolist() == [0, 2, 3]
    with pytest.warns(RuntimeWarning, match="70 repeats") as caught:
        result = test(np.vstack([X, X, X[:10]]), **QUICK)
    assert outcome(result) == expected
    assert result.notes == (str(caught[0].message),)


@pytest.mark.parametrize("test", [*ON_POINTS, tendency.assess])
def test_data_without_a_pattern_is_refused_with_the_cause(test):
    spoiled = np.random.default_rng(0).random((3000, 3))
    spoiled[7, 2] = np.nan
    for Y, cause in (
        (X[:2], "at least \\d+ rows"),
        (np.ones((30, 2)), "rows of X are equal"),
        (X[:2].repeat(15, axis=0), "only 2 distinct rows"),
        (spoiled, "row 7, column 2"),
        (X[:, 0], "reshape"),
    ):
        with pytest.raises(ValueError, match=cause):
            test(Y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tendency.hopkins(X, window=(0, [1, 0.5, 1])), r"hold the data.*row \d+, column 1"),
        (lambda: tendency.hopkins(X, window=(1, 0)), "low below high"),
        (lambda: tendency.hopkins(X[:, :2], window=[(0, 1), (0, 1)]), "not a range for each"),
        (lambda: tendency.hopkins(X, window=("hull", X)), "window must be one of"),
        (lambda: tendency.hopkins(X, window=([0, 0], 1)), r"window\[0\] must have shape \(3,\)"),
        (lambda: tendency.hopkins(X, window=(0, np.inf)), "finite"),
        (lambda: tendency.hopkins(X, window="ball"), "window must be one of"),
        (lambda: tendency.hopkins(np.hstack([X, X**2, X**3]), window="hull"), "at most 6"),
        (lambda: tendency.hopkins(np.hstack([X, 2 * X]), window="hull"), "flat"),
        (lambda: tendency.hopkins(X, n_probes=61), "n_probes must be at most"),
        (lambda: tendency.hopkins(X, exponent=1, null="asymptotic"), "only for exponent=3"),
        (lambda: tendency.hopkins(X, n_simulations=0), "n_simulations"),
        (lambda: tendency.hopkins(X, max_points=2), "max_points"),
        (lambda: tendency.hopkins(X, alternative="less"), "alternative"),
        (lambda: tendency.scan_test(X, null="asymptotic"), "no asymptotic null"),
        (lambda: tendency.scan_test(X, radius=0), "radius"),
        (lambda: tendency.ripley_test(X, max_radius=1e-9, **QUICK), "max_radius"),
        (lambda: tendency.quadrat_test(X, window="hull", null="asymptotic"), "nearly equal"),
        (lambda: tendency.dip_test(X, alternative="regular"), "alternative"),
        (lambda: tendency.ordinal_test([1, np.nan, 2]), r"pair \(0, 2\)"),
        (lambda: tendency.ordinal_test([1]), "at least 3 objects"),
        (lambda: tendency.assess(X, n_simulations=9), "at least 19"),
        (lambda: tendency.assess(X, alpha=5), "alpha"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_large_table_is_sampled_unless_the_null_is_asymptotic():
    Y = fl.datasets.uniform(3000, random_state=0)
    result = tendency.hopkins(Y, **QUICK)
    assert result.n_points == len(set(result.details["rows"])) == 1000
    assert result.details["rows"].max() > 2900
    assert "1000 of the 3000 rows" in result.notes[0]
    assert tendency.hopkins(Y, null="asymptotic").n_points == 3000
    assert tendency.hopkins(Y, n_probes=1500, n_simulations=1).n_points == 1500


def test_an_assessment_prints_and_pickles():
    result = tendency.assess(X, **QUICK)
    assert str(result).startswith(f"Verdict: {result.verdict}\n")
    assert max(map(len, str(result).splitlines())) <= 80
    stored = pickle.dumps(result)
    assert b"tendency._" not in stored
    assert str(pickle.loads(stored)) == str(result)


@pytest.mark.parametrize("test", [*ALL, tendency.assess])
def test_progress_rises_to_its_total_and_limits_bind(test):
    seen = []
    test(X, n_simulations=99, progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen)
    assert len(set(seen)) > 3
    assert seen[-1] == 1
    with fl.limits(max_memory="10kB"), pytest.raises(MemoryError, match="max_memory"):
        test(X)
    with fl.limits(timeout=0.03), pytest.raises(TimeoutError):
        test(X, n_simulations=200_000 if test is tendency.ordinal_test else 50_000)


@pytest.mark.parametrize("test", [tendency.sparse_decomposition, tendency.interpoint_test])
def test_ctrl_c_ends_one_long_statistic(test):
    Y = fl.datasets.uniform(100_000, 8, random_state=0)
    start = time.monotonic()
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        test(Y, max_points=None, n_simulations=2)
    assert time.monotonic() - start < 3


def test_a_wide_sample_is_simulated_only_until_each_answer_is_plain(monkeypatch):
    rng = np.random.default_rng(0)
    uniform, apart = (
        rng.random((60, 20)),
        rng.normal(size=(60, 20)) + np.arange(60)[:, None] % 2 * 4,
    )
    verdicts = [tendency.assess(points, random_state=0).verdict for points in (uniform, apart)]
    monkeypatch.setattr("fastlinkage.tendency._assess._MANY_VALUES", 1000)
    found = [tendency.assess(points, random_state=0) for points in (uniform, apart)]
    assert [one.verdict for one in found] == verdicts == ["random", "clustered"]
    assert all(len(test.simulated) < 199 for one in found for test in one.tests.values())
    gap = found[1].tests["dip_test"]
    assert gap.pvalue == 1 / (1 + len(gap.simulated)) <= 0.05


def test_a_deep_gap_needs_no_second_rejection_but_a_lattice_is_no_group():
    slabs = np.random.default_rng(0).random((300, 40))
    slabs[:, 0] = 1.5 * slabs[:, 0] + 2.25 * (np.arange(300) % 2)
    found = tendency.assess(slabs, n_simulations=39, random_state=0)
    assert found.tests["mst_test"].pvalue > 0.05
    assert (found.verdict, "far deeper" in found.advice) == ("clustered", True)
    lattice = np.indices((4, 4, 4, 4)).reshape(4, -1).T
    assert tendency.assess(lattice, n_simulations=39, random_state=0).verdict == "regular"
