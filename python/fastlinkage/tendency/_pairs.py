"""Tests of the number of pairs within each distance, against its mean under the null.

That mean is taken over the data and the simulations together, so that all are treated alike.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.datasets._regions import Array
from fastlinkage.tendency._engine import (
    MAX_POINTS,
    TendencyResult,
    Trial,
    decision_level,
    require_reachable,
    share_at_least,
)
from fastlinkage.tendency._windows import Batch, Window, WindowLike

_RIPLEY_STEPS, _INTERPOINT_STEPS = 64, 256
# In a square, this share of pairs lies within a quarter of the side, the customary limit of L.
_RIPLEY_SHARE = 0.157
# Radii with fewer pairs expected are left out: there L jumps between 0 and far above r.
_LEAST_EXPECTED = 5


@takes_turns
def ripley_test(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    max_radius: float | None = None,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """Ripley's test (1977): the largest departure of L(r) from r. The curve shows its scale.

    With N(r) pairs within a distance r, and E(r) expected of uniform points in the same window,
    L(r) = r (N(r) / E(r))^(1/d). Dividing by E corrects for the edges of a window of any shape
    and dimension. L lies above r where points cluster, and below it where they keep apart.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. There is no asymptotic null.
    max_radius : float, optional
        The last of 64 equally spaced radii. By default a sixth of uniform pairs lie within it,
        which in a square is a quarter of the side. Radii where E is under 5 are left out.

    Returns
    -------
    TendencyResult
        Its details are the ``"radii"``, the ``"pairs"`` N, the ``"expected"`` E, the ``"curve"``
        L, its ``"envelope"`` (the 2.5% and 97.5% points of the simulated curves at each radius),
        and the ``"radius"`` of the largest departure.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(100, mean_size=10, spread=0.02, random_state=0)
    >>> result = fl.tendency.ripley_test(X, random_state=0)
    >>> result.pvalue, bool(0.04 < result.details["radius"] < 0.1)
    (0.001, True)
    """
    with Call(n_threads, progress) as call:
        trial = Trial("ripley_test", call, alternative, null, n_simulations, random_state)
        view = trial.window(X, window, max_points, neighbors=True)
        if max_radius is None:
            reach = view.usual_distance(_RIPLEY_SHARE)
        else:
            reach = view.sample.read_length(max_radius, "max_radius")
        radii, pairs = _pair_counts(trial, view, reach, _RIPLEY_STEPS)
        expected = pairs.mean(axis=0)
        if not expected[-1] and max_radius is not None:
            raise ValueError(
                f"No two points, real or simulated, lie within max_radius={max_radius}. Raise it."
            )
        is_used = expected >= min(_LEAST_EXPECTED, expected[-1])
        radii, pairs, expected = radii[is_used], pairs[:, is_used], expected[is_used]
        ratios = np.divide(pairs, expected, out=np.ones_like(pairs), where=expected > 0)
        curves = radii * ratios ** (1 / view.d)
        statistics, pvalue, place = _largest_departures(trial, curves - radii)
        lengths = view.sample.lengths
        return trial.result(
            lengths(statistics[0]),
            pvalue,
            lengths(statistics[1:]),
            view,
            radii=lengths(radii),
            pairs=pairs[0],
            expected=expected,
            curve=lengths(curves[0]),
            envelope=lengths(_envelope(curves[1:])),
            radius=float(lengths(radii[place])),
        )


@takes_turns
def interpoint_test(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The largest departure of the distribution of pair distances from its mean under the null.

    It is read at 256 equally spaced distances. Clustered points have too many short pairs.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. There is no asymptotic null.

    Returns
    -------
    TendencyResult
        Its details are the ``"radii"``, the ``"curve"`` (the share of pairs within each), its
        ``"expected"`` value, its ``"envelope"`` as in :func:`ripley_test`, and the ``"radius"`` of
        the largest departure.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(100, mean_size=50, spread=0.02, random_state=0)
    >>> fl.tendency.interpoint_test(X, random_state=0).pvalue
    0.001
    """
    with Call(n_threads, progress) as call:
        trial = Trial("interpoint_test", call, alternative, null, n_simulations, random_state)
        view = trial.window(X, window, max_points, neighbors=True)
        radii, pairs = _pair_counts(trial, view, 1.25 * view.usual_distance(1), _INTERPOINT_STEPS)
        curves = pairs / (
            math.comb(len(view.rows), 2) - math.comb(len(view.rows) - view.n_tested, 2)
        )
        expected = curves.mean(axis=0)
        statistics, pvalue, place = _largest_departures(trial, curves - expected)
        return trial.result(
            statistics[0],
            pvalue,
            statistics[1:],
            view,
            radii=view.sample.lengths(radii),
            curve=curves[0],
            expected=expected,
            envelope=_envelope(curves[1:]),
            radius=float(view.sample.lengths(radii[place])),
        )


def _pair_counts(trial: Trial, window: Window, reach: float, steps: int) -> tuple[Array, Array]:
    """Radii up to `reach`, and the pairs within each: a row for the data, then the simulations'."""

    def counts(batch: Batch) -> NDArray[np.int64]:
        histograms = _core.pair_histograms(trial.call, batch, window.n_tested, reach, steps)
        return histograms.reshape(-1, steps).cumsum(axis=1)

    observed = counts(window.data)
    simulated = trial.repeat(
        lambda count: counts(window.simulate(trial.rng, count)), window.sample.points.size + steps
    )
    return np.linspace(0, reach, steps + 1)[1:], np.concatenate([observed, simulated])


def _largest_departures(trial: Trial, departures: Array) -> tuple[Array, float, int]:
    """The statistic of each curve, the p-value of the first, and where that one departs most."""
    require_reachable(decision_level.get(), trial.n_simulations)
    sign = {"clustered": 1, "regular": -1}.get(trial.alternative)
    departures = np.abs(departures) if sign is None else sign * departures
    statistics = departures.max(axis=1)
    pvalue = share_at_least(statistics[0], statistics[1:], trial.n_simulations)
    return statistics, pvalue, int(departures[0].argmax())


def _envelope(curves: Array) -> Array:
    outside = max((len(curves) + 1) // 40, 1)
    return np.sort(curves, axis=0)[[outside - 1, -outside]]
