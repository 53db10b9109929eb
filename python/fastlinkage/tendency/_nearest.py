"""Tests that compare distances from probes to points with distances between points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.datasets._regions import Array
from fastlinkage.tendency._engine import (
    LARGE,
    MAX_POINTS,
    SMALL,
    TendencyResult,
    Trial,
)
from fastlinkage.tendency._sample import Rows
from fastlinkage.tendency._windows import HALVING, Batch, Window, WindowLike, window_name

_TINY = np.finfo(np.float64).tiny


@takes_turns
def hopkins(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    n_probes: int | None = None,
    exponent: float | None = None,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The Hopkins test (Hopkins and Skellam, 1954), on nearest-neighbour distances.

    With u the distances from M uniform probes to their nearest points, and w those from M of the
    points to their nearest other points, H = Σuᵈ / (Σuᵈ + Σwᵈ). It is near ½ for uniform points,
    nearer 1 for clustered ones and nearer 0 for regular ones. Some packages report 1 − H.

    Parameters
    ----------
    X : (n, d) array_like
        A row for each point. Distances are Euclidean, so put the columns in comparable units.
    window : {"box", "periodic", "frame", "hull", "sphere"} or (low, high)
        Where the points would be uniform under the null: their bounding box; that box with
        opposite faces joined; an inner box around half of them, with neighbours anywhere; their
        convex hull; the ball around their mean that holds half of them; or a known box.
    n_probes : int, optional
        M. By default as many as there are tested points, or a tenth under the asymptotic null.
    exponent : float, optional
        The power of the distances, if not d. Some packages use 1.
    alternative : {"clustered", "regular", "two-sided"}
    null : {"auto", "monte_carlo", "asymptotic"}
        "auto" is Monte Carlo, whose p-values hold. The asymptotic null, Beta(M, M), uses every row
        and simulates nothing, but ignores the window's edges and rejects too often. It also needs
        M to be at most a tenth of the points.
    n_simulations : int
        The least possible p-value is 1 / (1 + n_simulations).
    max_points : int or None
        Monte Carlo tests a random sample of this many rows if there are more. None tests them all.
    n_threads : int, optional
        See :func:`fastlinkage.limits`.
    progress : bool or callable
        Show a bar, or call ``progress(done, total)``.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    TendencyResult
        Its details are the ``"probes"``, their ``"probe_distances"`` u, the ``"tested"`` rows,
        their ``"point_distances"`` w, and the ``"exponent"``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.sequential_inhibition(100, radius=0.03, random_state=0)
    >>> fl.tendency.hopkins(X, alternative="regular", random_state=0).pvalue
    0.001
    """
    with Call(n_threads, progress) as call:
        trial = Trial(
            "hopkins", call, alternative, null, n_simulations, random_state, has_asymptotic=True
        )
        if n_probes is not None and max_points is not None:
            needed = integer(n_probes, "n_probes", least=1) * (1 + (window_name(window) in HALVING))
            max_points = max(integer(max_points, "max_points", least=1), needed)
        return run_hopkins(
            trial, trial.window(X, window, max_points, neighbors=True), n_probes, exponent
        )


def run_hopkins(
    trial: Trial, window: Window, n_probes: int | None = None, exponent: float | None = None
) -> TendencyResult:
    n, m = window.n_tested, _probe_count(n_probes, trial, window)
    if m > n:
        raise ValueError(
            f"n_probes must be at most the number of tested points, {n}, but is {m}: each probe is "
            f"matched with a point."
        )
    power = window.d if exponent is None else min(number(exponent, "exponent", above=0), 1e300)
    if trial.is_asymptotic and power != window.d:
        raise ValueError(
            f"The asymptotic null holds only for exponent={window.d}, the number of columns. Leave "
            f'exponent out, or pass null="monte_carlo".'
        )

    def distances(batch: Batch) -> tuple[Array, Rows, Array, Array]:
        count = len(batch.points)
        probes = window.region.draw(trial.rng, count, m)
        if m < n:
            tested = np.array([trial.rng.choice(n, m, replace=False) for _ in range(count)])
        else:
            tested = np.tile(np.arange(n), (count, 1))
        queries = np.concatenate([probes, _take(batch, tested)], axis=1)
        skips = np.concatenate([np.full((count, m), -1), tested], axis=1)
        found = _nearest(trial.call, batch, queries, skips)[1]
        return probes, tested, found[:, :m], found[:, m:]

    probes, tested, u, w = distances(window.data)
    # The odds H / (1 − H) still rank samples where H itself has rounded to 1.
    odds = float(log_odds(u, w, power)[0])
    statistic, simulated = float(_from_odds(odds)), None
    if trial.is_asymptotic:
        pvalue = trial.sided(*beta_tails(odds, m))
    else:
        pvalue, simulated = trial.against_uniform(
            odds, LARGE, lambda batch: log_odds(*distances(batch)[2:], power), window
        )
        simulated = _from_odds(simulated)
    return trial.result(
        statistic,
        pvalue,
        simulated,
        window,
        probes=window.sample.positions(probes[0]),
        probe_distances=window.sample.lengths(u[0]),
        tested=window.rows[tested[0]],
        point_distances=window.sample.lengths(w[0]),
        exponent=power,
    )


def log_odds(u: Array, w: Array, power: float) -> Array:
    """log(Σuᵖ / Σwᵖ) along the last axis."""
    logs = power * np.log(np.maximum([u, w], _TINY))
    largest = logs.max(axis=-1)
    sums = largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))
    return np.asarray(sums[0] - sums[1])


def beta_tails(odds: float, m: int) -> tuple[float, float]:
    """The chances that Beta(m, m) lies above and below the H with these log odds."""
    from scipy.special import betainc

    return betainc(m, m, _from_odds(-odds)), betainc(m, m, _from_odds(odds))


def _from_odds(odds: Any) -> Any:
    return np.exp(-np.logaddexp(0, -odds))


@takes_turns
def cox_lewis(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    n_probes: int | None = None,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The Cox–Lewis test (1976), in any number of dimensions.

    Each probe finds its nearest point at a distance u, and that point its own nearest at a
    distance w. Where w ≤ 2u, the ratio is turned into a score R that is uniform on (0, 1) for
    uniform points. The statistic is the mean score, and is small for clustered points.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. The asymptotic null is normal, and rejects too often.
    n_probes : int, optional
        By default as many as there are tested points, or a tenth under the asymptotic null.

    Returns
    -------
    TendencyResult
        Its details are the ``"probes"``, their ``"probe_distances"`` u, their ``"nearest"`` rows,
        the ``"point_distances"`` w of those, and the ``"scores"`` of the probes that were
        ``"kept"``. If none was, the statistic is ½.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(100, mean_size=10, spread=0.01, random_state=0)
    >>> fl.tendency.cox_lewis(X, n_simulations=99, random_state=0).pvalue
    0.01
    """
    with Call(n_threads, progress) as call:
        trial = Trial(
            "cox_lewis", call, alternative, null, n_simulations, random_state, has_asymptotic=True
        )
        view = trial.window(X, window, max_points, neighbors=True)
        m = _probe_count(n_probes, trial, view)

        def measure(batch: Batch) -> tuple[Array, dict[str, NDArray[Any]]]:
            call.reserve(8 * len(batch.points) * m * (3 * view.d + 12))
            probes = view.region.draw(trial.rng, len(batch.points), m)
            nearest, u = _nearest(call, batch, probes, np.full(probes.shape[:2], -1))
            w = _nearest(call, batch, _take(batch, nearest), nearest)[1]
            kept = w <= 2 * u
            scores = np.zeros_like(u)
            scores[kept] = cox_lewis_scores(w[kept] / np.maximum(u[kept], _TINY), view.d)
            means = 0.5 + (scores - kept / 2).sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
            return means, {
                "probes": probes,
                "nearest": nearest,
                "u": u,
                "w": w,
                "kept": kept,
                "scores": scores,
            }

        (statistic,), parts = measure(view.data)
        kept, simulated = parts["kept"][0], None
        if trial.is_asymptotic:
            pvalue = trial.normal((0.5 - statistic) * math.sqrt(12 * kept.sum()))
        else:
            pvalue, simulated = trial.against_uniform(
                statistic, SMALL, lambda batch: measure(batch)[0], view
            )
        return trial.result(
            statistic,
            pvalue,
            simulated,
            view,
            probes=view.sample.positions(parts["probes"][0]),
            probe_distances=view.sample.lengths(parts["u"][0]),
            nearest=view.rows[parts["nearest"][0]],
            point_distances=view.sample.lengths(parts["w"][0]),
            kept=kept,
            scores=parts["scores"][0, kept],
        )


def cox_lewis_scores(t: Array, d: int) -> Array:
    """R for the ratios t = w / u, up to 2.

    v is the volume of the point's ball that lies outside the probe's, over the probe's.
    """
    from scipy.special import betainc

    a = (d + 1) / 2
    powers = np.exp(np.minimum(d * np.log(np.maximum(t, _TINY)), 700))
    v = np.maximum(powers * betainc(a, a, 0.5 + t / 4) - betainc(a, a, t * t / 4), 0)
    return np.asarray(v / (1 + v) / (1 - 0.5**d))


def _probe_count(n_probes: int | None, trial: Trial, window: Window) -> int:
    if n_probes is not None:
        return integer(n_probes, "n_probes", least=1)
    return max(window.n_tested // 10, 1) if trial.is_asymptotic else window.n_tested


def _take(batch: Batch, rows: Rows) -> Array:
    """These rows of each sample."""
    count, n, d = batch.points.shape
    places: Rows = rows + n * np.arange(count)[:, None]
    return batch.points.reshape(-1, d).take(places, axis=0)


def _nearest(call: Call, batch: Batch, queries: Array, skips: Rows) -> tuple[Rows, Array]:
    """The nearest row to each query but the one that it skips, and the distance to it."""
    rows, distances = _core.nearest_in_samples(
        call, batch, Batch(queries, batch.period), skips.astype(np.int64, copy=False)
    )
    return rows.reshape(skips.shape), distances.reshape(skips.shape)
