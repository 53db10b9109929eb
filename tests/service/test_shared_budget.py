"""Calls that run at once stay under one budget, by waiting for their turn."""

import multiprocessing
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.cluster import hierarchy

import fastlinkage as fl
from fastlinkage import _turns
from fastlinkage._limits import Call
from tests.oracles import memory, shapes
from tests.oracles.trees import assert_same_tree

MB = 10**6
# Its copy takes 36 MB. glibc would keep a freed block of under 32 MB for its thread to use again.
Y = fl.pdist(shapes.blobs(3000, 2))


def link(**limits):
    with fl.limits(**{"max_memory": 40 * MB} | limits):
        return fl.linkage(Y, "average", algorithm="nn_chain")


@contextmanager
def holding(n_bytes, budget):
    """Another thread is inside a call with this need."""
    inside, done = threading.Event(), threading.Event()

    def hold():
        with Call(max_memory=budget) as call:
            call.reserve(n_bytes)
            inside.set()
            done.wait(60)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold)
        assert inside.wait(60)
        try:
            yield
        finally:
            done.set()


def until_waiting(count):
    deadline = time.monotonic() + 60
    while sum(bool(claim.wanted) for claim in list(_turns._ledger.claims)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture(autouse=True)
def _no_claim_is_left():
    yield
    assert not _turns._ledger.claims


@pytest.mark.skipif(not memory.MEASURABLE, reason="reads Linux's memory accounts")
@pytest.mark.parametrize("way", ["threads", "batch", "converted"])
def test_the_process_stays_under_the_budget(way):
    # Big-endian input is copied first, and then its call asks for more.
    y = Y.astype(">f8") if way == "converted" else Y
    before = memory.reset_peak()
    if way == "threads":
        with ThreadPoolExecutor(6) as pool:
            trees = list(pool.map(lambda _: link(), range(6)))
    else:
        options = {"method": "average", "algorithm": "nn_chain"}
        trees = fl.batch(fl.linkage, [y] * 10, n_threads=6, max_memory=40 * MB, **options)
    assert memory.peak_bytes() - before < 48 * MB
    np.testing.assert_array_equal(trees, [trees[0]] * len(trees))


def test_a_call_waits_for_its_turn_and_gives_the_same_tree():
    with ThreadPoolExecutor(1) as pool:
        with holding(30 * MB, 40 * MB):
            waiting = pool.submit(link)
            until_waiting(1)
        assert_same_tree(waiting.result(), hierarchy.average(Y))


def test_waiting_can_be_cancelled_or_time_out():
    cancel = threading.Event()
    with holding(30 * MB, 40 * MB), ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(link, cancel=cancel)
        until_waiting(1)
        cancel.set()
        assert isinstance(waiting.exception(60), fl.Cancelled)
        with pytest.raises(TimeoutError):
            link(timeout=0.05)


def test_what_fits_beside_has_another_budget_or_can_never_fit_does_not_wait():
    with holding(1 * MB, 40 * MB):
        link(timeout=30)
    with holding(30 * MB, 40 * MB):
        link(max_memory=41 * MB, timeout=30)
        with fl.limits(max_memory=40 * MB, timeout=30), pytest.raises(MemoryError):
            fl.pdist(shapes.noise(4000, 2))


def test_a_large_need_is_not_overtaken():
    order = []

    def need(n_bytes):
        with Call(max_memory=40 * MB) as call:
            call.reserve(n_bytes)
            order.append(n_bytes // MB)

    with ThreadPoolExecutor(2) as pool, holding(20 * MB, 40 * MB):
        for count, n_bytes in enumerate([38 * MB, 5 * MB], 1):
            pool.submit(need, n_bytes)
            until_waiting(count)
    assert order == [38, 5]


def test_calls_that_all_grow_do_not_wait_for_each_other_for_ever():
    meeting = threading.Barrier(3, timeout=60)

    def grow(_):
        with fl.limits(timeout=60), Call(max_memory=40 * MB) as call:
            call.reserve(10 * MB)
            meeting.wait()
            call.reserve(40 * MB)
            return max(claim.granted for claim in list(_turns._ledger.claims))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(grow, range(3))) == [40 * MB] * 3


def test_a_call_inside_a_call_does_not_wait_for_the_outer_one():
    with fl.limits(timeout=60), Call(max_memory=40 * MB) as call:
        call.reserve(30 * MB)
        assert len(fl.batch(lambda _: link(), range(4), n_threads=2)[3]) == 2999


def test_a_call_from_the_progress_function_of_a_waiting_call_gets_its_turn():
    inner = []

    def report(*_):
        if not inner and any(claim.wanted for claim in list(_turns._ledger.claims)):
            inner.append(link())

    def outer():
        with fl.limits(max_memory=40 * MB, timeout=20):
            return fl.linkage(Y, "average", algorithm="nn_chain", progress=report)

    with ThreadPoolExecutor(1) as pool:
        with holding(30 * MB, 40 * MB):
            waiting = pool.submit(outer)
            until_waiting(2)
        np.testing.assert_array_equal([waiting.result()], inner)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_calls():
    with holding(30 * MB, 40 * MB), multiprocessing.get_context("fork").Pool(1) as pool:
        assert len(pool.apply(link, kwds={"timeout": 30})) == 2999
