import logging
import sys

import pytest


@pytest.fixture(scope="module")
def cluster():
    import dask
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # The scheduler answers health checks even without a dashboard, by default on a fixed port.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings = {
        # A peer of a dead worker tries to reach it for this long.
        "distributed.comm.timeouts.connect": "5s",
        "distributed.worker.profile.enabled": False,
    }
    if sys.platform == "linux":  # then Dask is imported once for all workers
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
    with (
        dask.config.set(settings),
        LocalCluster(**options, **loopback) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["local", "cluster"])
def client(request):
    return request.getfixturevalue("cluster") if request.param == "cluster" else None
