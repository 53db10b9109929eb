"""A batch is a loop: the same results and the same first error, on any number of threads."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import assert_same_tree

SETS = [shapes.blobs(n, 3) for n in (40, 2, 1500, 200, 7, 90, 1100, *range(50, 90))]


def spoiled(*positions):
    return [X + np.nan if k in positions else X for k, X in enumerate(SETS)]


def endless(_):
    while True:
        fl.linkage(SETS[2], "average")


@pytest.mark.parametrize("n_threads", [1, 2, 7])
def test_results_come_in_input_order(n_threads):
    trees = fl.batch(fl.linkage, iter(SETS), method="average", n_threads=n_threads)
    for X, Z in zip(SETS, trees, strict=True):
        assert_same_tree(Z, hierarchy.linkage(X, "average"))


def test_an_int_seeds_every_call_alike():
    tied = [X.round() for X in SETS]
    for X, fit in zip(tied, fl.batch(fl.kmeans, tied, n_clusters=2, random_state=5), strict=True):
        np.testing.assert_array_equal(fit.centers, fl.kmeans(X, 2, random_state=5).centers)


@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_each_set_its_own_seed_on_any_threads(generator):
    def seeds(n_threads):
        options = {"random_state": generator(1), "n_threads": n_threads}
        return fl.batch(lambda _, random_state: random_state, SETS, **options)

    assert seeds(1) == seeds(5)
    assert len(set(seeds(3))) == len(SETS)


@pytest.mark.parametrize("n_threads", [1, 4])
def test_the_error_is_that_of_the_first_bad_set(n_threads):
    with pytest.raises(ValueError, match=r"^Data set 4: y must .* row 0, column 0") as caught:
        fl.batch(fl.linkage, spoiled(4, 6, 30), n_threads=n_threads)
    assert caught.value.dataset == 4


def test_returned_errors_take_their_sets_places():
    results = fl.batch(fl.linkage, spoiled(2, 30), on_error="return")
    assert [k for k, result in enumerate(results) if isinstance(result, Exception)] == [2, 30]
    assert "Data set 30" in str(results[30])
    assert_same_tree(results[-1], hierarchy.linkage(SETS[-1]))


def test_an_error_without_a_plain_message_gets_a_note():
    (error,) = fl.batch({}.__getitem__, ["key"], on_error="return")
    assert (error.args, error.__notes__) == (("key",), ["Data set 0 raised this."])


def test_an_error_stops_later_sets_that_are_running():
    def job(X):
        return fl.linkage(X) if np.isnan(X).any() else endless(X)

    with pytest.raises(ValueError, match="Data set 0"), fl.limits(timeout=60):
        fl.batch(job, [SETS[3] + np.nan] + [SETS[3]] * 9, n_threads=3)


def test_small_sets_get_a_thread_each_and_a_huge_one_gets_all():
    meeting = threading.Barrier(4, timeout=60)

    def threads_allowed(X):
        if len(X) == 100:
            meeting.wait()
        return fl._runtime._limits.Call().n_threads

    sets = [np.empty((100, 2))] * 16 + [np.empty((10_000, 2))]
    assert fl.batch(threads_allowed, sets, n_threads=4) == [1] * 16 + [4]


def test_one_progress_covers_the_batch_on_the_callers_thread():
    reports = []

    def report(done, total):
        reports.append((done / total, threading.get_ident()))

    fl.batch(lambda X: time.sleep(0.01), SETS, n_threads=2, progress=report)
    shares, threads = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert shares.index(1) == len(shares) - 1
    assert any(0 < share < 1 for share in shares)
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize("on_error", ["raise", "return"])
def test_the_limits_and_the_progress_function_end_the_whole_batch(on_error):
    before, cancel, calls = threading.active_count(), threading.Event(), iter(range(2))
    with pytest.raises(TimeoutError, match=r"^The timeout"), fl.limits(timeout=0.1):
        fl.batch(endless, SETS, on_error=on_error, n_threads=3)
    with pytest.raises(fl.Cancelled, match=r"^The cancel"), fl.limits(cancel=cancel):
        fl.batch(lambda X: endless(cancel.set()), SETS, on_error=on_error, n_threads=3)
    with pytest.raises(StopIteration):
        fl.batch(endless, SETS, on_error=on_error, progress=lambda *_: next(calls))
    assert threading.active_count() == before


def test_a_timeout_of_one_set_is_that_sets_error():
    def job(seconds):
        with fl.limits(timeout=seconds):
            return len(fl.linkage(SETS[0]))

    late, timely = fl.batch(job, [0, 60], on_error="return")
    assert (type(late), timely) == (TimeoutError, 39)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to itself")
def test_ctrl_c_ends_the_batch():
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fl.batch(endless, SETS[7:], on_error="return", n_threads=2)


def test_no_sets_a_stack_of_sets_and_a_batch_of_batches():
    stack = shapes.blobs(1200, 2).reshape(12, 100, 2)
    assert fl.batch(fl.linkage, []) == []
    nested = fl.batch(lambda sets: fl.batch(fl.pdist, sets), [stack, stack])
    np.testing.assert_array_equal(nested[1], [fl.pdist(X) for X in stack])


@pytest.mark.parametrize(
    "wrong",
    [{"function": "linkage"}, {"datasets": 3}, {"datasets": {"a": SETS[0]}}, {"on_error": "skip"}],
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        fl.batch(**{"function": fl.linkage, "datasets": SETS} | wrong)
