"""Equal values. The null has none, so every test would take them for structure.

Rounding is undone by moving each value at random within its step. Rows that repeat for another
reason are counted once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._distance._duplicates import distinct_rows
from fastlinkage._runtime._limits import Call
from fastlinkage.datasets._regions import Array, Box

# Without equal rows, a column is left alone until a value equals this many others, on average.
# A tie among so few moves √m times the dip of m points by about 1/√m.
_HARMLESS_TIES = 2
# Rounded random points that should have this many equal pairs of rows have none once in 150 times.
_TELLING_PAIRS = 5
# Values closer than this share of the widest gap are one, as 0.1 + 0.2 and 0.3 are.
_ROUNDING = 1e-12


class Ties(NamedTuple):
    """What to do: the rows to keep, and the step of each column to spread."""

    rows: NDArray[np.intp] | None
    steps: dict[int, float]


def find_ties(points: Array, call: Call) -> Ties:
    n = len(points)
    ties, steps = _column_ties(points, call)
    rounded = {column: steps[column] for column in steps if ties[column] >= _HARMLESS_TIES}
    if not ties.all():
        return Ties(None, rounded)
    rows, copies = distinct_rows(points.T, call)
    if len(rows) == n:
        is_lattice = n * (n - 1) / 2 * np.prod(ties / (n - 1)) > _TELLING_PAIRS
        return Ties(None, {} if is_lattice else rounded)
    # If rounding made rows equal, then rounding twice as coarsely makes many more so.
    coarse = (np.round(points[rows, column] / step) // 2 for column, step in steps.items())
    merged = len(rows) - len(distinct_rows(coarse, call)[0])
    if 4 * merged >= (copies > 1).sum() and _is_on_grid(points[rows], call):
        return Ties(None, steps)
    return Ties(np.sort(rows), find_ties(points[rows], call).steps)


def _is_on_grid(distinct: Array, call: Call) -> bool:
    """Whether distinct rows share values in each column. In just one, gaps must be whole steps."""
    if distinct.shape[1] > 1:
        return bool(_column_ties(distinct, call)[0].all())
    gaps = np.diff(np.sort(distinct[:, 0]))
    gaps = gaps[gaps > _ROUNDING * gaps.max()]
    multiples = gaps / np.sort(gaps)[len(gaps) // 4]
    return bool(np.mean(np.abs(multiples - np.round(multiples)) < 0.01) > 0.5)


def _column_ties(points: Array, call: Call) -> tuple[Array, dict[int, float]]:
    """For each column: how many other values equal one of it, on average. If any do: its step."""
    ties, steps = np.zeros(points.shape[1]), {}
    for column, values in enumerate(points.T):
        call.poll()
        ordered = np.sort(values)
        if not (ordered[1:] == ordered[:-1]).any():
            continue
        gaps = np.diff(ordered)
        ends = np.flatnonzero(gaps > _ROUNDING * gaps.max())
        counts = np.diff(ends, prepend=-1, append=len(gaps))
        ties[column] = counts @ (counts - 1.0) / len(values)
        between = np.concatenate([[np.inf], gaps[ends], [np.inf]])
        to_nearest = np.sort(np.minimum(between[:-1], between[1:])[counts > 1])
        steps[column] = float(to_nearest[(len(to_nearest) - 1) // 2]) if len(ends) else 1.0
    return ties, steps


def spread(
    points: Array, steps: dict[int, float], box: Box | None, rng: np.random.Generator
) -> None:
    """Draw each value of these columns anew, in place, from the values that round to it."""
    for column, step in steps.items():
        values = points[:, column]
        least, most = values.min(), values.max()
        if box is None:
            # An end cell may be whole, as for a die, or half, as for [0, 1] rounded to tenths.
            counts = np.unique(values, return_counts=True)[1]
            usual = counts[1:-1].mean() if len(counts) > 2 else 1.0
            below, above = (np.clip(counts[[0, -1]] / usual, 0.5, 1) - 0.5) * step
            least, most = least - below, most + above
        else:
            least, most = box.low[column], box.high[column]
        low, high = np.maximum(values - step / 2, least), np.minimum(values + step / 2, most)
        points[:, column] = rng.uniform(low, high)
