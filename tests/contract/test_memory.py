"""Memory is planned before the work starts, and the plan is kept."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from tests.oracles import memory, shapes
from tests.oracles.trees import METHODS, assert_same_tree
from tests.routes import least_budget

on_linux = pytest.mark.skipif(not memory.MEASURABLE, reason="reads Linux's memory accounts")
# Thread stacks, pages of code, and the rounding of allocations up to huge pages.
UNPLANNED_BYTES = 6_000_000
# Free-threaded CPython's allocator would otherwise reserve 1 GB of addresses as it starts.
LEAN_PROCESS = {"OPENBLAS_NUM_THREADS": "1", "MIMALLOC_ARENA_RESERVE": "32MiB"}


def extra_bytes(call):
    before = memory.reset_peak()
    call()
    return memory.peak_bytes() - before


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [np.asarray, pdist])
def test_a_refusal_states_the_least_budget_that_would_do(method, form):
    y = form(shapes.blobs(300, 3))
    least = least_budget(y, method)
    assert_same_tree(fl.linkage(y, method, max_memory=least), hierarchy.linkage(y, method))
    with pytest.raises(MemoryError, match=f"max_memory={least}"):
        fl.linkage(y, method, max_memory=least - 1)


def test_a_refusal_comes_before_any_work():
    reports = []
    with pytest.raises(MemoryError):
        fl.linkage(
            shapes.noise(50_000, 2),
            "average",
            max_memory="10kB",
            progress=lambda done, total: reports.append(done),
        )
    assert not any(reports)


def test_a_matrix_larger_than_any_machine_is_refused():
    X = np.zeros((5_000_000, 1))
    with pytest.raises(MemoryError):
        fl.pdist(X)
    with pytest.raises(MemoryError):
        fl.cdist(X, X)


def test_the_free_memory_is_known():
    with pytest.raises(MemoryError, match=r"only .* is free now"), fl.limits(max_memory=10**18):
        fl.pdist(np.zeros((5_000_000, 1)))


def test_units_of_a_budget_are_decimal():
    X = shapes.noise(1000, 2)
    with fl.limits(max_memory="8.3MB"):
        assert fl.cdist(X, X).nbytes == 8_000_000
    with pytest.raises(MemoryError), fl.limits(max_memory="7.9MB"):
        fl.cdist(X, X)


@pytest.mark.parametrize("budget", ["plenty", "2 parsecs", -1, np.nan, [1]])
def test_a_meaningless_budget_is_refused(budget):
    with pytest.raises((TypeError, ValueError), match="max_memory"):
        fl.linkage(shapes.noise(5, 2), max_memory=budget)


def test_the_callers_matrix_is_not_counted():
    condensed = pdist(shapes.blobs(2000, 2))
    assert least_budget(condensed, "average", preserve_input=False) < condensed.nbytes / 20
    assert least_budget(condensed, "single") < condensed.nbytes / 20


@on_linux
@pytest.mark.parametrize("method", METHODS)
def test_a_condensed_input_is_copied_at_most_once(method):
    y = pdist(shapes.blobs(2500, 2))
    assert extra_bytes(lambda: fl.linkage(y, method)) < y.nbytes + UNPLANNED_BYTES
    assert extra_bytes(lambda: fl.linkage(y, method, preserve_input=False)) < UNPLANNED_BYTES


@on_linux
@pytest.mark.parametrize("method", ["single", "ward", "centroid", "median"])
@pytest.mark.parametrize("d", [2, 24])
def test_these_methods_need_no_matrix_by_default(method, d):
    X = shapes.blobs(4000, d)
    assert extra_bytes(lambda: fl.linkage(X, method)) < 10 * X.nbytes + UNPLANNED_BYTES


@on_linux
@pytest.mark.parametrize(
    ("method", "metric"),
    [
        ("complete", "euclidean"),
        ("average", "euclidean"),
        ("weighted", "cityblock"),
        ("average", "cosine"),
        ("complete", "braycurtis"),
    ],
)
def test_the_budget_is_kept(method, metric):
    X, budget = np.abs(shapes.blobs(4000, 4)), 10_000_000
    used = extra_bytes(lambda: fl.linkage(X, method, metric, max_memory=budget))
    assert used < budget + UNPLANNED_BYTES


@on_linux
@pytest.mark.parametrize(
    ("limit", "megabytes", "n", "metric"),
    [("RLIMIT_AS", 1200, 20_000, "euclidean"), ("RLIMIT_DATA", 400, 11_000, "canberra")],
)
def test_a_limit_of_the_process_sets_the_default_budget(run_python, limit, megabytes, n, metric):
    output = run_python(
        f"""
        import resource
        resource.setrlimit(resource.{limit}, ({megabytes} * 10**6,) * 2)

        import fastlinkage as fl
        from tests.oracles import shapes

        X = shapes.blobs({n}, 2)
        try:
            fl.pdist(X)
        except MemoryError as error:
            print(error)
        print(len(fl.linkage(X, "average", "{metric}", n_threads=2)))
        """,
        **LEAN_PROCESS,
    )
    assert f"its budget is {megabytes / 2} MB" in output
    assert output.endswith(f"\n{n - 1}")


@on_linux
@pytest.mark.parametrize(("limit", "column"), [("RLIMIT_AS", 0), ("RLIMIT_DATA", 5)])
def test_threads_that_a_limit_cannot_hold_do_not_end_the_process(run_python, limit, column):
    """Each limit has a child of its own, because the pool is built once for a process."""
    output = run_python(
        f"""
        import os, pathlib, resource
        import fastlinkage as fl
        from tests.oracles import shapes

        X = shapes.noise(700, 16)
        expected = fl.pdist(X, n_threads=1).sum()
        pages = int(pathlib.Path("/proc/self/statm").read_text().split()[{column}])
        mapped = pages * resource.getpagesize()
        for megabytes in (1, 8, 30, 70, 140, 300, 600, 1200):
            if not os.fork():
                resource.setrlimit(resource.{limit}, (mapped + megabytes * 10**6,) * 2)
                try:
                    print(fl.pdist(X, n_threads=200).sum() == expected, flush=True)
                except MemoryError:
                    print("refused", flush=True)
                os._exit(0)
            assert os.wait()[1] == 0, megabytes
        """,
        **LEAN_PROCESS,
    ).split()
    assert set(output[:3]) <= {"True", "refused"}
    assert output[3:] == ["True"] * 5


def test_a_callable_is_not_run_for_a_call_that_will_be_refused():
    def metric(u, v):
        pytest.fail("the metric was called")

    X = shapes.noise(300, 2)
    with pytest.raises(MemoryError):
        fl.linkage(X, "average", metric, max_memory=1000)
    with pytest.raises(ValueError, match="sample_weight"):
        fl.linkage(X, "average", metric, sample_weight=[1, 2])
