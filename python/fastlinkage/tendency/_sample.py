"""From the caller's table to the points that are tested: few enough, untied, of unit size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, first, observations, place
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import integer, number
from fastlinkage.datasets._regions import Array, Box, corner, rescale, restore, size_exponent
from fastlinkage.tendency._ties import find_ties, spread

Rows = NDArray[np.intp]


class Sample(NamedTuple):
    points: Array
    # Where each point and column is in the caller's table.
    rows: Rows
    columns: Rows
    # The box that the caller gave, or else the bounding box of the points.
    box: Box
    origin: Array
    exponent: int
    notes: tuple[str, ...]

    def positions(self, points: Array) -> Array:
        """Points in the caller's units."""
        restored = restore(points, self.origin, self.exponent)
        if np.isinf(restored).any():  # a sphere or a periodic box reaches beyond the points
            warn_out_of_range("probes in the details", restored.dtype)
        return restored

    def lengths(self, lengths: Any) -> Any:
        """Lengths in the caller's units."""
        with np.errstate(over="ignore"):
            restored = np.ldexp(lengths, self.exponent)
        if (np.isinf(restored) & np.isfinite(lengths)).any():
            warn_out_of_range("lengths in the details", restored.dtype)
        return restored

    def read_length(self, value: object, argument: str) -> float:
        """A length of the caller's in these units. Its square neither overflows nor vanishes."""
        with np.errstate(over="ignore"):
            length = np.ldexp(number(value, argument, above=0), -self.exponent)
        return float(np.clip(length, 1e-150, 1e150))


def choose_rows(
    n: int, max_points: int | None, least: int, rng: np.random.Generator
) -> tuple[Rows, tuple[str, ...]]:
    """All of n rows or a random subsample, in order, and a note if it is a subsample."""
    if max_points is None or n <= integer(max_points, "max_points", least=least):
        return np.arange(n), ()
    note = f"A random sample of {max_points} of the {n} rows was tested; max_points sets its size."
    return np.sort(rng.choice(n, max_points, replace=False)), (note,)


def read_sample(
    X: ArrayLike,
    corners: Any,
    max_points: int | None,
    least: int,
    rng: np.random.Generator,
    call: Call,
) -> Sample:
    """At least `least` points. `corners` are those of a box that must hold them, or None."""
    table = observations(X, "X", call, least_rows=least)
    low, high = map(np.array, _core.column_ranges(call, table, "X"))
    known = None if corners is None else _known_box(corners, table, low, high)
    rows, notes = choose_rows(len(table), max_points, least, rng)
    call.hold(8 * len(rows) * (2 * table.shape[1] + 8))
    call.reserve(0)
    if notes:
        table = table[rows]
        low, high = map(np.array, _core.column_ranges(call, table, "X"))

    columns = np.flatnonzero(low < high)
    if not len(columns):
        raise ValueError(
            f"All {len(rows)} tested rows of X are equal, so there is no pattern to test. Pass "
            f"rows that differ."
        )
    origin, far = (ends[columns] for ends in known or (low, high))
    exponent = size_exponent(origin, far)
    # A column is as good as constant if the squares of its differences vanish beside the others'.
    is_wide = rescale(high[columns], low[columns], exponent) > 1e-150
    if not is_wide.any():
        raise ValueError("window is over 1e150 times as wide as X. Pass a box that X could fill.")
    columns, origin, far = columns[is_wide], origin[is_wide], far[is_wide]
    box = Box(np.zeros(len(columns)), rescale(far, origin, exponent)) if known else None
    changes = []
    if len(columns) < table.shape[1]:
        flat = np.setdiff1d(np.arange(table.shape[1]), columns)
        changes.append(f"X is constant in {_named(flat)}, which the test leaves out.")
        table = table.take(columns, axis=1)
    points = rescale(table.astype(np.float64, copy=False), origin, exponent)

    kept, steps = find_ties(points, call)
    if kept is not None:
        if len(kept) < least:
            raise ValueError(
                f"X has only {len(kept)} distinct rows, and this test needs {least}. Equal rows "
                f"count once."
            )
        changes.append(f"X has duplicate rows: {len(rows) - len(kept)} repeats were left out.")
        rows, points = rows[kept], points[kept]
    if steps:
        spread(points, steps, box, rng)
        changes.append(
            f"X has tied or duplicate values in {_named(columns[list(steps)])}. They were taken "
            f"for rounded, and spread at random within their rounding step."
        )
    for change in changes:
        warn(change)
    box = box or Box(*map(np.array, _core.column_ranges(call, points, "X")))
    return Sample(points, rows, columns, box, origin, exponent, (*notes, *changes))


def _known_box(corners: Any, table: Floats, low: Array, high: Array) -> tuple[Array, Array]:
    lower, upper = (corner(corners[k], f"window[{k}]", len(low)) for k in (0, 1))
    # In float32, 0.1 lies just beyond a box that ends at 0.1.
    with np.errstate(over="ignore"):
        near, far = (ends.astype(table.dtype).astype(np.float64) for ends in (lower, upper))
    if (low < near).any() or (high > far).any():
        index = first((table < near) | (table > far))
        if lower[k := index[1]] >= upper[k]:
            raise ValueError(
                f"window must be (low, high) with low below high, but column {k} runs from "
                f"{lower[k]} to {upper[k]}. Pass two corners, and not a range for each column."
            )
        raise ValueError(
            f"window does not hold the data: X has {table[index]} at {place(index)}, outside "
            f"[{lower[k]}, {upper[k]}]. Widen (low, high), or drop the rows outside."
        )
    return np.minimum(lower, low), np.maximum(upper, high)


def _named(columns: Iterable[Any]) -> str:
    names = [str(column) for column in columns]
    more = f" and {len(names) - 8} more" * (len(names) > 8)
    return f"column{'s' * (len(names) > 1)} {', '.join(names[:8])}{more}"
