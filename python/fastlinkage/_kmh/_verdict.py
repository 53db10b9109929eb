"""Whether the steadiest partition shows groups, or only the lumps that any sample has.

Stability alone cannot tell: the tail of a skewed mode is cut off steadily, and so is the widest gap
on a line. docs/kmh.md has the rates of error.
"""

from __future__ import annotations

import math

import numpy as np

from fastlinkage._kmh._members import Array, Member
from fastlinkage._partition._kmeans import Labels

# Below this stability nothing counts. Single modes in many dimensions stay under 0.35.
_DOUBTFUL = 0.4
# A valley is this many standard errors deep, and half of one more for each e-fold of pairs tried.
_VALLEY_DEPTH = 2.6
# Too few points for a valley may still be this many summed deviations apart, at this stability.
_FAR_APART, _CERTAIN = 3.5, 0.9
# Curved groups show no valley along a line. They need a cut with this score, or else this stability
# on this many points, with this share of them outside the largest group.
_STRONG_SCORE = 1.0
_CLEAR, _LEAST_POINTS, _LEAST_REST = 0.62, 100, 0.15
# A stray is this many times as far from the median as three quarters of the points are.
_STRAY = 10


def _without_strays(points: Array) -> Array:
    """One wild value would drag a mean out of its group, and make all else look like a line."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    reach = _STRAY * np.quantile(distances, 0.75)
    return points[distances <= reach] if reach else points


def valley_depth(positions: Array) -> float:
    """How far a count between 0 and 1 falls below one on each side, in Poisson standard errors."""
    positions, middles = np.sort(positions), np.linspace(0, 1, 7)
    counts = np.searchsorted(positions, middles + 1 / 6) - np.searchsorted(
        positions, middles - 1 / 6
    )
    roots = np.sqrt(2 * counts + 0.75)
    rims = np.minimum(np.maximum.accumulate(roots), np.maximum.accumulate(roots[::-1])[::-1])
    return float((rims - roots).max())


def _best_gap(X: Array, labels: Labels, k: int) -> tuple[float, float]:
    """The deepest valley and the widest separation, from a group's mean to the nearest other."""
    groups = [_without_strays(X[labels == label]) for label in range(k)]
    means = np.array([group.mean(axis=0) for group in groups])
    depth = separation = 0.0
    for label, mean in enumerate(means):
        squares = ((means - mean) ** 2).sum(axis=1)
        other = int(np.where(squares > 0, squares, np.inf).argmin())
        if not squares[other]:
            continue
        axis = (means[other] - mean) / squares[other]
        ours, theirs = (np.einsum("ij,j->i", groups[at] - mean, axis) for at in (label, other))
        depth = max(depth, valley_depth(np.append(ours, theirs)))
        if min(len(ours), len(theirs)) > 2:
            separation = max(separation, 1 / max(ours.std(ddof=1) + theirs.std(ddof=1), 1e-9))
    return depth, separation


def _is_line(centers: Array) -> bool:
    """Whether the centres stray from one line by less than they would lie apart along it."""
    offsets = centers - centers.mean(axis=0)
    axis = offsets[np.abs(offsets).sum(axis=1).argmax()]
    along = np.outer((offsets * axis).sum(axis=1), axis / (axis**2).sum())
    return bool(((offsets - along) ** 2).sum() * len(centers) ** 2 <= (along**2).sum())


def has_groups(X: Array, member: Member, k: int, stability: float, top_score: float) -> bool:
    if stability < _DOUBTFUL:
        return False
    labels = member.partition(k)
    rest = 1 - np.bincount(labels).max() / len(X)
    is_clear = stability >= _CLEAR and len(X) >= _LEAST_POINTS and rest >= _LEAST_REST
    if (is_clear or top_score >= _STRONG_SCORE) and not _is_line(_without_strays(member.centers)):
        return True
    depth, separation = _best_gap(X, labels, k)
    return depth >= _VALLEY_DEPTH + math.log(k - 1) / 2 or (
        separation >= _FAR_APART and stability >= _CERTAIN
    )
