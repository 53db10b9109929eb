"""Units in which statistics written in NumPy can neither overflow nor lose digits to an offset."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._runtime._limits import Call

_FARTHEST = 1e100


class UnitTable(NamedTuple):
    """Rows moved to `origin`, and divided by ``2**exponent``, so that they lie within ±1."""

    values: NDArray[np.float64]
    origin: NDArray[np.float64]
    exponent: int


def unit_table(call: Call, X: Floats) -> UnitTable:
    """A float64 copy of the table in such units. Fails on values that are not finite."""
    low, high = np.array(_core.column_ranges(call, X, "X"))
    origin = np.clip(0, low, high)
    exponent = int(np.frexp(np.maximum(high - origin, origin - low).max())[1])
    call.hold(8 * X.size)
    return UnitTable(enter_units(X, origin, exponent), origin, exponent)


def enter_units(X: Floats, origin: NDArray[np.float64], exponent: int) -> NDArray[np.float64]:
    """Any finite rows in the units of a `UnitTable`. Those absurdly far outside it are drawn in."""
    with np.errstate(over="ignore"):
        values: NDArray[np.float64] = np.ldexp(X - origin, -exponent)
    return np.clip(values, -_FARTHEST, _FARTHEST, out=values)
