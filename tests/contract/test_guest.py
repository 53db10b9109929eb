"""The library shares a process politely: imports, threads, forks and the exit."""

import os
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import METHODS, assert_same_tree

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, fork and affinity")
PRINT_THREADS = "from fastlinkage import _core; print(_core.default_threads())"


def test_importing_prints_nothing_and_loads_only_numpy(run_python):
    output = run_python("""
        import sys
        import numpy

        before = set(sys.modules)
        import fastlinkage as fl

        ours = [getattr(fl, name) for name in fl.__all__ if name not in fl._SCIPYS]
        loaded = {name.split(".")[0] for name in set(sys.modules) - before}
        print(*sorted(loaded - sys.stdlib_module_names - {"numpy"}))
    """)
    assert output == "fastlinkage"


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs free threading")
def test_a_free_threaded_interpreter_stays_free(run_python):
    code = "import sys, fastlinkage as fl; fl.linkage([[0], [1]]); print(sys._is_gil_enabled())"
    assert run_python(code, PYTHON_GIL=None) == "False"


@on_linux
def test_threads_start_only_for_large_inputs(run_python):
    output = run_python(
        """
        import os
        from tests.oracles import shapes
        from tests.oracles.trees import METHODS

        def threads():
            return len(os.listdir("/proc/self/task"))

        before = threads()
        import fastlinkage as fl

        small, large = shapes.noise(50, 4), shapes.noise(3000, 16)
        for method in METHODS:
            fl.linkage(small, method)
        fl.pdist(small), fl.mst(small)
        print(threads() - before)
        fl.pdist(large, n_threads=3)
        print(threads() - before)
    """,
        FASTLINKAGE_NUM_THREADS="2",
    )
    after_small, after_large = map(int, output.split())
    assert after_small == 0
    assert 2 <= after_large <= 3


@pytest.mark.parametrize(("ours", "openmp", "expected"), [("3", "5", "3"), (None, "5", "5")])
def test_the_thread_count_comes_from_the_environment(run_python, ours, openmp, expected):
    output = run_python(PRINT_THREADS, FASTLINKAGE_NUM_THREADS=ours, OMP_NUM_THREADS=openmp)
    assert output == expected


@on_linux
def test_otherwise_it_is_the_number_of_cpus_allowed(run_python):
    confine = f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); "
    output = run_python(confine + PRINT_THREADS, FASTLINKAGE_NUM_THREADS=None, OMP_NUM_THREADS=None)
    assert output == "1"


def test_calls_from_many_threads_at_once():
    X = shapes.blobs(1200, 5)
    expected = {method: hierarchy.linkage(X, method) for method in METHODS}
    jobs = [(method, n_threads) for method in METHODS for n_threads in (1, 2, 3)]
    with ThreadPoolExecutor(8) as pool:
        trees = pool.map(lambda job: fl.linkage(X, job[0], n_threads=job[1]), jobs)
    for (method, _), Z in zip(jobs, trees, strict=True):
        assert_same_tree(Z, expected[method])


def test_threads_that_share_inputs_a_result_and_a_budget():
    """Without the interpreter's lock, the Python parts of these calls really run at once."""
    X = shapes.blobs(300, 4)
    fit = fl.kmeans(X, 3, random_state=0)

    def job(_):
        with fl.limits(max_memory="1MB", timeout=120):
            Z = fl.linkage(X, "average", progress=lambda done, total: None)
            trees = fl.batch(fl.linkage, [X[:20], X[:50]], n_threads=2)
            parts = [Z, *trees, fl.fcluster(Z, 3, "maxclust"), fit.predict(X), fl.pdist(X)]
        return b"".join(part.tobytes() for part in parts)

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(job, range(100))) == {job(0)}


AT_EXIT = {
    "waiting for memory": """
        with fl.limits(n_threads=1, max_memory="40MB"):
            fl.pdist(X[:2500], "minkowski", p=2.5)""",
    "in a progress function": """
        fl.linkage(X, "ward", n_threads=3, progress=lambda done, _: done and spin())""",
    "in a call inside a progress function": """
        inner = lambda done, _: done and fl.mst(X, progress=lambda done, _: done and spin())
        fl.linkage(X, "ward", progress=inner)""",
    "in a metric": """
        fl.pdist(X[:9], lambda u, v: spin())""",
    "in small calls": """
        fl.linkage(X[:30], "ward"), fl.batch(fl.kmeans, [X[:300]] * 4, n_clusters=3)""",
}


@pytest.mark.parametrize("state", AT_EXIT)
def test_the_interpreter_exits_cleanly_while_daemon_threads_are(run_python, state):
    output = run_python(f"""if True:
      import sys, threading, time, types
      import fastlinkage as fl
      from tests.oracles import shapes

      X = shapes.noise(30_000, 32)
      spinning = threading.Event()

      def spin():
        spinning.set()
        while True:
            time.sleep(0.001)

      def serve():
       while True:{AT_EXIT[state]}

      class Slow:
        "Keeps the interpreter exiting for long enough that every thread asks for its lock."
        def __del__(self, lock=threading.Lock()):
            lock.acquire()
            lock.acquire(timeout=0.3)  # on Windows, time.sleep fails this late

      sys.modules["slow"] = Slow()
      for _ in range(2):
        threading.Thread(target=serve, daemon=True).start()
      spinning.wait({60 if "spin" in AT_EXIT[state] else 0.4})
      print("returned")
    """)
    assert output == "returned"


@on_linux
@pytest.mark.parametrize("parent_is_busy", [False, True])
def test_a_forked_child_can_call_after_the_parent_has(run_python, parent_is_busy):
    output = run_python(f"""
        import multiprocessing, threading, warnings
        import numpy as np
        import fastlinkage as fl
        from tests.oracles import shapes

        warnings.simplefilter("ignore", DeprecationWarning)
        X = shapes.blobs(1200, 16)
        finished = threading.Event()

        def job():
            return fl.linkage(X, "average", n_threads=2)

        def keep_busy():
            while {parent_is_busy} and not finished.is_set():
                job()

        expected = job()
        background = threading.Thread(target=keep_busy)
        background.start()
        try:
            with multiprocessing.get_context("fork").Pool(2) as pool:
                results = [pool.apply_async(job) for _ in range(2)]
                trees = [result.get(timeout=60) for result in results]
        finally:
            finished.set()
            background.join()
        print(all(np.array_equal(Z, expected) for Z in [*trees, job()]))
    """)
    assert output == "True"
