"""`limits` holds for the calls inside it, and for no others."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import assert_same_tree

X = shapes.blobs(200, 3)
EXPECTED = hierarchy.ward(X)


@pytest.mark.parametrize("call", [fl.linkage, fl.ward, fl.linkage_vector, fl.mst, fl.pdist])
def test_a_budget_reaches_every_call(call):
    with fl.limits(max_memory=100), pytest.raises(MemoryError):
        call(X)


def test_limits_end_with_their_block_even_after_an_error():
    with pytest.raises(MemoryError), fl.limits(max_memory=100):
        fl.ward(X)
    assert_same_tree(fl.ward(X), EXPECTED)


def test_an_inner_block_keeps_the_limits_that_it_does_not_set():
    with fl.limits(max_memory=100), fl.limits(n_threads=1), pytest.raises(MemoryError):
        fl.ward(X)


def test_other_threads_are_not_bound():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with fl.limits(max_memory=100):
            assert_same_tree(pool.submit(fl.ward, X).result(), EXPECTED)


def test_limits_that_are_not_reached_change_nothing():
    with fl.limits(n_threads=2, max_memory="1GB", timeout=600, cancel=threading.Event()):
        assert_same_tree(fl.ward(X), EXPECTED)


def test_an_event_that_is_already_set_stops_even_a_small_call():
    cancel = threading.Event()
    cancel.set()
    with fl.limits(cancel=cancel), pytest.raises(fl.Cancelled):
        fl.ward(X)


def test_the_timeout_is_for_the_whole_block():
    with fl.limits(timeout=0.01):
        time.sleep(0.02)
        with pytest.raises(TimeoutError):
            fl.ward(X)


@pytest.mark.parametrize(
    ("name", "value"), [("n_threads", 0), ("max_memory", "lots"), ("timeout", -1), ("cancel", True)]
)
def test_a_bad_limit_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name), fl.limits(**{name: value}):
        fl.ward(X)
