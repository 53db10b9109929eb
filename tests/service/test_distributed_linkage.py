"""Trees that are merged in rounds, or up to a height, equal those of one machine."""

import itertools
import os

import dask
import dask.array as da
import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from fastlinkage.distributed import _rounds
from tests.oracles import shapes
from tests.oracles.replay import assert_closest_merges
from tests.oracles.trees import REDUCIBLE, assert_same_partition, assert_same_tree
from tests.routes import taking

X = shapes.blobs(501, 12)
ON_CENTROIDS = [
    ("ward", "euclidean"),
    ("average", "cosine"),
    ("average", "correlation"),
    ("weighted", "sqeuclidean"),
]


def chunked(values):
    """Uneven and empty chunks."""
    ends = np.array([0, 0, 0.4, 0.402, 0.402, 0.7, 1]) * len(values)
    return da.concatenate(
        [da.from_array(values[a:b], -1) for a, b in itertools.pairwise(ends.astype(int))]
    )


@pytest.fixture
def searched(monkeypatch):
    """The rows that each search of the local scheduler has held."""
    sizes, kernel = [], fl._core.nearest_in_block

    def noting(call, method, block, seekers, *options):
        sizes.append(sum(len(part.slots) for part in (block, *(seekers or ()))))
        return kernel(call, method, block, seekers, *options)

    monkeypatch.setattr(fl._core, "nearest_in_block", noting)
    return sizes


@pytest.mark.parametrize(("method", "metric"), ON_CENTROIDS)
def test_the_tree_is_scipys(client, method, metric):
    Z = fl.distributed.linkage(chunked(X), method, metric, client=client)
    assert_same_tree(Z, hierarchy.linkage(X, method, metric))


@pytest.mark.parametrize(
    "shape",
    [shapes.tied, shapes.duplicates, shapes.grid, shapes.equal_rows, shapes.growing_gaps],
)
@pytest.mark.parametrize(
    ("method", "metric", "d"), [("ward", "euclidean", 2), ("average", "sqeuclidean", 10)]
)
def test_every_merge_joins_a_closest_pair(shape, method, metric, d):
    values = shape(200, d)
    Z = fl.distributed.linkage(chunked(values), method, metric)
    assert_closest_merges(Z, values, method, metric)


def test_no_task_holds_more_than_two_of_many_blocks(searched, monkeypatch):
    monkeypatch.setattr(_rounds, "_JOINED_VALUES", 1)
    values = shapes.noise(400, 3)
    Z = fl.distributed.linkage(da.from_array(values, chunks=50), "ward")
    assert_same_tree(Z, hierarchy.ward(values))
    assert searched[:28] == [100] * 28
    assert len(searched) > 28
    assert max(searched) <= 120


def test_smaller_chunks_fit_a_budget_that_large_ones_do_not():
    values = shapes.blobs(600, 1000)
    with pytest.raises(MemoryError):
        fl.distributed.linkage(da.from_array(values, chunks=600), "ward", max_memory="4MB")
    Z = fl.distributed.linkage(da.from_array(values, (50, -1)), "ward", max_memory="4MB")
    assert_same_tree(Z, fl.linkage(values, "ward"))


def test_the_workers_search_wide_rows_through_the_screen():
    values = shapes.blobs(2400, 40)
    with dask.config.set(scheduler="synchronous"), taking("screened_pairs", "screen_of_16_bits"):
        Z = fl.distributed.linkage(chunked(values), "average", "cosine")
    assert_same_tree(Z, hierarchy.linkage(values, "average", "cosine"))


def test_duplicates_of_wide_rows_merge_at_height_zero():
    values = shapes.duplicates(300, 20)
    Z = fl.distributed.linkage(chunked(values), "ward", max_height=0)
    assert_same_partition(
        hierarchy.fcluster(Z, 0, "distance"), np.unique(values, axis=0, return_inverse=True)[1]
    )


def test_a_cluster_that_takes_in_one_row_at_a_time_needs_few_rounds(monkeypatch):
    rounds, kernel = [], fl._core.merge_centroids
    monkeypatch.setattr(fl._core, "merge_centroids", lambda *a: rounds.append(kernel(*a)))
    values = np.diag(1.01 ** np.arange(400))
    Z = fl.distributed.linkage(chunked(values), "average", "sqeuclidean")
    assert_same_tree(Z, hierarchy.linkage(values, "average", "sqeuclidean"))
    assert 0 < len(rounds) / 4 < 40


@pytest.mark.parametrize("n", [1, 2, 3, 5, 9])
def test_very_few_rows(n):
    np.testing.assert_allclose(fl.distributed.linkage(X[:n], "ward"), fl.linkage(X[:n], "ward"))


def test_any_units_and_dtype():
    whole = (X[:150] * 2**16).round()
    expected = hierarchy.ward(whole)
    for values, unit in [
        (whole + 1.7e15, 1),
        (whole * 1e160, 1e160),
        (whole * 1e-170, 1e-170),
        (whole.astype(np.int32), 1),
        (whole.astype(np.float32), 1),
    ]:
        Z = fl.distributed.linkage(chunked(values), "ward") / [1, 1, unit, 1]
        assert_same_tree(Z, expected, rtol=1e-12)


def test_timestamps_with_zeros_for_the_missing_ones_keep_their_digits():
    values = (X[:300, :2] * 2**16).round() / 2**16 + [1.7e9, 0]
    values[::30, 0] = 0
    assert_same_tree(fl.distributed.linkage(values, "ward"), hierarchy.ward(values), rtol=1e-12)


@pytest.mark.parametrize(
    ("method", "metric", "arguments"),
    [
        ("ward", "seuclidean", {"V": np.arange(1.0, 13)}),
        ("ward", "mahalanobis", {"VI": np.eye(12) + 0.3}),
        ("average", "cosine", {"w": np.arange(12.0)}),
    ],
)
def test_the_arguments_of_a_metric(method, metric, arguments):
    Z = fl.distributed.linkage(chunked(X[:150]), method, metric, **arguments)
    assert_same_tree(Z, hierarchy.linkage(pdist(X[:150], metric, **arguments), method))


@pytest.mark.parametrize(
    ("value", "method", "metric", "message"),
    [
        (np.nan, "ward", "euclidean", "row 431, column 0"),
        (np.inf, "average", "cosine", "row 431, column 0"),
        (0, "average", "cosine", "row 431 has zero length"),
        (1e300, "ward", "euclidean", "row 431 is so much larger"),
    ],
)
def test_an_error_gives_the_row_in_the_whole_table(value, method, metric, message):
    bad = X.copy()
    bad[431] = value
    with pytest.raises(ValueError, match=message):
        fl.distributed.linkage(chunked(bad), method, metric)


def test_a_worker_that_is_killed_between_rounds_changes_nothing(cluster):
    victims, shares = [max(cluster.has_what())], []

    def kill_once(done, total):
        shares.append(done / total)
        if 0.7 < shares[-1] < 0.9 and victims:
            with pytest.raises(OSError, match=r"closed|Stream"):
                cluster.run(os._exit, 1, workers=[victims.pop()])

    Z = fl.distributed.linkage(chunked(X), "ward", client=cluster, progress=kill_once)
    assert not victims
    assert shares == sorted(shares)
    np.testing.assert_array_equal(Z, fl.distributed.linkage(chunked(X), "ward"))
    assert_same_tree(Z, hierarchy.ward(X))


UP_TO_A_HEIGHT = [
    *ON_CENTROIDS[:2],
    ("single", "cityblock"),
    ("complete", "cosine"),
    ("average", "euclidean"),
    ("weighted", "chebyshev"),
]


@pytest.mark.parametrize(("method", "metric"), UP_TO_A_HEIGHT)
@pytest.mark.parametrize("merges", [0, 60, 290])
def test_a_tree_up_to_a_height_begins_as_the_whole_one(method, metric, merges):
    whole = hierarchy.linkage(X[:300], method, metric)
    height = whole[merges, 2] * (1 - 1e-7)
    Z = fl.distributed.linkage(chunked(X[:300]), method, metric, max_height=height)
    np.testing.assert_allclose(Z[:merges], whole[:merges], rtol=1e-9)
    np.testing.assert_allclose(Z, fl.linkage(X[:300], method, metric, max_height=height), rtol=1e-9)


@pytest.mark.parametrize("method", REDUCIBLE)
def test_ties_and_duplicates_at_exactly_the_height_are_merged(client, method):
    values = np.repeat(10.0 * np.arange(40), 3)[:, None] + np.tile([[0], [1], [1]], (40, 1))
    values = np.vstack([values, [[1000], [1001], [2000], [2001.5]]])
    values = np.random.default_rng(0).permutation(values)
    Z = fl.distributed.linkage(chunked(values), method, max_height=1, client=client)
    ones = 1 if method == "ward" else 41
    assert Z[:, 2].tolist() == [0] * 40 + [1] * ones + [np.inf] * (83 - ones)
    assert_same_partition(
        hierarchy.fcluster(Z, 1, "distance"),
        hierarchy.fcluster(hierarchy.linkage(values, method), 1, "distance"),
    )


def test_components_go_to_the_workers_whole_and_a_block_at_a_time(monkeypatch):
    sizes, kernel = [], fl._core.linkage

    def noting(call, data, method, *options):
        sizes.extend([data.rows] * (method == "complete"))
        return kernel(call, data, method, *options)

    monkeypatch.setattr(fl._core, "linkage", noting)
    values = shapes.noise(200, 1) + 100 * (np.arange(200) % 10)[:, None]
    Z = fl.distributed.linkage(values, "complete", max_height=20)
    np.testing.assert_allclose(Z[:190], hierarchy.complete(values)[:190])
    assert sizes == [40] * 5


@pytest.mark.parametrize(
    ("metric", "arguments", "message"),
    [
        ("gower", {}, "needs all the rows at once"),
        ("haversine", {}, "X must have two columns"),
        ("cityblock", {"dtype": np.float32}, "Unexpected argument dtype"),
    ],
)
def test_components_refuse_what_blocks_cannot_answer(metric, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.distributed.linkage(X, "complete", metric, max_height=1, **arguments)
