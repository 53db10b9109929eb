"""Whether the best partition shows groups, or only the lumps that any sample has.

docs/kmh.md has the rates of error.
"""

from __future__ import annotations

import numpy as np

from fastlinkage import _core
from fastlinkage._kmh._candidates import Candidate
from fastlinkage._kmh._members import Array
from fastlinkage._partition._kmeans import Labels
from fastlinkage._runtime._limits import Call

# The stability times the score of `tendency.dip_test`. Single modes seldom pass 0.45.
_DEEP_DIP = 0.5
# Curved groups, and those of unequal spread, show no dip along a line. They need this much of
# stability × (1 − leak). Chance reaches more in flat data.
_STEADY, _FLAT_STEADY = 0.5, 0.6
# A single mode is also cut steadily if it has few points, or one axis with this share of variance.
_LEAST_POINTS, _LINE = 100, 0.95


def has_groups(
    call: Call, X: Array, labels: Labels, best: Candidate, first_axis: float, is_flat: bool
) -> bool:
    """`first_axis` is the share of the variance on the first principal axis."""
    is_steady = best.stability * (1 - best.leak) >= (_FLAT_STEADY if is_flat else _STEADY)
    if is_steady and len(X) >= _LEAST_POINTS and first_axis < _LINE:
        return True
    return best.stability * _core.group_dip(call, X, labels.astype(np.uint32)) >= _DEEP_DIP
