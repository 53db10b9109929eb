"""Whether two groups are only the ends of one thin strip, which has a gap by chance.

Points strewn evenly along a curve leave a widest gap of about ln n times the average. Every
member finds that same gap, so the cut there is steady, and only a test of its width can undo it.
"""

from __future__ import annotations

import math

import numpy as np

from fastlinkage._kmh._members import Array

# Seen from the gap, a strip's points lie in one direction: their mean cosine is at least this.
# A round group that touches the gap gives about 0.7.
_ALIGNED = 0.9
_LEAST_POINTS = 20
# A gap could lie at any of n places, and about this many widths are tried at each.
_WIDTHS = 5


def _squares(points: Array, origin: Array) -> Array:
    offsets = points - origin
    squares: Array = np.einsum("ij,ij->i", offsets, offsets)
    return squares


def _contact(left: Array, right: Array) -> Array:
    """The middle of a pair of points, one of each group, that are nearest to each other."""
    pairs = []
    for a in left[:: -(-len(left) // 8)]:
        near = a
        for _ in range(3):
            far = right[_squares(right, near).argmin()]
            near = left[_squares(left, far).argmin()]
        pairs.append((near, far))
    middle: Array = np.mean(min(pairs, key=lambda pair: math.dist(*pair)), axis=0)
    return middle


def _thinning(positions: Array, boundary: int) -> float:
    """The log likelihood ratio of the thinnest stretch at a boundary, against an even density."""
    positions, steps = np.sort(positions), len(positions) - 1
    best = 0.0
    for width in 2 ** np.arange(int(math.log2(steps))):
        lengths = (positions[width:] - positions[:-width]) / np.ptp(positions)
        share = min(lengths[max(boundary - width - 2, 0) : boundary + 2].max(), 1 - 1e-12)
        if share > (even := width / steps):
            ratio = even * math.log(even / share) + (1 - even) * math.log((1 - even) / (1 - share))
            best = max(best, steps * ratio)
    return best


def is_chance_gap(left: Array, right: Array, n: int) -> bool:
    """Looks at more and more points beside the gap, for as long as they form a strip."""
    if min(len(left), len(right)) < _LEAST_POINTS:
        return False
    middle = _contact(left, right)
    left, right = (side[np.argsort(_squares(side, middle))] - middle for side in (left, right))
    size, is_strip = max(math.isqrt(n), _LEAST_POINTS), False
    while size < 2 * max(len(left), len(right)):
        axis = right[:size].mean(axis=0) - left[:size].mean(axis=0)
        sides = left[:size], right[:size]
        behind, ahead = (np.einsum("ij,j->i", side, axis) for side in sides)
        reaches = (np.linalg.norm(side, axis=1).sum() * math.hypot(*axis) for side in sides)
        if not all(
            along > _ALIGNED * reach
            for along, reach in zip((-behind.sum(), ahead.sum()), reaches, strict=True)
        ):
            break
        if _thinning(np.append(behind, ahead), len(behind)) > math.log(_WIDTHS * n):
            return False
        size, is_strip = 2 * size, True
    return is_strip
