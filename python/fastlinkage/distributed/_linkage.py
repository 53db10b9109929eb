"""Linkage of a table that no worker holds: the choice of a route, and the tree from its merges."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import MetricLike
from fastlinkage._arguments._metric_names import metric_name
from fastlinkage._hierarchy._linkage import _require_euclidean
from fastlinkage._runtime._limits import Memory, Progress
from fastlinkage._runtime._options import choice, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.distributed._chunks import read_chunks
from fastlinkage.distributed._components import merges_in_components
from fastlinkage.distributed._mst import require_given_scales, spanning_tree
from fastlinkage.distributed._rounds import merges_in_rounds
from fastlinkage.distributed._session import open_session

_METHODS = ("single", "complete", "average", "weighted", "ward")
# Under these, the mean distance between two clusters' rows follows from their centroids.
_QUADRATIC = ("cosine", "correlation", "sqeuclidean")


@takes_turns
def linkage(
    X: Any,
    method: str = "single",
    metric: MetricLike = "euclidean",
    *,
    max_height: float | None = None,
    max_memory: Memory = None,
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """:func:`fastlinkage.linkage` of the rows of a Dask array.

    The whole tree is found for single linkage under any metric, for Ward's, and for average and
    weighted linkage under ``"cosine"``, ``"correlation"`` and ``"sqeuclidean"``. Complete linkage,
    and the other metrics, need a `max_height`. The tree is the local one, but ties may be resolved
    differently. ``"seuclidean"`` needs its ``V``, and ``"mahalanobis"`` its ``VI``.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastlinkage as fl
    >>> X = da.from_array([[0], [7], [3]], chunks=2)
    >>> fl.distributed.linkage(X, "ward").round(2)
    array([[0.  , 2.  , 3.  , 2.  ],
           [1.  , 3.  , 6.35, 3.  ]])
    """
    choice(method, "Centroid and median linkage are not distributed, so method", _METHODS)
    limit = (
        math.inf if max_height is None else number(max_height, "max_height", least=0, finite=False)
    )
    if method == "ward":
        _require_euclidean(method, metric, metric_args)
    name = None if callable(metric) else metric_name(metric)
    on_centroids = method == "ward" or (method in ("average", "weighted") and name in _QUADRATIC)
    if method != "single" and not on_centroids and limit == math.inf:
        raise ValueError(
            f"The whole tree of method={method!r} and metric={metric!r} needs the distances of all "
            f"pairs in one place, and is not distributed. Pass a max_height, or use Ward linkage, "
            f"or average linkage with one of the metrics {', '.join(_QUADRATIC)}."
        )
    require_given_scales(metric, metric_args)
    with open_session(client, n_threads, progress, max_memory) as session:
        chunks = read_chunks(X, session)
        if on_centroids:
            ends, heights = merges_in_rounds(session, chunks, method, (metric, metric_args), limit)
        elif limit < math.inf:
            ends, heights = merges_in_components(
                session, chunks, method, (metric, metric_args), limit
            )
        else:
            ends, heights = spanning_tree(session, chunks, metric, metric_args)
        return _core.linkage_of_merges(session.call, ends, heights, chunks.n, limit).reshape(-1, 4)
