"""Calls that run at once stay under one budget, by waiting for their turn."""

import itertools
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
from fastlinkage._runtime import _queue
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._seeds import seed_of
from tests.oracles import memory, shapes
from tests.oracles.trees import assert_same_tree

MB = 10**6
# Its copy takes 36 MB. glibc would keep a freed block of under 32 MB for its thread to use again.
Y = fl.pdist(shapes.blobs(3000, 2))


def link(**limits):
    with fl.limits(**{"max_memory": 40 * MB, "n_threads": 1} | limits):
        return fl.linkage(Y, "average", algorithm="nn_chain")


@contextmanager
def holding(n_bytes, budget):
    """Another thread is inside a call with this need."""
    inside, done = threading.Event(), threading.Event()

    @_queue.takes_turns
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
    while sum(bool(claim.wanted) for claim in list(_queue._ledger.claims)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture(autouse=True)
def _no_claim_is_left():
    yield
    assert not _queue._ledger.claims


@pytest.mark.skipif(not memory.MEASURABLE, reason="reads Linux's memory accounts")
@pytest.mark.parametrize("way", ["threads", "batch", "converted"])
def test_the_process_stays_under_the_budget(way):
    # Big-endian input is copied first, and then its call asks for more.
    y = Y.astype(">f8") if way == "converted" else Y
    before = memory.reset_peak()
    if way == "threads":
        with ThreadPoolExecutor(4) as pool:
            trees = list(pool.map(lambda _: link(), range(4)))
    else:
        options = {"method": "average", "algorithm": "nn_chain"}
        trees = fl.batch(fl.linkage, [y] * 8, n_threads=4, max_memory=40 * MB, **options)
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


def granted():
    with _queue._ledger.changed:
        return sum(claim.granted for claim in _queue._ledger.claims)


def test_calls_that_all_grow_give_way_and_keep_their_draws_and_progress():
    meeting, starts, reports = threading.Barrier(3, timeout=60), [0] * 3, [[], [], []]

    @_queue.takes_turns
    def grow(k, *, random_state):
        with (
            fl.limits(timeout=60),
            Call(1, lambda done, _: reports[k].append(done), 40 * MB) as call,
        ):
            seed = seed_of(random_state)
            call.reserve(10 * MB)
            call.poll(0.5)
            starts[k] += 1
            if starts[k] == 1:
                meeting.wait()
            call.reserve(35 * MB)
            return granted(), seed

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda k: grow(k, random_state=np.random.default_rng(k)), range(3)))
    assert found == [(35 * MB, seed_of(np.random.default_rng(k))) for k in range(3)]
    assert sorted(starts) == [1, 2, 2]
    assert reports == [sorted(dones) for dones in reports]


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_growing_calls_ends_within_the_budget(seed):
    @_queue.takes_turns
    def grow(needs):
        with fl.limits(timeout=60), Call(max_memory=40 * MB) as call:
            for need in needs:
                call.reserve(need)
                assert granted() <= 40 * MB
                time.sleep(0.001)
        return need

    plans = np.sort(np.random.default_rng(seed).integers(MB, 40 * MB, (40, 4)) // [8, 3, 1, 1])
    # An iterator cannot be read twice, so its call must never be the one to start again.
    arguments = [iter(plan) if k % 4 == 0 else plan for k, plan in enumerate(plans.tolist())]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(grow, arguments)) == plans[:, -1].tolist()


def test_a_method_that_gives_way_midway_gives_the_same_result():
    meeting, starts = threading.Barrier(2, timeout=60), []

    def order():
        """Each holds its distances when they meet, and then has no room to order the leaves."""
        pairs = itertools.count()

        def metric(u, v):
            if next(pairs) == 0:
                meeting.wait()
            starts.append((u[0], v[0]) == (X[0, 0], X[1, 0]))
            return abs(u[0] - v[0])

        with fl.limits(max_memory=budget, timeout=60):
            return fl.optimal_leaf_ordering(Z, X, metric)

    X = shapes.noise(150, 1)
    Z, budget = fl.single(X), 560_000
    with ThreadPoolExecutor(2) as pool:
        trees = [future.result() for future in [pool.submit(order), pool.submit(order)]]
    assert sum(starts) == 3
    np.testing.assert_array_equal(trees, [fl.optimal_leaf_ordering(Z, X, "cityblock")] * 2)


def test_a_call_inside_a_call_does_not_wait_for_the_outer_one():
    with fl.limits(timeout=60), Call(max_memory=40 * MB) as call:
        call.reserve(30 * MB)
        assert len(fl.batch(lambda _: link(), range(2), n_threads=2)[1]) == 2999


def test_a_call_from_the_progress_function_of_a_waiting_call_gets_its_turn():
    inner = []

    def report(*_):
        if not inner and any(claim.wanted for claim in list(_queue._ledger.claims)):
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
