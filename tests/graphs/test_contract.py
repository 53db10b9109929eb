"""The calls on graphs keep their memory plan, can be stopped, and are not quadratic on hubs."""

import re

import numpy as np
import pytest
from scipy import sparse

import fastlinkage as fl
from tests.contract.test_memory import UNPLANNED_BYTES, extra_bytes, on_linux
from tests.oracles import shapes
from tests.routes import taking

N = 60_000


@pytest.fixture(scope="module")
def given():
    X = np.random.default_rng(0).random((N, 2))
    return X, fl.knn_graph(X, 10)


CALLS = {
    "knn_graph": lambda X, graph, **o: fl.knn_graph(X, 12, **o),
    "radius_graph": lambda X, graph, **o: fl.radius_graph(X, 0.008, **o),
    "sparse": lambda X, graph, **o: fl.linkage(graph, "average", "precomputed", absent=1, **o),
    "mst": lambda X, graph, **o: fl.mst(graph, "precomputed", **o),
    "dbscan": lambda X, graph, **o: fl.dbscan(graph, 0.005, metric="precomputed", **o),
    "connectivity": lambda X, graph, **o: fl.linkage(X, "ward", connectivity=graph, **o),
}


@on_linux
@pytest.mark.parametrize("name", CALLS)
def test_the_stated_need_is_enough_and_is_kept(name, given):
    budget = 1
    for _ in range(6):
        try:
            with fl.limits(max_memory=budget):
                used = extra_bytes(lambda: CALLS[name](*given))
            break
        except MemoryError as refusal:
            budget = int(re.findall(r"max_memory=(\d+)", str(refusal))[0])
    assert used <= budget + UNPLANNED_BYTES


@on_linux
def test_a_height_keeps_the_budget(given):
    with taking("pairs_within_height"):
        used = extra_bytes(
            lambda: fl.linkage(given[0], "average", max_height=0.005, max_memory="70MB")
        )
    assert used <= 70_000_000 + UNPLANNED_BYTES


@pytest.mark.parametrize(
    "job",
    [
        lambda X, star: fl.knn_graph(X, 5, "canberra"),
        lambda X, star: fl.radius_graph(X, 0.1, "canberra"),
        lambda X, star: fl.linkage(X, "average", "canberra", max_height=0.1),
        lambda X, star: fl.linkage(X, "median", connectivity=star),
    ],
)
def test_a_timeout_ends_a_long_job(job):
    with pytest.raises(TimeoutError), fl.limits(timeout=0.2):
        job(shapes.noise(2 * N, 16), _star(2 * N))


def _star(n):
    lengths = np.random.default_rng(0).random(n - 1)
    return sparse.csr_array((lengths, (np.zeros(n - 1, int), np.arange(1, n))), shape=(n, n))


def test_a_star_is_taken_in_from_its_nearest_to_its_farthest():
    star = _star(N)
    with taking("hub") as steps:
        Z = fl.linkage(star, "average", "precomputed", absent=1)
    assert steps["hub"] < 50, "the hub's links were sorted again and again"
    # A leaf is at its own distance from the centre, and at 1 from each leaf before it.
    before = np.arange(N - 1)
    np.testing.assert_allclose(Z[:, 2], (np.sort(star.data) + before) / (before + 1), rtol=1e-12)


@pytest.mark.parametrize("scale", [0, 1])
def test_the_links_of_a_moving_hub_are_not_measured_for_every_merge(scale):
    with taking("hub") as steps:
        fl.linkage(scale * shapes.noise(N // 3, 2), "ward", connectivity=_star(N // 3))
    assert steps["hub"] < 50
    assert steps["links_rewritten"] < 500
