"""The window of a test: which points are tested, where probes fall, and what the null looks like.

A window that is estimated from the data fits the data better than it fits new points. So samples
are simulated given that estimate, which makes the data one more draw of the same kind.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastlinkage.datasets._regions import Array, Ball, Box, Hull, Region, norms
from fastlinkage.tendency._sample import Rows, Sample

WindowLike = str | tuple[Any, Any]

_NAMES = ("box", "periodic", "frame", "hull", "sphere")
# These test the inner half of the points.
HALVING = ("frame", "sphere")


class Batch(NamedTuple):
    """Samples as the core takes them."""

    # Of shape (samples, points, columns). The tested points of a sample come first.
    points: Array
    period: Array | None = None


def window_name(window: object) -> str:
    if isinstance(window, str) and window in _NAMES:
        return window
    is_sequence = isinstance(window, tuple | list) or getattr(window, "ndim", 0) > 0
    if is_sequence and len(window) == 2 and not isinstance(window[0], str):  # type: ignore[arg-type,index]
        return "known"
    kind = ValueError if isinstance(window, str) or is_sequence else TypeError
    raise kind(
        f"window must be one of {', '.join(map(repr, _NAMES))} or the two corners of a box, "
        f"(low, high), but is {window!r:.60}."
    )


class Window:
    """`data` is a batch of one. Its first `n_tested` points, and all probes, lie in `region`.

    Points outside a frame stay as `neighbors` if the test has a use for them.
    """

    def __init__(self, name: str, sample: Sample, *, neighbors: bool = False) -> None:
        self.name, self.sample, self.rows = name, sample, sample.rows
        points = sample.points
        n, self.d = points.shape
        self._box = sample.box
        self.region: Region = self._box
        self.n_tested = n // 2 if name in HALVING else n
        self._n_kept = n if neighbors and name == "frame" else self.n_tested
        period = None
        if name == "periodic":
            # Joined at the extremes themselves, the first and last points would coincide.
            margin = self._box.sides / (n - 1)
            self.region = Box(self._box.low - margin, self._box.high + margin)
            period = self.region.sides
        elif name == "hull":
            self.region = Hull(points, "X")
        elif name in HALVING:
            (order,), (center,), (self._size,) = self._inner_half(points[None])
            points, self.rows = points[order], sample.rows[order]
            if name == "sphere":
                self.region = Ball(center, self._size)
            else:
                self.region = Box(*(center + s * self._size * self._box.sides for s in (-1, 1)))
        self.data = Batch(points[None], period)

    def simulate(self, rng: np.random.Generator, count: int) -> Batch:
        n = len(self.sample.points)
        if self.name == "known":
            return Batch(self._box.draw(rng, count, n))
        if isinstance(self.region, Hull):
            # Given the corners of their hull, the other points are uniform inside it.
            points = np.repeat(self.data.points, count, axis=0)
            inner = np.delete(np.arange(n), self.region.vertices)
            points[:, inner] = self.region.draw(rng, count, len(inner))
            return Batch(points)
        # Given their bounding box, one point lies on each face, and all else is uniform.
        points = rng.random((count, n, self.d))
        lowest = rng.integers(n, size=(count, 1, self.d))
        np.put_along_axis(points, lowest, 0.0, axis=1)
        np.put_along_axis(points, (lowest + rng.integers(1, n, lowest.shape)) % n, 1.0, axis=1)
        points = self._box.stretch(points)
        if self.name in HALVING:
            # Each sample finds its own inner half, which is then laid over the data's.
            order, centers, sizes = self._inner_half(points)
            points = points.reshape(-1, self.d).take(order + n * np.arange(count)[:, None], axis=0)
            points -= centers[:, None]
            points *= (self._size / sizes)[:, None, None]
            points += self.region.center
        return Batch(points, self.data.period)

    def _inner_half(self, samples: Array) -> tuple[Rows, Array, Array]:
        """For each sample: its rows, the inner half first; its centre; the size of that half."""
        if self.name == "sphere":
            centers = np.einsum("snk->sk", samples) / samples.shape[1]
            reach = norms(samples - centers[:, None])
        else:
            centers = np.broadcast_to(self._box.center, (len(samples), self.d))
            reach = np.zeros(samples.shape[:2])
            for k, (center, side) in enumerate(zip(self._box.center, self._box.sides, strict=True)):
                np.maximum(reach, np.abs(samples[..., k] - center) / side, out=reach)
        # The edge passes through the first point outside, so that those inside are uniform.
        sizes = np.partition(reach, self.n_tested, axis=1)[:, self.n_tested]
        side_of_edge = np.sign(reach - sizes[:, None]).astype(np.int8)
        order = np.argsort(side_of_edge, axis=1, kind="stable")[:, : self._n_kept]
        return order, centers, np.maximum(sizes, 1e-12)

    def usual_distance(self, share: float) -> float:
        """The distance within which this share of pairs of uniform points lie.

        It stands in for a ball's share of the volume, which means little once the ball is wider
        than the window. A fixed stream makes it a function of the window alone.
        """
        a, b = self.region.draw(np.random.default_rng(0), 2, 1024)
        gaps = np.abs(a - b)
        if self.data.period is not None:
            gaps = np.minimum(gaps, self.data.period - gaps)
        return max(float(np.sort(norms(gaps))[int(share * (len(gaps) - 1))]), 1e-150)
