"""Point patterns of known structure: random, clustered and regular.

Each generator fills the unit cube, or its `window`:

- ``(low, high)``, a box. Each corner is a point, or one number for every column.
- ``("ball", center, radius)``
- ``("hull", points)``, the convex hull of the points, in at most 6 dimensions.

A window that has points of its own sets the number of columns.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastlinkage import _core
from fastlinkage._arguments._arrays import observations, real_array
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.datasets._regions import (
    Array,
    Ball,
    Box,
    Hull,
    Region,
    corner,
    log_ball_volume,
    rescale,
    restore,
    size_exponent,
)

__all__ = ["lattice", "neyman_scott", "packing_density", "sequential_inhibition", "uniform"]

# Values drawn between two looks at whether to stop: a few hundredths of a second.
_STEP_VALUES = 2**20
# Draws for each point, on average, after which a generator gives up.
_TRIES = 1000


class _Window(NamedTuple):
    """A region inside the unit cube, and the way back to the caller's units."""

    region: Region
    origin: Array
    exponent: int

    def length(self, value: float) -> float:
        """A length in the region's units. Beyond these bounds, it might as well be 0 or ∞."""
        with np.errstate(over="ignore"):
            return float(np.clip(np.ldexp(value, -self.exponent), 1e-100, 1e6))

    def restore(self, points: Array) -> Array:
        return restore(points, self.origin, self.exponent)


def _read_window(window: Any, n: int, d: int | None, call: Call) -> _Window:
    """The window, once there is memory for the working copies of n points in it."""
    is_sequence = isinstance(window, tuple | list) or (
        isinstance(window, np.ndarray) and window.ndim
    )
    parts = list(window) if is_sequence else [window]
    parts = [0.0, 1.0] if window is None else parts
    kind = parts.pop(0) if parts and isinstance(parts[0], str) else "box"
    if (kind, len(parts)) not in (("box", 2), ("ball", 2), ("hull", 1)):
        raise ValueError(
            'window must be None, (low, high), ("ball", center, radius) or ("hull", points), but '
            f"is {window!r:.60}."
        )
    shapes = [real_array(part, "window").shape for part in parts]
    d = next((shape[-1] for shape in shapes if shape), 2) if d is None else d
    d = integer(d, "d", least=1)
    call.reserve(8 * max(n, 1) * (4 * d + 6))
    if kind == "hull":
        points = observations(parts[0], "window", call)
        low, high = map(np.array, _core.column_ranges(call, points, "window"))
        if len(low) != d:
            raise ValueError(f"d is {d}, but the points of window have {len(low)} columns.")
        exponent = size_exponent(low, high)
        hull = Hull(rescale(points.astype(np.float64), low, exponent), "window")
        return _Window(hull, low, exponent)
    if kind == "ball":
        center = corner(parts[0], "The center of window", d)
        radius = number(parts[1], "The radius of window", above=0)
        if math.isinf(float(np.abs(center).max()) + radius):
            raise ValueError("The ball of window reaches beyond float64. Lower its radius.")
        share, exponent = math.frexp(radius)
        return _Window(Ball(np.full(d, share / 2), share / 2), center - radius, exponent + 1)
    low, high = corner(parts[0], "window[0]", d), corner(parts[1], "window[1]", d)
    if not (low < high).all():
        column = int(np.argmin(low < high))
        raise ValueError(
            f"window must be (low, high) with low below high, but column {column} runs from "
            f"{low[column]} to {high[column]}."
        )
    exponent = size_exponent(low, high)
    return _Window(Box(np.zeros(d), rescale(high, low, exponent)), low, exponent)


def _draw(region: Region, rng: np.random.Generator, n: int, call: Call) -> Array:
    points = np.empty((n, len(region.low)))
    step = max(_STEP_VALUES // points.shape[1], 1)
    for start in range(0, n, step):
        call.poll()
        points[start : start + step] = region.draw(rng, 1, min(step, n - start))[0]
    return points


@takes_turns
def uniform(
    n: int, d: int | None = None, *, window: Any = None, random_state: RandomState = None
) -> Array:
    """Independent uniform points: the null hypothesis of the tendency tests.

    Parameters
    ----------
    n : int
        The number of points.
    d : int, optional
        The number of columns. By default the window's, or 2.
    window : tuple, optional
        ``(low, high)``, ``("ball", center, radius)`` or ``("hull", points)``. By default the unit
        cube.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    (n, d) ndarray

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.datasets.uniform(100, window=("ball", [0, 0, 0], 2.5), random_state=0).shape
    (100, 3)
    """
    with Call() as call:
        n = integer(n, "n", least=0)
        place = _read_window(window, n, d, call)
        rng = np.random.default_rng(seed_of(random_state))
        return place.restore(_draw(place.region, rng, n, call))


@takes_turns
def neyman_scott(
    n: int,
    d: int | None = None,
    *,
    mean_size: float,
    spread: float,
    window: Any = None,
    random_state: RandomState = None,
) -> Array:
    """Gaussian clusters of Poisson size around uniform centres (Neyman and Scott, 1958).

    A point that falls outside the window is drawn again. The rows come cluster by cluster, and
    the last cluster is cut short at `n` points.

    Parameters
    ----------
    n, d, window, random_state
        As in :func:`uniform`.
    mean_size : float
        The mean number of points around a centre.
    spread : float
        Their standard deviation in each column.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.datasets.neyman_scott(200, mean_size=20, spread=0.02, random_state=0).shape
    (200, 2)
    """
    with Call() as call:
        n = integer(n, "n", least=0)
        mean_size = min(number(mean_size, "mean_size", above=0), 1e15)
        place = _read_window(window, n, d, call)
        region, sigma = place.region, place.length(number(spread, "spread", least=0))
        rng = np.random.default_rng(seed_of(random_state))
        # Empty clusters leave no trace, so draw each one's first arrival and those after it.
        first = -np.log1p(rng.random(n) * math.expm1(-mean_size))
        sizes = np.minimum(1 + rng.poisson(np.maximum(mean_size - first, 0)), n)
        parents = np.searchsorted(np.cumsum(sizes), np.arange(n), side="right")
        points = _draw(region, rng, parents.max(initial=-1) + 1, call)[parents]

        waiting, tries = np.arange(n), _TRIES * (n + 100)
        while len(waiting):
            call.poll()
            rows, waiting = np.split(waiting, [max(_STEP_VALUES // points.shape[1], 1)])
            drawn = _normal_within(region.low, region.high, points[rows], sigma, rng)
            is_inside = region.contains(drawn)
            points[rows[is_inside]] = drawn[is_inside]
            waiting = np.concatenate([rows[~is_inside], waiting])
            tries -= len(rows)
            if tries < 0:
                raise ValueError(
                    f"With spread={spread}, nearly every point falls outside the window. Lower it."
                )
        return place.restore(points)


def _normal_within(
    low: Array, high: Array, means: Array, sigma: float, rng: np.random.Generator
) -> Array:
    """Gaussian points given that they lie in a box, which rejection could take for ever to hit."""
    from scipy.special import ndtr, ndtri

    shares = rng.uniform(ndtr((low - means) / sigma), ndtr((high - means) / sigma))
    points: Array = np.clip(means + sigma * ndtri(shares), low, high)
    return points


@takes_turns
def sequential_inhibition(
    n: int,
    d: int | None = None,
    *,
    radius: float,
    window: Any = None,
    random_state: RandomState = None,
) -> Array:
    """Uniform points, each drawn again until its ball meets none of those before it.

    Parameters
    ----------
    n, d, window, random_state
        As in :func:`uniform`. The points lie in the window; their balls may cross its edge.
    radius : float
        No two points are within twice this of each other.

    Raises
    ------
    ValueError
        If the window fills up first. That happens near a :func:`packing_density` of 0.75 on a
        line, 0.55 in the plane and 0.38 in space.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.sequential_inhibition(100, radius=0.03, random_state=0)
    >>> bool(fl.pdist(X).min() > 0.06)
    True
    """
    with Call() as call:
        n = integer(n, "n", least=0)
        place = _read_window(window, 2 * n, d, call)
        distance = 2 * place.length(number(radius, "radius", least=0))
        rng = np.random.default_rng(seed_of(random_state))
        points = np.empty((0, len(place.origin)))
        tries, step = _TRIES * (n + _TRIES), n
        while len(points) < n:
            settled = len(points)
            points = np.concatenate([points, _draw(place.region, rng, step, call)])
            points = points[_core.keep_apart(call, points, settled, distance, n)]
            tries -= step
            # Room only gets scarcer, so even the last rate, read generously, must be enough.
            if len(points) < n and (n - len(points)) * step > tries * (len(points) - settled + 3):
                raise ValueError(
                    f"The window is too full for n={n} balls of radius {radius}: hardly any room "
                    f"was left after {len(points)}. Lower n or radius."
                )
            step = max(n, min(2 * step, _STEP_VALUES // 16 // points.shape[1]))
        return place.restore(points)


@takes_turns
def lattice(n: int, d: int | None = None, *, window: Any = None) -> Array:
    """The finest regular grid that has at most `n` points in the window.

    The grid has one spacing for all columns, and is centred. In a cube, its points are the centres
    of kᵈ equal cells.

    Parameters
    ----------
    n, d, window
        As in :func:`uniform`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.datasets.lattice(5).tolist()
    [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]]
    """
    with Call() as call:
        n = integer(n, "n", least=1)
        place = _read_window(window, n, d, call)
        region = place.region
        sides, middle = region.high - region.low, (region.low + region.high) / 2

        def counts_at(spacing: float) -> tuple[int, ...]:
            return tuple(max(int(side / spacing * (1 + 1e-12)), 1) for side in sides)

        def grid(counts: tuple[int, ...]) -> Array:
            """Built a column at a time, so that a ball drops hopeless rows early."""
            spacing = min((s / k for s, k in zip(sides, counts, strict=True) if k > 1), default=0)
            offsets = np.empty((1, 0))
            for k in counts:
                call.poll()
                call.reserve(24 * len(offsets) * k * (offsets.shape[1] + 1))
                steps = np.tile((np.arange(k) - (k - 1) / 2) * spacing, len(offsets))
                offsets = np.column_stack([offsets.repeat(k, axis=0), steps])
                if isinstance(region, Ball):
                    offsets = offsets[(offsets**2).sum(axis=1) <= region.radius**2]
            return (middle + offsets)[region.contains(middle + offsets)]

        @functools.cache
        def fits(counts: tuple[int, ...]) -> bool:
            size = math.prod(counts)
            if size <= n or isinstance(region, Box):
                return size <= n
            return size <= max(_TRIES * n, _STEP_VALUES) and len(grid(counts)) <= n

        # Steps that about double the grid, so that none is built far larger than the answer.
        coarse, ratio = float(sides.max()), 2 ** (1 / len(sides))
        while fits(counts_at(coarse / ratio)):
            coarse /= ratio
        fine = coarse / ratio
        for _ in range(50):
            spacing = (coarse + fine) / 2
            coarse, fine = (spacing, fine) if fits(counts_at(spacing)) else (coarse, spacing)
        points = grid(counts_at(coarse))
        return place.restore(points if len(points) else region.center[None])


def packing_density(n: int, d: int, radius: float, volume: float = 1) -> float:
    """The volume of `n` balls in `d` dimensions, as a share of the window's `volume`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> round(fl.datasets.packing_density(100, 2, 0.03), 4)
    0.2827
    """
    n, d = integer(n, "n", least=0), integer(d, "d", least=1)
    radius, volume = number(radius, "radius", least=0), number(volume, "volume", above=0)
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.exp(np.log(n) - np.log(volume) + log_ball_volume(d) + d * np.log(radius)))
