"""The rows as the first centroids, in units that all blocks share.

The core picks units in which squares neither overflow nor lose their digits to an offset. It picks
them from the columns' ranges, so each block is converted together with the whole table's extremes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import observations
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._runtime._limits import Call
from fastlinkage.distributed._blocks import Block, aligned
from fastlinkage.distributed._centroids import Centroids, Reals
from fastlinkage.distributed._chunks import rows_numbered
from fastlinkage.distributed._session import Session, Task

# A column has an offset if its median is this many times the range of the middle of its values.
_LEAST_OFFSET = 1024
_SAMPLED_ROWS = 7


class _Survey(NamedTuple):
    extremes: Reals
    sample: Reals
    largest_row: int


class _Units(NamedTuple):
    offsets: Reals
    extremes: Reals
    largest_row: int


def first_centroids(
    session: Session, blocks: list[Block], metric: Metric, d: int
) -> tuple[list[Task], int]:
    """The blocks, and the power of two that is the unit of their distances.

    With B blocks, row i of block b gets the slot iB + b.
    """
    rows = [task for task, _ in blocks]
    spans = [span for _, span in blocks]
    units, exponent = _Units(np.zeros(d), np.empty((0, d)), 0), 0
    if metric.name not in ("cosine", "correlation"):
        rows = session.keep(rows)
        units = _units(session, list(zip(rows, spans, strict=True)))
        with rows_numbered([units.largest_row] * 2):
            out = np.empty((0, d))
            exponent = _core.as_points(session.call, units.extremes, out.copy(), metric, out)
    constants = {"count": len(blocks), "units": units, "metric": metric}
    points = [
        session.task(_points, task, span=spans[block], block=block, **constants)
        for block, task in enumerate(rows)
    ]
    return session.hold(points), exponent


def _units(session: Session, blocks: list[Block]) -> _Units:
    surveys = session.compute([session.task(_survey, task, span=span) for task, span in blocks])
    every = np.array([survey.extremes for survey in surveys])
    extremes = np.array([every[:, 0].min(axis=0), every[:, 1].max(axis=0)])
    largest_row = surveys[np.abs(every).max(axis=(1, 2)).argmax()].largest_row

    # The core takes off an offset that a whole column shares. One that only most of it shares, as
    # timestamps do that have a zero for a missing one, is taken off here, if that rounds no value.
    sample = np.sort(np.concatenate([survey.sample for survey in surveys]), axis=0)
    low, middle, high = sample[[len(sample) // 4, len(sample) // 2, 3 * len(sample) // 4]] / 2
    is_far = (low < high) & (high - low < np.abs(middle) / _LEAST_OFFSET)
    offsets = np.where(is_far, 2 * middle, 0)
    if is_far.any():
        checks = [session.task(_shifts_exactly, task, offsets=offsets) for task, _ in blocks]
        offsets *= np.all(session.compute(checks), axis=0)
    return _Units(offsets, extremes - offsets, largest_row)


def _survey(rows: NDArray[Any], span: range) -> _Survey:
    with Call() as call, rows_numbered(span):
        table = observations(rows, "X", call)
        extremes = np.array(_core.column_ranges(call, table, "X"))
    largest = np.abs(table[:, np.abs(extremes).max(axis=0).argmax()]).argmax()
    sample = table[:: -(-len(table) // _SAMPLED_ROWS)].astype(np.float64)
    return _Survey(extremes, sample, span[largest])


def _shifts_exactly(rows: NDArray[Any], offsets: Reals) -> NDArray[np.bool_]:
    """Taking a sum off again recovers both of its terms only if it was exact."""
    columns, is_exact = np.flatnonzero(offsets), np.zeros(len(offsets), bool)
    with Call() as call, np.errstate(over="ignore", invalid="ignore"):
        table = observations(rows, "X", call)
        for column, offset in zip(columns, offsets[columns], strict=True):
            values = table[:, column].astype(np.float64)
            shifted = values - offset
            is_exact[column] = ((shifted + offset == values) & (values - shifted == offset)).all()
    return is_exact


def _points(
    rows: NDArray[Any], span: range, block: int, count: int, units: _Units, metric: Metric
) -> Centroids:
    metric = Metric(*(aligned(part) if isinstance(part, np.ndarray) else part for part in metric))  # type: ignore[arg-type]
    with Call() as call:
        with rows_numbered(span):
            table = observations(rows, "X", call)
        call.hold(rows.nbytes + 8 * rows.size)
        if units.offsets.any():
            call.hold(8 * rows.size)
            table = table - units.offsets
        points = np.empty(table.shape)
        # After the survey, the only row that an error can name is the one that sets the unit.
        with rows_numbered([units.largest_row] * 2 if len(units.extremes) else span):
            _core.as_points(call, aligned(units.extremes), table, metric, points)
    slots = np.arange(len(span), dtype=np.uint32) * np.uint32(count) + np.uint32(block)
    return Centroids(slots, points, np.ones(len(span)), np.zeros(len(span)))
