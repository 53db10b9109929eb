"""The exact minimum spanning tree of a table that no worker holds.

The rows are cut into blocks, and each pair of blocks gets the tree of its union. An edge that is
left out of such a tree is the longest on some cycle, so those trees together contain a minimum one.
Kruskal's algorithm thins them, two at a time. With B blocks there are B(B − 1)/2 small trees.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, observations
from fastlinkage._arguments._dissimilarities import Data, MetricLike, dissimilarities
from fastlinkage._arguments._metric_names import metric_name, resolve_metric
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._hierarchy._mst import MSTResult
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._options import choice
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.distributed._chunks import Chunks, read_chunks, rows_numbered
from fastlinkage.distributed._session import Session, Task, open_session

# The ends of the edges in pairs, their lengths, and whether float64 holds them all.
Forest = tuple[NDArray[np.int64], NDArray[np.float64], bool]

# With four blocks a task sees half of the rows. The work grows with the number of blocks, so small
# chunks are joined, up to 64 MB of float64.
_LEAST_BLOCKS = 4
_BLOCK_VALUES = 8_000_000
# A forest may have an edge for every row, so a task holds as few as it can.
_FAN_IN = 2
_ESTIMATED = {"seuclidean": "V", "mahalanobis": "VI"}


@takes_turns
def mst(
    X: Any,
    metric: MetricLike = "euclidean",
    *,
    max_memory: Memory = None,
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> MSTResult:
    """:func:`fastlinkage.mst` of the rows of a Dask array.

    The lengths are those of the local tree. Among equal edges another may be chosen.
    ``"seuclidean"`` needs its ``V``, and ``"mahalanobis"`` its ``VI``.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastlinkage as fl
    >>> tree = fl.distributed.mst(da.from_array([[0], [7], [3]], chunks=2))
    >>> tree.edges.tolist(), tree.lengths.tolist()
    ([[0, 2], [1, 2]], [3.0, 4.0])
    """
    with open_session(client, n_threads, progress, max_memory) as session:
        ends, lengths = _spanning_tree(session, X, metric, metric_args)
    return MSTResult(ends.reshape(-1, 2), lengths)


@takes_turns
def linkage(
    X: Any,
    method: str = "single",
    metric: MetricLike = "euclidean",
    *,
    max_memory: Memory = None,
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """Single :func:`fastlinkage.linkage` of the rows of a Dask array, from :func:`mst`.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastlinkage as fl
    >>> fl.distributed.linkage(da.from_array([[0], [7], [3]], chunks=2))
    array([[0., 2., 3., 2.],
           [1., 3., 4., 3.]])
    """
    choice(method, "Only single linkage is distributed, so method", ("single",))
    with open_session(client, n_threads, progress, max_memory) as session:
        ends, lengths = _spanning_tree(session, X, metric, metric_args)
        return _core.linkage_of_tree(session.call, ends, lengths).reshape(-1, 4)


def _spanning_tree(
    session: Session, X: Any, metric: MetricLike, arguments: dict[str, Any]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    if not callable(metric):
        needed = _ESTIMATED.get(metric_name(metric))
        if needed and arguments.get(needed) is None:
            raise ValueError(
                f"metric={metric!r} needs {needed} here, since no task sees all the rows from "
                f"which it would be estimated. Compute it with Dask, and pass it."
            )
    chunks = read_chunks(X, session)
    blocks = _blocks(session, chunks)
    trees = []
    for group in itertools.combinations(blocks, min(len(blocks), 2)):
        parts, spans = zip(*group, strict=True)
        trees.append(session.task(_tree, *parts, spans=spans, metric=metric, arguments=arguments))
    whole = session.reduce(_thinned, trees, _FAN_IN, n=chunks.n)
    ((ends, lengths, in_range),) = session.compute([whole], steps=trees)
    if not in_range:
        warn_out_of_range("lengths", lengths.dtype)
    # What comes over the network may be unaligned.
    return np.require(ends, requirements="A"), np.require(lengths, requirements="A")


def _blocks(session: Session, chunks: Chunks) -> list[tuple[Task, range]]:
    """Blocks of equal size, which is that of the largest chunk unless that is small."""
    size = max(_BLOCK_VALUES // chunks.d, *map(len, chunks.spans))
    count = min(max(-(-chunks.n // size), _LEAST_BLOCKS), chunks.n)
    blocks = []
    for start, stop in itertools.pairwise(k * chunks.n // count for k in range(count + 1)):
        pieces = [
            session.task(_rows, part, span=span, wanted=range(start, stop))
            for part, span in zip(chunks.parts, chunks.spans, strict=True)
            if span.start < stop and start < span.stop
        ]
        blocks.append((session.task(_stacked, *pieces), range(start, stop)))
    return blocks


def _rows(part: Any, span: range, wanted: range) -> NDArray[Any]:
    with rows_numbered(span):
        return any_array(part, "X")[max(wanted.start - span.start, 0) : wanted.stop - span.start]


def _stacked(*parts: NDArray[Any]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _tree(
    *parts: NDArray[Any], spans: tuple[range, ...], metric: MetricLike, arguments: dict[str, Any]
) -> Forest:
    with Call() as call, rows_numbered(*spans):
        call.hold(sum(part.nbytes for part in parts))
        if callable(metric):
            data = dissimilarities(_stacked(*parts), "X", metric, arguments, call)
        else:
            table = observations(_stacked(*parts), "X", call)
            resolved = resolve_metric(metric, arguments, {"X": table}, call)
            data = Data("X", table, len(table), resolved)
        ends, lengths, in_range = _core.mst(call, data, "auto")
    rows = np.concatenate([np.arange(span.start, span.stop, dtype=np.int64) for span in spans])
    return rows[ends], lengths, in_range


def _thinned(*forests: Forest, n: int) -> Forest:
    ends, lengths, in_range = zip(*forests, strict=True)
    with Call() as call:
        call.hold(24 * sum(map(len, lengths)))
        kept = _core.spanning_forest(call, np.concatenate(ends), np.concatenate(lengths), n)
    # An edge that overflowed may have been dropped, but one that vanished is always kept.
    is_spoiled = not all(in_range) and (kept[1][0] == 0 or kept[1][-1] == np.inf)
    return *kept, not is_spoiled
