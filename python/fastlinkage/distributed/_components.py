"""Trees up to a height, under any metric.

Up to a height h, a reducible method never joins two components of the graph of the pairs within h.
Single linkage up to h finds those components, in the way of the spanning tree: on each pair of
blocks. Each component is then merged by itself, on a worker that fetches its rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import MetricLike
from fastlinkage._runtime._limits import Call
from fastlinkage.distributed._blocks import Block, block_count, cut_into_blocks, in_runs
from fastlinkage.distributed._chunks import Chunks, rows_numbered, rows_within
from fastlinkage.distributed._mst import Forest, forest_of_pairs, joined_rows
from fastlinkage.distributed._session import Session, Task

Rows = NDArray[np.int64]

# The components are found a little above the height, so that rounding cannot split one.
_HEIGHT_SLACK = 1 + 1e-9


def merges_in_components(
    session: Session,
    chunks: Chunks,
    method: str,
    metric: tuple[MetricLike, dict[str, Any]],
    max_height: float,
) -> tuple[Rows, NDArray[np.float64]]:
    """The merges up to at least `max_height`, as pairs of rows and ascending heights."""
    blocks = cut_into_blocks(session, chunks, block_count(chunks))
    is_single = method == "single"
    if not is_single:
        kept = session.keep([task for task, _ in blocks])
        blocks = [(task, span) for task, (_, span) in zip(kept, blocks, strict=True)]
    session.call.stage(0, 1 if is_single else 0.8)
    options = {"metric": metric, "max_height": max_height * _HEIGHT_SLACK}
    ends, heights = forest_of_pairs(session, blocks, _merges, method="single", **options)
    if is_single or not len(heights):
        return ends, heights

    session.call.stage(0.8, 1)
    options |= {"method": method, "max_height": max_height}
    trees = [
        session.task(_merges, *_fetched(session, blocks, rows), spans=(rows,), **options)
        for rows in _batches(ends, chunks.n, len(blocks[0][1]))
    ]
    all_ends, all_heights, _ = zip(*session.compute(trees), strict=True)
    return np.concatenate(all_ends), np.concatenate(all_heights)


def _batches(ends: Rows, n: int, most: int) -> list[Rows]:
    """The rows that an edge touches, in whole components, and if possible `most` at a time."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(ends) // 2, bool), (ends[::2], ends[1::2])), shape=(n, n))
    labels = csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels)
    sizes[sizes == 1] = 0
    rows = np.flatnonzero(sizes[labels])
    rows = rows[np.argsort(labels[rows], kind="stable")]
    stops = np.cumsum(sizes)[[run[-1] for run in in_runs(sizes.tolist(), most)]]
    return [np.sort(batch) for batch in np.split(rows, stops[:-1])]


def _fetched(session: Session, blocks: list[Block], rows: Rows) -> list[Task]:
    wanted = [(task, rows_within(rows, span)) for task, span in blocks]
    return [session.task(_taken, task, rows=own) for task, own in wanted if len(own)]


def _taken(block: NDArray[Any], rows: Rows) -> NDArray[Any]:
    return block[rows]


def _merges(
    *parts: NDArray[Any],
    spans: tuple[range | Rows, ...],
    method: str,
    metric: tuple[MetricLike, dict[str, Any]],
    max_height: float,
) -> Forest:
    """The local tree of some rows, with each cluster named by one of its rows."""
    with Call() as call, rows_numbered(*spans):
        data = joined_rows(call, parts, *metric)
        tree, in_range = _core.linkage(call, data, method, "auto", None, False, max_height)
    Z = tree.reshape(-1, 4)
    Z = Z[Z[:, 2] <= max_height]
    children = Z[:, :2].astype(np.int64)
    member = np.concatenate([np.arange(data.rows), children[:, 0]])
    while member.max() >= data.rows:
        member = member[member]
    rows = np.concatenate([np.asarray(span, np.int64) for span in spans])
    return rows[member[children]].ravel(), Z[:, 2].copy(), in_range or not len(Z)
