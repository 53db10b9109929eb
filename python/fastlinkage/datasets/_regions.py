"""Boxes, balls and convex hulls: where uniform points are drawn. Each is of about unit size."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import finite_array, real_array

Array = NDArray[np.float64]

# The hull of 1,000 uniform points has 40,000 facets in 6 dimensions, and 6 times as many in 7.
MOST_HULL_COLUMNS = 6


def log_ball_volume(d: int) -> float:
    return d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1)


def size_exponent(low: Array, high: Array) -> int:
    """The power of two that the longest side of a box is just under."""
    with np.errstate(over="ignore"):
        longest = float((high - low).max())
    return 1025 if math.isinf(longest) else math.frexp(longest)[1]


def rescale(points: Array, origin: Array, exponent: int) -> Array:
    """(points − origin) / 2^exponent, without overflow."""
    # Multiplying is several times as quick, where the factor itself is in range.
    result: Array = points * 2.0**-exponent if abs(exponent) < 1000 else np.ldexp(points, -exponent)
    result -= np.ldexp(origin, -exponent)
    return result


def restore(points: Array, origin: Array, exponent: int) -> Array:
    """The inverse of `rescale`."""
    with np.errstate(over="ignore"):
        result: Array = np.ldexp(points + np.ldexp(origin, -exponent), exponent)
    return result


def corner(value: Any, argument: str, d: int) -> Array:
    """A point of d coordinates, or one number for them all."""
    array = real_array(value, argument)
    array = np.broadcast_to(array, (d,)) if array.ndim == 0 else array
    return finite_array(array, argument, (d,), "a value for each column (or be one number)")


class Box:
    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high, self.sides = low, high, high - low
        self.center = (low + high) / 2

    def draw(self, rng: np.random.Generator, count: int, n: int) -> Array:
        return self.stretch(rng.random((count, n, len(self.low))))

    def stretch(self, samples: Array) -> Array:
        """Move samples from the unit cube into the box, in place."""
        # NumPy is several times as quick along a whole sample as along its short rows.
        count, n, d = samples.shape
        flat = samples.reshape(count, n * d)
        flat *= np.tile(self.sides, n)
        if self.low.any():
            flat += np.tile(self.low, n)
        return samples

    def contains(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray(((self.low <= points) & (points <= self.high)).all(axis=-1))


class Ball:
    def __init__(self, center: Array, radius: float) -> None:
        self.center, self.radius = center, radius
        self.low, self.high = center - radius, center + radius

    def draw(self, rng: np.random.Generator, count: int, n: int) -> Array:
        points = rng.standard_normal((count, n, len(self.center)))
        radii = self.radius * rng.random((count, n)) ** (1 / len(self.center))
        points *= (radii / norms(points))[..., None]
        points += self.center
        return points

    def contains(self, points: Array) -> NDArray[np.bool_]:
        return norms(points - self.center) <= self.radius


class Hull:
    """The convex hull of points, cut into cones from its centre to its facets."""

    def __init__(self, points: Array, argument: str) -> None:
        from scipy.spatial import ConvexHull, QhullError

        d = points.shape[1]
        if d > MOST_HULL_COLUMNS:
            raise ValueError(
                f"A convex hull can be the window in at most {MOST_HULL_COLUMNS} dimensions, but "
                f"{argument} has {d} columns. Choose another window, or fewer columns."
            )
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        flat = ValueError(
            f"The convex hull of {argument} is flat: there are too few points, or a column is a "
            f"linear function of the others. Drop that column, or choose another window."
        )
        if not (self.low < self.high).all():
            raise flat
        # Qhull would take a thin column for a flat one.
        unit = (points - self.low) / (self.high - self.low)
        if d == 1:
            facets = np.array([[unit.argmin()], [unit.argmax()]])
            self._planes = np.array([[-1.0, 0.0], [1.0, -1.0]])
        else:
            try:
                hull = ConvexHull(unit)
            except QhullError:
                raise flat from None
            facets, self._planes = hull.simplices, hull.equations
        self.vertices = np.unique(facets)
        self.center = points[self.vertices].mean(axis=0)
        self._spokes = points[facets] - self.center
        volumes = np.cumsum(np.abs(np.linalg.det(self._spokes / (self.high - self.low))))
        self._shares = volumes / volumes[-1]

    def draw(self, rng: np.random.Generator, count: int, n: int) -> Array:
        d = len(self.center)
        cones = np.searchsorted(self._shares, rng.random((count, n)))
        # Exponential weights over their sum are uniform in a simplex. The last is the centre's.
        weights = rng.standard_exponential((d + 1, count, n, 1))
        weights /= weights.sum(axis=0)
        points = np.tile(self.center, (count, n, 1))
        for spoke in range(d):
            points += weights[spoke] * self._spokes[:, spoke].take(cones, axis=0)
        return points

    def contains(self, points: Array) -> NDArray[np.bool_]:
        unit = (points - self.low) / (self.high - self.low)
        inside = np.arange(len(points))
        step = max(2**20 // max(len(points), 1), 1)
        for start in range(0, len(self._planes), step):
            planes = self._planes[start : start + step]
            inside = inside[(unit[inside] @ planes[:, :-1].T + planes[:, -1] <= 0).all(axis=1)]
        return np.bincount(inside, minlength=len(points)) > 0


Region = Box | Ball | Hull


def norms(points: Array) -> Array:
    result: Array = np.sqrt(np.einsum("...k,...k->...", points, points))
    return result
