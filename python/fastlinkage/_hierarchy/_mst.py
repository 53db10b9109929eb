"""Minimum spanning trees."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import MetricLike, dissimilarities
from fastlinkage._arguments._graphs import absent_distance, holds_sparse_distances, sparse_distances
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._hierarchy._graphs import refuse_with_graph
from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._options import choice
from fastlinkage._runtime._queue import takes_turns


class MSTResult(Result):
    """A minimum spanning tree.

    Attributes
    ----------
    edges : (n - 1, 2) ndarray
        The two rows that each edge joins, the lower first.
    lengths : (n - 1,) ndarray
        The length of each edge, in ascending order.
    """

    edges: NDArray[np.int64]
    lengths: NDArray[np.float64]


@takes_turns
def mst(
    y: ArrayLike,
    metric: MetricLike = "euclidean",
    *,
    absent: float = math.inf,
    algorithm: str = "auto",
    max_memory: Memory = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> MSTResult:
    """The shortest set of edges that connects all rows. It needs no distance matrix.

    Parameters
    ----------
    y, metric, absent, max_memory, n_threads, progress, **metric_args
        As in :func:`linkage`.
    algorithm : {"auto", "prim", "boruvka"}
        Both give a tree of the same lengths.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> tree = fl.mst([[0], [7], [3]])
    >>> tree.edges.tolist(), tree.lengths.tolist()
    ([[0, 2], [1, 2]], [3.0, 4.0])
    """
    with Call(n_threads, progress, max_memory) as call:
        choice(algorithm, "algorithm", ("auto", "prim", "boruvka"))
        is_sparse = holds_sparse_distances(y, metric)
        absent = absent_distance(absent, is_used=is_sparse)
        refuse_with_graph(is_sparse, None, algorithm, False)
        if is_sparse:
            matrix = sparse_distances(y, "y", metric_args, call)
            ends, lengths, in_range = _core.sparse_mst(call, matrix, absent)
        else:
            data = dissimilarities(y, "y", metric, metric_args, call)
            ends, lengths, in_range = _core.mst(call, data, algorithm)
        if not in_range:
            warn_out_of_range("lengths", lengths.dtype)
        return MSTResult(ends.reshape(-1, 2), lengths)
