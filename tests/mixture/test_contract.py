"""What every call promises, for both mixtures."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastlinkage as fl
from fastlinkage import _core
from tests.oracles.mixtures import gaussians, survey

POINTS, ANSWERS = gaussians(5000, 6, 3, gap=1)[0], survey(5000, 9, 3)[0]
STEPS = {"n_init": 2, "max_iter": 4, "tol": 0, "random_state": 3}
both = pytest.mark.parametrize(
    ("function", "X"), [(fl.gaussian_mixture, POINTS), (fl.latent_class, ANSWERS)]
)


@both
def test_threads_change_no_bit(function, X):
    fits = [function(X, 3, n_threads=n, **STEPS) for n in (1, 2, 7)]
    assert len({pickle.dumps(fit) for fit in fits}) == 1


def test_every_simd_level_agrees(run_python):
    code = """
        import fastlinkage as fl
        from tests.oracles.mixtures import gaussians, survey
        X, steps = gaussians(700, 7, 3)[0], dict(n_init=1, max_iter=3, tol=0, random_state=0)
        print(fl.latent_class(survey(700, 5, 3)[0], 9, **steps).log_likelihood)
        for kind in ("full", "tied", "diag"):
            print(fl.gaussian_mixture(X, 3, covariance_type=kind, means_init=X[:3], **steps).bic)
    """
    levels = [run_python(code, FASTLINKAGE_SIMD=level).split() for level in _core.simd_levels()]
    values = np.array(levels, dtype=float)
    assert_allclose(values / values[0], 1, rtol=1e-11)


@pytest.mark.parametrize(
    "form",
    [np.asfortranarray, np.ndarray.tolist, lambda X: X.astype(">f8"), lambda X: X.astype("i2")],
)
def test_any_array_gives_the_fit_of_the_clean_one(form):
    X = np.round(100 * POINTS[:300])
    X.flags.writeable = False
    fit, plain = (fl.gaussian_mixture(table, 3, **STEPS) for table in (form(X), X))
    assert_array_equal(fit.covariances, plain.covariances)
    assert_array_equal(fit.predict_proba(form(X)), plain.predict_proba(X))


def test_float32_is_fitted_in_float64():
    X = POINTS.astype(np.float32)
    fits = [fl.gaussian_mixture(table, 3, means_init=X[:3]) for table in (X, X.astype(float))]
    assert_array_equal(fits[0].covariances, fits[1].covariances)


def test_given_parameters_stay_untouched():
    start = {"weights_init": np.ones(3), "means_init": POINTS[:3].copy()}
    start["covariances_init"] = np.ones((3, 6))
    before = pickle.dumps(start)
    fl.gaussian_mixture(POINTS, 3, covariance_type="diag", **start)
    assert pickle.dumps(start) == before


@both
def test_a_result_pickles_by_public_names_and_predicts_from_many_threads(function, X):
    fit = function(X, 3, **STEPS)
    stored = pickle.dumps(fit)
    assert b"fastlinkage._" not in stored
    with ThreadPoolExecutor(4) as pool:
        for labels in pool.map(pickle.loads(stored).predict, [X] * 8):
            assert_array_equal(labels, fit.labels)


@both
def test_progress_rises_to_its_end(function, X):
    seen = []
    function(X, 3, progress=lambda done, total: seen.append(done / total), **STEPS)
    assert seen == sorted(seen)
    assert any(0 < share < 1 for share in seen)
    assert seen[-1] == 1


@both
def test_an_endless_fit_can_be_stopped(function, X):
    cancel = threading.Event()
    threading.Timer(0.1, cancel.set).start()
    with fl.limits(cancel=cancel), pytest.raises(fl.Cancelled):
        function(X, 3, max_iter=10**12, tol=0)


@both
def test_a_small_budget_is_refused(function, X):
    with fl.limits(max_memory="20kB"), pytest.raises(MemoryError, match="max_memory"):
        function(X, 3)


def test_covariances_larger_than_memory_are_refused_at_once():
    with pytest.raises(MemoryError):
        fl.gaussian_mixture(np.eye(2, 10**6), 2)
