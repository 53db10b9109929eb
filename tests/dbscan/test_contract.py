"""What every call promises, for DBSCAN."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastlinkage as fl
from fastlinkage import _core
from tests.oracles import memory, shapes


@pytest.mark.parametrize(
    ("d", "eps", "metric"),
    [(2, 0.2, "euclidean"), (4, 0.9, "euclidean"), (12, 3, "euclidean"), (9, 6, "cityblock")],
)
def test_threads_change_no_bit(d, eps, metric):
    X = shapes.blobs(5000, d)
    results = [fl.dbscan(X, eps, metric=metric, n_threads=n) for n in (1, 2, 7)]
    assert results[0].n_clusters > 1
    assert len({pickle.dumps(result) for result in results}) == 1


def test_every_simd_level_agrees(run_python):
    code = """
        import fastlinkage as fl
        from tests.oracles.shapes import blobs
        for n, d, eps in ((300, 2, 0.5), (1500, 2, 0.3), (1500, 4, 1.1), (1500, 10, 2.5)):
            X = blobs(n, d).round(1)
            print(hash((*fl.dbscan(X, eps).labels.tolist(), *fl.k_distances(X).tolist())))
    """
    assert len({run_python(code, FASTLINKAGE_SIMD=level) for level in _core.simd_levels()}) == 1


@pytest.mark.parametrize(
    "form",
    [np.asfortranarray, np.ndarray.tolist, lambda X: X.astype(">f8"), lambda X: X.astype("i2")],
)
def test_any_array_gives_the_result_of_the_clean_one(form):
    X = np.round(10 * shapes.blobs(1200, 2))
    X.flags.writeable = False
    result, labels = fl.dbscan(form(X), 3), fl.dbscan(X, 3).labels
    assert_array_equal([result.labels, result.predict(form(X))], [labels, labels])


def test_a_result_keeps_its_own_cores_and_pickles_by_public_names():
    X, w = shapes.blobs(300, 2), np.array([1.0, 2.0])
    result, rows = fl.dbscan(X, 1, w=w), X.copy()
    X[:], w[:] = 0, 100
    stored = pickle.dumps(result)
    assert b"fastlinkage._" not in stored
    assert_array_equal(pickle.loads(stored).predict(rows), result.labels)


@pytest.mark.skipif(not memory.MEASURABLE, reason="needs /proc")
@pytest.mark.parametrize("shape", [shapes.noise, shapes.equal_rows])
@pytest.mark.parametrize(("d", "metric"), [(2, "euclidean"), (4, "cityblock")])
def test_memory_is_linear_when_all_are_neighbours(shape, d, metric):
    X = shape(100_000, d)
    before = memory.reset_peak()
    with fl.limits(max_memory="40MB"):
        result = fl.dbscan(X, 100, metric=metric)
    assert memory.peak_bytes() - before < 40e6
    assert not result.labels.any()
    assert not result.predict(X[:5000]).any()


@pytest.mark.parametrize("function", [lambda X: fl.dbscan(X, 1), fl.k_distances])
def test_a_small_budget_is_refused(function):
    with fl.limits(max_memory="100kB"), pytest.raises(MemoryError, match="max_memory"):
        function(shapes.noise(10_000, 2))


@pytest.mark.parametrize(("d", "metric"), [(2, "euclidean"), (5, "euclidean"), (5, "canberra")])
def test_a_long_call_can_be_stopped(d, metric):
    X = shapes.noise(300_000, d)
    with fl.limits(timeout=0.2), pytest.raises(TimeoutError):
        fl.dbscan(X, 2, 200_000, metric=metric)


def test_progress_rises_to_its_end():
    seen = []
    fl.dbscan(shapes.noise(5000, 9), 1, progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen)
    assert seen[-1] == 1
