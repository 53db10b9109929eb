"""Rounded values and repeated rows leave empty space, which is no gap between groups.

The default variant fits a sample in which both are undone, and then labels the rows as they are.
"""

from __future__ import annotations

import math

import numpy as np

from fastlinkage._distance._duplicates import distinct_rows
from fastlinkage._kmh._members import Array
from fastlinkage._runtime._limits import Call

# A column with fewer values than this may well be a code for categories, which are groups.
_LEAST_LEVELS = 6
# Steps that differ by this share are equal: float32 or a large offset makes them uneven.
_STEP_TOLERANCE = 0.05
# Ties matter if at most this share of the rows differ. Most rows can have a copy only then.
_MOST_DISTINCT = 2 / 3
# A step over this many times that of the other columns is a gap.
_WIDE_STEP = 2
# Noise with more than this share of the data's variance drowns it, as in flags that are seldom set.
_MOST_NOISE = 1 / 2


def _rounding_step(levels: Array, n: int) -> float:
    """The step to which n values with these levels were rounded, or 0 if it is no matter."""
    if not 2 <= len(levels) <= n / 2:
        return 0.0
    steps = np.diff(levels)
    step = float(np.quantile(steps, 0.5, method="lower"))
    return step if np.mean(np.abs(steps - step) <= _STEP_TOLERANCE * step) > 0.5 else 0.0


def _lattice_widths(X: Array, steps: Array, widths: Array) -> Array:
    """On a crowded lattice, cells have no spread. So columns of few levels need noise too."""
    usual_step = widths.max() or np.median(steps[steps > 0])
    filled = np.where(steps <= _WIDE_STEP * usual_step, steps, 0)
    is_drowned = (filled**2).sum() / 12 > _MOST_NOISE * X.var(axis=0)[filled > 0].sum()
    return widths if is_drowned else filled


def untied(call: Call, X: Array, random: np.random.Generator) -> Array:
    """`X` itself, unless its ties would pass for groups."""
    n, d = X.shape
    steps, n_levels = np.zeros(d), np.zeros(d, np.int64)
    for column, values in enumerate(X.T):
        call.check()
        levels = np.unique(values)
        steps[column], n_levels[column] = _rounding_step(levels, n), len(levels)
    widths = np.where(n_levels >= _LEAST_LEVELS, steps, 0)
    may_repeat = n_levels.max() <= _MOST_DISTINCT * n
    if widths.any() or may_repeat:
        call.hold(3 * X.nbytes)
    if may_repeat:
        firsts, copies = distinct_rows(X.T, call)
        # So few rows may differ that each is a group.
        if not widths.any() and len(copies) <= math.sqrt(n):
            return X
        if steps[n_levels > 1].all() and len(copies) <= _MOST_DISTINCT * n:
            widths = _lattice_widths(X, steps, widths)
        if not widths.any() and (usual := int(np.median(copies))) > 1:
            return X[np.sort(np.repeat(firsts, -(-copies // usual)))]
    return X + widths * (random.random(X.shape) - 0.5) if widths.any() else X
