"""The exact minimum spanning tree of a table that no worker holds.

The rows are cut into blocks, and each pair of blocks gets the tree of its union. An edge that is
left out of such a tree is the longest on some cycle, so those trees together contain a minimum one.
Kruskal's algorithm thins them, two at a time. With B blocks there are B(B − 1)/2 small trees.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import observations
from fastlinkage._arguments._dissimilarities import Data, MetricLike, dissimilarities
from fastlinkage._arguments._metric_names import metric_name, resolve_metric
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._hierarchy._mst import MSTResult
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.distributed._blocks import Block, aligned, block_count, cut_into_blocks, stacked
from fastlinkage.distributed._chunks import Chunks, read_chunks, rows_numbered
from fastlinkage.distributed._session import Session, open_session

# The ends of the edges in pairs, their lengths, and whether float64 holds them all.
Forest = tuple[NDArray[np.int64], NDArray[np.float64], bool]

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
    require_given_scales(metric, metric_args)
    with open_session(client, n_threads, progress, max_memory) as session:
        ends, lengths = spanning_tree(session, read_chunks(X, session), metric, metric_args)
    return MSTResult(ends.reshape(-1, 2), lengths)


def require_given_scales(metric: MetricLike, arguments: dict[str, Any]) -> None:
    needed = None if callable(metric) else _ESTIMATED.get(metric_name(metric))
    if needed and arguments.get(needed) is None:
        raise ValueError(
            f"metric={metric!r} needs {needed} here, since no task sees all the rows from which it "
            f"would be estimated. Compute it with Dask, and pass it."
        )


def spanning_tree(
    session: Session, chunks: Chunks, metric: MetricLike, arguments: dict[str, Any]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    blocks = cut_into_blocks(session, chunks, block_count(chunks))
    return forest_of_pairs(session, blocks, _tree, metric=metric, arguments=arguments)


def forest_of_pairs(
    session: Session, blocks: list[Block], span_pair: Callable[..., Forest], **options: Any
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The minimum forest, in ascending order, within those that a task finds for each pair."""
    trees = []
    for group in itertools.combinations(blocks, min(len(blocks), 2)):
        parts, spans = zip(*group, strict=True)
        trees.append(session.task(span_pair, *parts, spans=spans, **options))
    whole = session.reduce(_thinned, trees, _FAN_IN, n=blocks[-1][1].stop)
    ((ends, lengths, in_range),) = session.compute([whole], steps=trees)
    if not in_range:
        warn_out_of_range("lengths", lengths.dtype)
    return aligned(ends), aligned(lengths)


def joined_rows(
    call: Call, parts: Sequence[NDArray[Any]], metric: MetricLike, arguments: dict[str, Any]
) -> Data:
    """Refuses a metric that would differ from one part of the table to another."""
    call.hold(sum(part.nbytes for part in parts))
    if callable(metric):
        return dissimilarities(stacked(*parts), "X", metric, arguments, call)
    table = observations(stacked(*parts), "X", call)
    return Data("X", table, len(table), resolve_metric(metric, arguments, {"X": table}, call))


def _tree(
    *parts: NDArray[Any], spans: tuple[range, ...], metric: MetricLike, arguments: dict[str, Any]
) -> Forest:
    with Call() as call, rows_numbered(*spans):
        data = joined_rows(call, parts, metric, arguments)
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
