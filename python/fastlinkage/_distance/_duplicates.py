"""The equal rows of a table."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fastlinkage._runtime._limits import Call


def distinct_rows(
    columns: Iterable[NDArray[np.float64]], call: Call
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each kind, and how many there are of it."""
    kinds = np.zeros(1, np.uint64)
    for values in columns:
        call.poll()
        levels, codes = np.unique(values, return_inverse=True)
        if (int(kinds.max()) + 1) * len(levels) >= 2**64:
            kinds = np.unique(kinds, return_inverse=True)[1].astype(np.uint64)
        kinds = kinds * np.uint64(len(levels)) + codes.astype(np.uint64)
    return np.unique(kinds, return_index=True, return_counts=True)[1:]
