"""Distributed results equal the local ones, on Dask's local scheduler and on worker processes."""

import itertools
import multiprocessing
import os
import sys
import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.diagnostics import Profiler
from scipy.cluster import hierarchy
from scipy.sparse import coo_array, csgraph

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import assert_same_tree

X = shapes.blobs(600, 3)
ROWS = (0, 250, 1, 0, 149, 200, 0)
FEW_STEPS = {"init": X[:4], "max_iter": 4}


def chunked(values):
    """Uneven and empty chunks, with the columns split too."""
    ends = itertools.pairwise(np.cumsum((0, *ROWS)))
    return da.block([[values[a:b, :1], values[a:b, 1:]] for a, b in ends])


def assert_same_fit(ours, local, rtol=1e-11):
    np.testing.assert_array_equal(ours.labels, local.labels)
    np.testing.assert_allclose(ours.centers, local.centers, rtol=rtol)
    assert ours.inertia == pytest.approx(local.inertia, rel=max(rtol, 1e-6))
    assert ours.centers.dtype == local.centers.dtype
    assert (ours.n_iter, ours.converged) == (local.n_iter, local.converged)


def assert_minimum_tree(tree, values, metric="euclidean"):
    a, b = tree.edges.T
    graph = coo_array((np.ones(len(a)), (a, b)), shape=(len(values),) * 2)
    assert csgraph.connected_components(graph.toarray())[0] == 1
    assert (a < b).all()
    close = {"rtol": 1e-10, "atol": 1e-14}
    np.testing.assert_allclose(
        tree.lengths, hierarchy.linkage(values, metric=metric)[:, 2], **close
    )
    np.testing.assert_allclose(tree.lengths, fl.cdist(values, values, metric)[a, b], **close)


def test_kmeans_from_the_same_centres(client):
    ours = fl.distributed.kmeans(chunked(X), 4, client=client, **FEW_STEPS)
    assert_same_fit(ours, fl.kmeans(X, 4, **FEW_STEPS))


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": 0.05},
        {"max_iter": 2},
        {"sample_weight": np.arange(600) // 260 * 1e300 / 1e10},
        {"init": np.vstack([X[:3], X[:1], X[:1] + 1e20])},
    ],
    ids=["exact", "loose", "cut short", "weighted", "empty clusters"],
)
def test_kmeans_follows_the_local_rules(options):
    options = {"init": X[:5]} | options
    assert_same_fit(fl.distributed.kmeans(chunked(X), 5, **options), fl.kmeans(X, 5, **options))


@pytest.mark.filterwarnings("ignore:The inertia is beyond")
@pytest.mark.parametrize(
    "values", [X + 1.7e9, X * 1e160, X * 1e-170, X.astype(np.float32), (X * 10).astype(np.int16)]
)
def test_kmeans_in_any_units_and_dtype(values):
    ours = fl.distributed.kmeans(chunked(values), 3, init=values[:3])
    rtol = 1e-5 if values.dtype == np.float32 else 1e-11
    assert_same_fit(ours, fl.kmeans(values, 3, init=values[:3]), rtol)


def test_kmeans_ends_with_fewer_distinct_rows_than_clusters():
    with pytest.warns(RuntimeWarning, match="only 2 distinct points"):
        fit = fl.distributed.kmeans(chunked(np.tile([[0.1, 0.3], [0.7, 0.9]], (300, 1))), 3)
    assert fit.inertia == 0


@pytest.mark.parametrize("init", ["auto", X[:3]])
def test_kmeans_refuses_a_placeholder_that_hides_all_other_distances(init, monkeypatch):
    monkeypatch.setattr("fastlinkage.distributed._kmeans._SAMPLE_VALUES", 1650)
    spoiled = X.copy()
    spoiled[431, 2] = 1e300
    with pytest.raises(ValueError, match="row 431 is so much larger"):
        fl.distributed.kmeans(chunked(spoiled), 3, init=init, random_state=0)


def test_a_seed_gives_the_same_clusters_for_any_chunks(monkeypatch):
    monkeypatch.setattr("fastlinkage.distributed._kmeans._SAMPLE_VALUES", 900)
    a, b = (fl.distributed.kmeans(v, 4, random_state=1) for v in (chunked(X), X))
    assert_same_fit(a, b)
    assert a.inertia < 1.1 * fl.kmeans(X, 4, random_state=1).inertia


def test_kmh_gives_the_local_result(client, monkeypatch):
    monkeypatch.setattr("fastlinkage._kmh._kmh._MOST_FITTED", 400)
    ours, local = (
        fl.distributed.kmh(chunked(X), 4, client=client, random_state=0),
        fl.kmh(X, 4, random_state=0),
    )
    assert (ours.n_clusters, ours.stability) == (local.n_clusters, local.stability)
    assert ours.confidence.min() < 1
    np.testing.assert_array_equal(ours.labels, local.labels)
    np.testing.assert_array_equal(ours.confidence, local.confidence)


def test_mst_and_single_linkage(client):
    assert_minimum_tree(fl.distributed.mst(chunked(X), client=client), X)
    assert_same_tree(fl.distributed.linkage(chunked(X), client=client), hierarchy.single(X))


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine", lambda u, v: abs(u - v)[0]])
def test_mst_with_ties_and_duplicates(metric, monkeypatch):
    monkeypatch.setattr("fastlinkage.distributed._blocks._BLOCK_VALUES", 1)
    tied = (X[:120] / 2).round() + 0.5
    assert_minimum_tree(fl.distributed.mst(da.from_array(tied, chunks=17), metric), tied, metric)


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_a_tree_of_very_few_rows(n):
    np.testing.assert_allclose(fl.distributed.linkage(da.from_array(X[:n])), fl.linkage(X[:n]))


def test_no_task_sees_more_than_half_of_the_rows(monkeypatch):
    seen, kernel = [], fl._core.mst
    monkeypatch.setattr(fl._core, "mst", lambda *a: seen.append(a[1].rows) or kernel(*a))
    fl.distributed.mst(da.from_array(X, chunks=300))
    assert seen == [300] * 6


def test_chunks_of_unknown_size(client):
    array = da.from_array(X, chunks=(100, 2))
    array = array if client is None else client.persist(array)
    tree = fl.distributed.mst(array[array[:, 0] > 0], client=client)
    assert_minimum_tree(tree, X[X[:, 0] > 0])


def test_a_fit_on_a_dask_frame_remembers_the_columns():
    frame = pd.DataFrame(X, columns=["u", "v", "w"]).abs()
    lazy = dd.from_pandas(frame, npartitions=3)
    ours = fl.distributed.kmeans(lazy, 3, init=frame[:3], sample_weight=lazy["u"])
    assert_same_fit(ours, fl.kmeans(frame, 3, init=frame[:3], sample_weight=frame["u"]))
    for table in (frame, lazy):
        with pytest.raises(ValueError, match="another order"):
            ours.predict(table[["w", "v", "u"]])


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_a_gap_in_a_nullable_dask_frame_is_nan(backend):
    values = np.column_stack([X[:40, 0], np.arange(40), np.arange(40) % 2])
    values[31, 1] = np.nan
    frame = pd.DataFrame(values).astype({2: bool}).convert_dtypes(dtype_backend=backend)
    tree = fl.distributed.mst(dd.from_pandas(frame, npartitions=2), "nan_euclidean")
    np.testing.assert_allclose(tree.lengths, fl.mst(values, "nan_euclidean").lengths)


def test_an_error_gives_the_row_in_the_whole_table(client):
    bad = X.copy()
    bad[431, 2] = np.nan
    for call in (fl.distributed.mst, lambda X, **k: fl.distributed.kmeans(X, 2, **k)):
        with pytest.raises(ValueError, match=r"X must .* row 431, column 2"):
            call(chunked(bad), client=client)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.distributed.linkage(X, "median"), "not distributed"),
        (lambda: fl.distributed.linkage(X, "average"), "Pass a max_height"),
        (lambda: fl.distributed.linkage(X, "ward", "cosine"), "Euclidean"),
        (lambda: fl.distributed.linkage(X, "ward", "mahalanobis"), "needs VI"),
        (lambda: fl.distributed.mst(X, "seuclidean"), "needs V"),
        (lambda: fl.distributed.mst(da.ones(6)), "2-dimensional"),
        (lambda: fl.distributed.mst(pd.DataFrame({"u": [1, None]})), r"row 1, column 0 \('u'\)"),
        (lambda: fl.distributed.mst(da.ma.masked_equal(chunked(X), X[431, 2])), "row 431"),
        (lambda: fl.distributed.kmeans(X, 601), "600 (rows|observations)"),
        (lambda: fl.distributed.kmeans(X, 2, sample_weight=np.zeros(600)), "zero for every row"),
        (lambda: fl.distributed.kmeans(chunked(X), 2, sample_weight=-np.eye(600)[301]), "301"),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_batch(client):
    sets = [X[:50], X[:9].tolist(), X[:3] + np.nan, da.from_array(X), dask.delayed(X[:70])]
    trees = fl.distributed.batch(fl.linkage, sets, method="ward", on_error="return", client=client)
    assert str(trees.pop(2)).startswith("Data set 2: ")
    for Z in trees:
        assert_same_tree(Z, hierarchy.ward(X[: len(Z) + 1]))
    with pytest.raises(ValueError, match="Data set 2"):
        fl.distributed.batch(fl.linkage, sets, client=client)


def test_a_dask_frame_is_one_set_and_not_a_list_of_them():
    with pytest.raises(TypeError, match="list of data sets"):
        fl.distributed.batch(fl.linkage, dd.from_pandas(pd.DataFrame(X), npartitions=2))


def test_a_batch_draws_the_seeds_of_a_local_one():
    fits = [
        batch(fl.kmeans, X.reshape(100, 6, 3), n_clusters=3, random_state=np.random.default_rng(0))
        for batch in (fl.batch, fl.distributed.batch)
    ]
    np.testing.assert_array_equal(*([fit.labels for fit in each] for each in fits))


def test_the_current_client_runs_the_tasks(cluster):
    with cluster.as_current(), dask.config.set(scheduler=cluster):
        processes = fl.distributed.batch(lambda _: os.getpid(), range(4))
    assert set(processes) <= set(cluster.run(os.getpid).values())


def test_calls_inside_tasks_leave_their_threads_to_their_own_tasks(cluster):
    def tree(values):
        return fl.distributed.linkage(values)

    tasks = [cluster.submit(tree, X[:9], workers=[w], pure=False) for w in cluster.has_what()]
    for task in tasks:
        assert_same_tree(task.result(60), hierarchy.single(X[:9]))


def test_the_callers_profiler_sees_the_tasks():
    with Profiler() as profiler:
        fl.distributed.mst(X[:9])
    assert any(str(task.key).startswith("fastlinkage-tree") for task in profiler.results)


def test_an_asynchronous_client_is_refused_on_its_event_loop(cluster):
    async def call():
        fl.distributed.mst(X, client=cluster)

    with pytest.raises(TypeError, match="to_thread"):
        cluster.sync(call)


def test_progress_and_cancellation(client):
    shares, cancel = [], threading.Event()
    fl.distributed.mst(chunked(X), client=client, progress=lambda *r: shares.append(r[0] / r[1]))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    with fl.limits(cancel=cancel), pytest.raises(fl.Cancelled):
        fl.distributed.kmeans(
            chunked(X), 3, client=client, progress=lambda done, _: done and cancel.set()
        )


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_local_scheduler_works_in_a_forked_child():
    da.ones(8, chunks=1).compute()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_minimum_tree(pool.apply_async(fl.distributed.mst, (X,)).get(60), X)


def test_a_worker_that_dies_midway_changes_nothing(cluster, tmp_path):
    def dying(marker):
        """The first worker that reads the third chunk ends its own process."""

        def read(part, block_id=None):
            if block_id[0] == 2 and not marker.exists():
                marker.touch()
                os._exit(1)
            return part

        return chunked(X).rechunk({1: 3}).map_blocks(read, meta=X[:0])

    assert_minimum_tree(fl.distributed.mst(dying(tmp_path / "mst"), client=cluster), X)
    assert (tmp_path / "mst").exists()

    cluster.wait_for_workers(2)
    (tree,) = fl.distributed.batch(fl.ward, [dying(tmp_path / "batch")], client=cluster)
    np.testing.assert_array_equal(tree, fl.ward(X))
    cluster.wait_for_workers(2)
    groups = fl.distributed.kmh(dying(tmp_path / "kmh"), 4, client=cluster, random_state=0)
    np.testing.assert_array_equal(groups.labels, fl.kmh(X, 4, random_state=0).labels)
    assert (tmp_path / "batch").exists()
    assert (tmp_path / "kmh").exists()

    cluster.wait_for_workers(2)
    victims = [max(cluster.has_what())]

    def kill_once(done, total):
        if done > total / 8 and victims:
            with pytest.raises(OSError, match=r"closed|Stream"):
                cluster.run(os._exit, 1, workers=[victims.pop()])

    ours = fl.distributed.kmeans(chunked(X), 4, client=cluster, progress=kill_once, **FEW_STEPS)
    assert not victims
    assert_same_fit(ours, fl.kmeans(X, 4, **FEW_STEPS))
