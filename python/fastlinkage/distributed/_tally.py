"""The tasks of distributed k-means: what a chunk says of the data, and of each cluster."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, clean, real_array, sample_weights
from fastlinkage._partition._kmeans import any_off_center, largest_row, nearest_centers, read_table
from fastlinkage._runtime._limits import Call
from fastlinkage.distributed._chunks import rows_numbered

Array = NDArray[np.float64]


class Units(NamedTuple):
    """Coordinates and weights are divided by two to these powers, which makes sums safe."""

    exponent: int
    weight_exponent: int

    @classmethod
    def of(cls, low: Array, high: Array, heaviest: float) -> Units:
        reach, largest = (high / 2 - low / 2).max(), np.maximum(high, -low).max()
        exponent = max(math.frexp(reach or largest)[1], math.frexp(largest)[1] - 900, -1000)
        return cls(min(exponent, 1000), math.frexp(heaviest)[1])

    def enter(self, points: NDArray[Any]) -> Array:
        entered: Array = np.ldexp(points, -self.exponent, dtype=np.float64)
        return entered


class Tally(NamedTuple):
    """An entry or a row for each cluster, in scaled units."""

    masses: Array
    means: Array
    errors: Array
    # The greatest squared distance of a member from the centre, and that member.
    farthest: Array
    outliers: Array


class Survey(NamedTuple):
    """A chunk's ranges, its spread as one cluster about its own mean, and the rows sampled."""

    low: Array
    high: Array
    heaviest: float
    spread: Tally
    sample: NDArray[Any]
    sample_weights: Array


def survey(part: Any, weights: Any, *, span: range, sampled: NDArray[np.int64]) -> Survey:
    """The first pass, which also checks the values."""
    with Call() as call, rows_numbered(span):
        table = read_table(part, call)
        low, high = map(np.array, _core.column_ranges(call, table, "X"))
        if weights is not None:
            weights = real_array(weights, "sample_weight").astype(np.float64, copy=False)
            if weights.any():
                sample_weights(weights, len(table), allow_zero=True)
        heaviest = 1.0 if weights is None else float(weights.max())
        units, labels = Units.of(low, high, heaviest), np.zeros(len(table), np.int64)
        mean = _tally(call, table, weights, labels, low[None], units).means
        spread = _tally(call, table, weights, labels, np.ldexp(mean, units.exponent), units)
    own_weights = np.ones(len(sampled)) if weights is None else weights[sampled]
    return Survey(low, high, heaviest, spread, table[sampled], own_weights)


def mean_variance(surveys: list[Survey], units: Units) -> float:
    """The mean of the columns' variances, in scaled units."""
    masses, means, errors = [], [], []
    for low, high, heaviest, spread, *_ in surveys:
        shift, weight_shift = np.subtract(Units.of(low, high, heaviest), units).tolist()
        masses.append(np.ldexp(spread.masses[0], weight_shift))
        means.append(np.ldexp(spread.means[0], shift))
        errors.append(np.ldexp(spread.errors[0], 2 * shift + weight_shift))
    offsets = np.array(means) - means[int(np.argmax(masses))]
    offsets[np.equal(masses, 0)] = 0
    offsets -= np.average(offsets, axis=0, weights=masses)
    total = sum(errors) + np.dot(masses, (offsets**2).sum(axis=1))
    return float(total / sum(masses) / offsets.shape[1])


def tally(part: Any, weights: Any, *, centers: Floats, about: Floats, units: Units) -> Tally:
    """Rows go to the nearest of `centers`, and are measured from that row of `about`."""
    with Call() as call:
        table = read_table(part, call)
        return _tally(call, table, weights, nearest_centers(call, table, centers), about, units)


def labels_of(part: Any, *, centers: Floats) -> NDArray[np.int64]:
    with Call() as call:
        return nearest_centers(call, part, centers)


def extremes(part: Any, weights: Any, *, centers: Floats, span: range) -> tuple[bool, float, int]:
    """Whether any row is off its centre; the greatest magnitude, and its row in the whole table."""
    with Call() as call:
        table = read_table(part, call)
        is_off = any_off_center(
            call, table, nearest_centers(call, table, centers), centers, weights
        )
        size, row = largest_row(table)
    return is_off, size, span[row]


def _tally(
    call: Call, table: Floats, weights: Any, labels: NDArray[np.int64], about: Floats, units: Units
) -> Tally:
    if weights is not None:
        weights = np.ldexp(np.ascontiguousarray(weights, np.float64), -units.weight_exponent)
    scale, centers = math.ldexp(1, -units.exponent), clean(about, call, np.dtype(np.float64))
    masses, means, errors, farthest, rows = _core.kmeans_tally(
        call, table, weights, labels, centers, scale
    )
    if weights is None:
        masses, errors = np.ldexp([masses, errors], -units.weight_exponent)
    means = units.enter(means.reshape(about.shape))
    return Tally(masses, means, errors, farthest, units.enter(table[rows]))


def combined(*tallies: Tally) -> Tally:
    return reduce(_added, tallies)


def _added(a: Tally, b: Tally) -> Tally:
    masses = a.masses + b.masses
    share = np.divide(b.masses, masses, out=np.zeros(len(masses)), where=masses > 0)[:, None]
    # In this form, equal means stay exactly what they are.
    means = np.where(share == 1, b.means, a.means + share * (b.means - a.means))
    outliers = np.where((b.farthest > a.farthest)[:, None], b.outliers, a.outliers)
    return Tally(masses, means, a.errors + b.errors, np.maximum(a.farthest, b.farthest), outliers)
