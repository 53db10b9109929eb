"""Many small sets at once, calls from several threads, and the cost of importing."""

import atexit
import multiprocessing
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.linkages import same_tree
from benches.rows import Input, Peer, Row, Target
from tests.oracles import shapes

N_SETS, N, D, K = 2000, 200, 8, 5
# For each workload of two callers: the sets of each, and their rows.
CALLERS = {"small": (1000, 200), "large": (8, 3000)}
# An interpreter that has imported nothing forks for each import, so its own start is not timed.
IMPORTER = """
import os, sys
for name in sys.stdin:
    if not os.fork():
        __import__(name.strip())
        os._exit(0)
    print(os.wait()[1], flush=True)
"""


@cache
def _sets(count: int, n: int) -> list[np.ndarray]:
    return list(shapes.blobs(count * n, D).reshape(count, n, D))


def _fastcluster_loop(sets: list[np.ndarray]) -> list[np.ndarray]:
    import fastcluster

    return [fastcluster.linkage(X, "average") for X in sets]


def _sklearn_loop(sets: list[np.ndarray]) -> list[float]:
    from sklearn.cluster import KMeans

    return [KMeans(K, n_init=1, random_state=0).fit(X).inertia_ for X in sets]


def _same_trees(_: Any, ours: list[np.ndarray], theirs: list[np.ndarray]) -> None:
    for Z, expected in zip(ours, theirs, strict=True):
        same_tree(None, Z, expected)


def _as_tight(sets: list[np.ndarray], ours: list[fl.KMeansResult], theirs: list[float]) -> None:
    """The starts differ, so only the totals are comparable."""
    inertias = [((X - f.centers[f.labels]) ** 2).sum() for X, f in zip(sets, ours, strict=True)]
    assert sum(inertias) <= 1.01 * sum(theirs), f"inertia {sum(inertias)} against {sum(theirs)}"


def _one_caller(workload: str) -> float:
    return sum(fl.linkage(X, "average", n_threads=1)[-1, 2] for X in _sets(*CALLERS[workload]))


def _two_callers(pool: Executor, workload: str) -> list[float]:
    return list(pool.map(_one_caller, [workload] * 2))


def _warm_pools(workload: str) -> dict[str, Executor]:
    processes = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    pools = {"threads": ThreadPoolExecutor(2), "processes": processes}
    for pool in pools.values():
        _two_callers(pool, workload)
    return pools


def _equal(_: Any, ours: Any, theirs: Any) -> None:
    assert ours == theirs


def _importer() -> subprocess.Popen[str]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen([sys.executable, "-c", IMPORTER], **pipes)
    atexit.register(process.communicate)
    return process


def _import(name: str, importer: subprocess.Popen[str]) -> int:
    print(name, file=importer.stdin, flush=True)
    return int(importer.stdout.readline())


def rows() -> Iterator[Row]:
    sets = Input(f"{N_SETS}-sets-{N}x{D}", partial(_sets, N_SETS, N))
    yield Row(
        "service/batch/average",
        sets,
        partial(fl.batch, fl.linkage, method="average"),
        Peer("loop over fastcluster", _fastcluster_loop, "fastcluster", serial=True),
        _same_trees,
        Target(speedup=3),
    )
    yield Row(
        "service/batch/kmeans",
        sets,
        partial(fl.batch, fl.kmeans, n_clusters=K, init="k-means++", random_state=0),
        Peer("loop over scikit-learn", _sklearn_loop, "sklearn.cluster"),
        _as_tight,
        Target(speedup=10),
        peer_threads=1,  # on sets this small, its threads slow it down
    )
    for name in CALLERS:
        yield Row(
            f"service/threads/{name}",
            Input(f"two-callers-{name}", partial(_warm_pools, name)),
            lambda pools, name=name: _two_callers(pools["threads"], name),
            Peer("two processes", lambda pools, name=name: _two_callers(pools["processes"], name)),
            _equal,
            Target(speedup=0.9),
        )
    if sys.platform != "win32":
        yield Row(
            "service/import",
            Input("new-interpreter", _importer),
            partial(_import, "fastlinkage"),
            Peer("import numpy", partial(_import, "numpy")),
            _equal,
            Target(slowdown=1.3),
        )
