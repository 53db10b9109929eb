"""Groups of a few points each are too small for cells, so they show only by very wide gaps."""

from __future__ import annotations

import numpy as np

from fastlinkage._kmh._members import Array, Ensemble, join, measure_cells, spanning_tree
from fastlinkage._runtime._limits import Call

_MOST_POINTS = 100
# Four uniform points on a line fall into two such pairs 1 time in 28, and more points less often.
_WIDE = 6


def wide_gaps(call: Call, X: Array, least: int) -> Ensemble | None:
    """The most groups, if over `least`, whose gaps are all much wider than any within a group."""
    n = len(X)
    if n > _MOST_POINTS:
        return None
    cells = measure_cells(call, X, np.arange(n), X)
    edges, lengths = spanning_tree(call, n, lambda a, b: cells.gaps[a, b])
    member = join(cells, edges)
    for k in range(n // 2, least, -1):
        if lengths[1 - k] > _WIDE * lengths[-k] and np.bincount(member.groups(k)).min() > 1:
            return Ensemble([member], k, {k: 1.0})
    return None
