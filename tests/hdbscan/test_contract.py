"""What every call promises, for HDBSCAN."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastlinkage as fl
from fastlinkage import _core
from tests.oracles import memory, shapes


@pytest.mark.parametrize(("d", "metric"), [(2, "euclidean"), (12, "euclidean"), (9, "cityblock")])
def test_threads_change_no_bit(d, metric):
    X = shapes.blobs(3000, d).round(1)
    assert len({pickle.dumps(fl.hdbscan(X, metric=metric, n_threads=n)) for n in (1, 2, 7)}) == 1


def test_every_simd_level_agrees(run_python):
    code = """
        import fastlinkage as fl
        from tests.oracles.shapes import blobs
        for n, d in ((300, 2), (1500, 2), (1500, 10)):
            print(hash(tuple(fl.hdbscan((4 * blobs(n, d)).round()).labels.tolist())))
    """
    assert len({run_python(code, FASTLINKAGE_SIMD=level) for level in _core.simd_levels()}) == 1


@pytest.mark.parametrize("n", [200, 1500])
@pytest.mark.parametrize(("offset", "scale"), [(1.7e9, 1), (0, 2.0**531), (0, 2.0**-565)])
def test_units_change_only_the_heights(n, offset, scale):
    X = np.round(4 * shapes.blobs(n, 2))
    moved = X * scale + [offset, 0]
    expected, result = fl.hdbscan(X, epsilon=2.5), fl.hdbscan(moved, epsilon=2.5 * scale)
    assert_array_equal([result.labels, result.predict(moved)], [expected.labels] * 2)
    assert_allclose(result.probabilities, expected.probabilities)
    assert_allclose(result.linkage[:, 2] / scale, expected.linkage[:, 2])
    assert_allclose(result.core_distances / scale, expected.core_distances)


def test_a_result_keeps_its_own_rows():
    X = shapes.blobs(300, 2)
    result, rows = fl.hdbscan(X), X.copy()
    X[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(result)).predict(rows), result.labels)


@pytest.mark.skipif(not memory.MEASURABLE, reason="needs /proc")
@pytest.mark.parametrize("shape", [shapes.noise, shapes.equal_rows])
def test_memory_is_linear(shape):
    X = shape(60_000, 2)
    before = memory.reset_peak()
    with fl.limits(max_memory="40MB"):
        fl.hdbscan(X)
    assert memory.peak_bytes() - before < 40e6


def test_a_small_budget_is_refused():
    with fl.limits(max_memory="100kB"), pytest.raises(MemoryError, match="max_memory"):
        fl.hdbscan(shapes.noise(10_000, 2))


@pytest.mark.parametrize(("d", "metric"), [(2, "euclidean"), (5, "canberra")])
def test_a_long_call_can_be_stopped(d, metric):
    with fl.limits(timeout=0.2), pytest.raises(TimeoutError):
        fl.hdbscan(shapes.noise(100_000, d), 50_000, metric=metric)


def test_progress_rises_to_its_end():
    seen = []
    fl.hdbscan(shapes.noise(5000, 9), progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen)
    assert seen[-1] == 1
