"""Where the tips and the forks of a tree stand in a drawing.

A *tip* is a leaf, or a subtree that is drawn as one. A *fork* is a merge that is drawn with its two
branches. The walk keeps its own stack, so a tree may be of any depth.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The room below the lowest score, and above the highest finite merge, as a share of their range.
_MARGIN = 0.15


class Fork(NamedTuple):
    node: int
    left: int
    right: int
    # The tips on the left of its right branch. Each fork has a number of its own, from 1.
    gap: int


class Layout(NamedTuple):
    """The tips from left to right, and the forks with children before their parents."""

    tips: list[int]
    forks: list[Fork]

    def places(self, of_tips: Iterable[float]) -> dict[int, float]:
        """The place of every node along the tips' axis. A fork is midway between its branches."""
        places = dict(zip(self.tips, of_tips, strict=True))
        for node, left, right, _ in self.forks:
            places[node] = (places[left] + places[right]) / 2
        return places


def lay_out(root: int, branches: Callable[[int, int], tuple[int, int] | None]) -> Layout:
    """`branches(node, depth)` gives the left and the right child of a fork, or None for a tip."""
    tips: list[int] = []
    forks: list[Fork] = []
    # The forks from the root down. A gap of 0 says that the left branch is still being walked.
    path: list[Fork] = []
    node = root
    while True:
        while (children := branches(node, len(path))) is not None:
            path.append(Fork(node, *children, gap=0))
            node = children[0]
        tips.append(node)
        while path and path[-1].gap:
            forks.append(path.pop())
        if not path:
            return Layout(tips, forks)
        parent, left, node, _ = path[-1]
        path[-1] = Fork(parent, left, node, len(tips))


class HeightRange(NamedTuple):
    """The stretch of the height axis that a tree takes."""

    # Where the leaves stand: at 0, or below the lowest merge of a tree of negative scores.
    floor: float
    highest_finite: float
    # Where a merge of infinite height is drawn. Without one, it is the highest merge.
    ceiling: float


def height_range(heights: NDArray[np.float64]) -> HeightRange:
    finite = heights[heights < math.inf]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    margin = (_MARGIN * high - _MARGIN * min(low, 0)) or _MARGIN * abs(low) or 1.0
    floor = max(low - margin, -sys.float_info.max) if low < 0 else 0.0
    ceiling = min(high + margin, sys.float_info.max) if len(finite) < len(heights) else high
    return HeightRange(floor, high, ceiling)
