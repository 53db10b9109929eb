"""Ward linkage of the images on a Dask cluster, and the share of its time that no worker is busy.

Run `python -m benches.clusters [--workers N] [ROWS ...]`. The workers have one thread each.
"""

import argparse
import atexit
import logging
import time
from typing import Any, NamedTuple

import numpy as np

import fastlinkage as fl
from benches import real_sets
from benches.measure import warm

N_CHUNKS = 8
# About what the workers allocate for all the images.
WORKSPACE = 3 * 10**9


class Loaded(NamedTuple):
    """A table, and the same in the memory of a cluster's workers."""

    X: np.ndarray
    client: Any
    chunks: Any


def load(n: int, workers: int) -> Loaded:
    import dask.array as da
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
    client = Client(cluster, set_as_default=False)
    atexit.register(cluster.close)
    atexit.register(client.close)
    X = real_sets.images(n)
    parts = np.array_split(X, N_CHUNKS)
    arrays = [
        da.from_delayed(future, part.shape, part.dtype)
        for part, future in zip(parts, client.scatter(parts, hash=False), strict=True)
    ]
    chunks = client.persist(da.concatenate(arrays))
    client.compute(chunks.sum()).result()  # waits until they are there
    fl.distributed.linkage(X[:20], "ward", client=client)  # the workers import the package
    return Loaded(X, client, chunks)


def ward(loaded: Loaded) -> np.ndarray:
    return fl.distributed.linkage(loaded.chunks, "ward", client=loaded.client, n_threads=1)


def busy_seconds(records: list[dict[str, Any]]) -> float:
    """The time during which some worker computes or receives."""
    steps = [(step["start"], step["stop"]) for task in records for step in task["startstops"]]
    busy = end = 0.0
    for start, stop in sorted(steps):
        busy, end = busy + max(stop - max(start, end), 0), max(end, stop)
    return busy


def main() -> None:
    from distributed import get_task_stream

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[17_500, 35_000, 70_000])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    for n in options.rows:
        loaded = load(n, options.workers)
        warm(WORKSPACE)
        with get_task_stream(loaded.client) as stream:
            start = time.perf_counter()
            ward(loaded)
            seconds = time.perf_counter() - start
        idle = 1 - busy_seconds(stream.data) / seconds
        print(f"{n} rows: {seconds:.1f} s, of which no worker is busy for {idle:.0%}")


if __name__ == "__main__":
    main()
