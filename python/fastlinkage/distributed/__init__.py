"""Clustering on Dask, for data that outgrows a machine.

Each function runs on the current ``dask.distributed.Client``, or on Dask's local scheduler if there
is none. The workers need fastlinkage too. An argument means what it does for the local namesake,
though not all of those are here. Each function also takes:

client : dask.distributed.Client, optional
    For a client that is not the current one.
n_threads : int, optional
    The threads of each task: by default one, since Dask runs tasks side by side.
progress : bool or callable
    One bar, or one function of ``(done, total)``, for the whole call.
"""

from fastlinkage._results import _public
from fastlinkage.distributed._batch import batch
from fastlinkage.distributed._kmeans import kmeans
from fastlinkage.distributed._kmh import kmh
from fastlinkage.distributed._linkage import linkage
from fastlinkage.distributed._mst import mst

__all__ = ["batch", "kmeans", "kmh", "linkage", "mst"]
_public.publish(globals())
