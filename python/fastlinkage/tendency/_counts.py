"""Tests that count the points in balls and in cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.datasets._regions import Array, Box
from fastlinkage.tendency._engine import (
    LARGE,
    MAX_POINTS,
    TendencyResult,
    Trial,
)
from fastlinkage.tendency._sample import Rows
from fastlinkage.tendency._windows import Batch, Window, WindowLike, window_name

_LEAST_EXPECTED = 5
# Uniform points for each cell, whose quantiles cut a ball or a hull into cells.
_POINTS_PER_CUT = 50


@takes_turns
def scan_test(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    radius: float | None = None,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The scan test, for one dense spot: the most points in a ball around any of them.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. There is no asymptotic null.
    radius : float, optional
        By default, that of a ball which holds about √n of n uniform points.

    Returns
    -------
    TendencyResult
        Its details are the ``"radius"``, the ``"counts"`` around the tested rows, each of which
        counts itself, and the row at the ``"center"`` of the fullest ball.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.tendency.scan_test([[0], [4], [5], [6], [9.5]], radius=1, random_state=0)
    >>> result.statistic, result.details["center"]
    (3.0, 2)
    """
    with Call(n_threads, progress) as call:
        trial = Trial("scan_test", call, alternative, null, n_simulations, random_state)
        view = trial.window(X, window, max_points, neighbors=True)
        n = view.n_tested
        if radius is None:
            reach = view.usual_distance(n**-0.5)
        else:
            reach = view.sample.read_length(radius, "radius")

        def counts_of(batch: Batch) -> NDArray[np.int64]:
            return _core.ball_counts(call, batch, n, reach).reshape(-1, n)

        (counts,) = counts_of(view.data)
        pvalue, simulated = trial.against_uniform(
            counts.max(), LARGE, lambda batch: counts_of(batch).max(axis=1), view
        )
        return trial.result(
            counts.max(),
            pvalue,
            simulated,
            view,
            radius=float(view.sample.lengths(reach)),
            counts=counts,
            center=int(view.rows[counts.argmax()]),
        )


@takes_turns
def quadrat_test(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    max_cells: int | None = None,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The quadrat test: Pearson's χ² of the counts in cells of equal volume.

    A box is cut into a grid, always along the column in which the cells are longest. A ball or a
    hull is cut, column by column, at the quantiles of uniform points.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. The asymptotic null is χ², and needs a box.
    max_cells : int, optional
        By default, and at most, a fifth of the tested points, so that each cell expects 5.

    Returns
    -------
    TendencyResult
        Its details are the ``"counts"``, flat in C order; the ``"shape"`` of their grid; and the
        ``"expected"`` count.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(100, mean_size=10, spread=0.02, random_state=0)
    >>> result = fl.tendency.quadrat_test(X, window=(0, 1), random_state=0)
    >>> result.details["shape"], result.pvalue
    ((5, 4), 0.001)
    """
    with Call(n_threads, progress) as call:
        trial = Trial(
            "quadrat_test",
            call,
            alternative,
            null,
            n_simulations,
            random_state,
            has_asymptotic=True,
        )
        if trial.is_asymptotic and window_name(window) in ("hull", "sphere"):
            raise ValueError(
                f"The cells of window={window!r} are only nearly equal, so the asymptotic null "
                f'does not hold. Pass null="monte_carlo".'
            )
        view = trial.window(X, window, max_points, least=2 * _LEAST_EXPECTED)
        most = view.n_tested // _LEAST_EXPECTED
        if max_cells is not None:
            most = min(most, integer(max_cells, "max_cells", least=2))
        shape = _grid_shape(view.region.high - view.region.low, most)
        n_cells, cells_of = math.prod(shape), _cutter(view, shape)
        expected = view.n_tested / n_cells

        def counts_of(batch: Batch) -> Rows:
            cells = cells_of(batch.points) + n_cells * np.arange(len(batch.points))[:, None]
            return np.bincount(cells.ravel(), minlength=len(cells) * n_cells).reshape(-1, n_cells)

        def chi_squared(counts: Rows) -> Any:
            return ((counts - expected) ** 2).sum(axis=-1) / expected

        (counts,) = counts_of(view.data)
        statistic, simulated = chi_squared(counts), None
        if trial.is_asymptotic:
            from scipy.special import chdtr, chdtrc

            pvalue = trial.sided(chdtrc(n_cells - 1, statistic), chdtr(n_cells - 1, statistic))
        else:
            pvalue, simulated = trial.against_uniform(
                statistic, LARGE, lambda batch: chi_squared(counts_of(batch)), view
            )
        return trial.result(
            statistic, pvalue, simulated, view, counts=counts, shape=shape, expected=expected
        )


def _grid_shape(sides: Array, most: int) -> tuple[int, ...]:
    shape, n_cells = np.ones(len(sides), int), 1
    while True:
        column = np.argmax(sides / shape)
        n_cells += n_cells // shape[column]
        if n_cells > most:
            return tuple(shape.tolist())
        shape[column] += 1


def _cutter(window: Window, shape: tuple[int, ...]) -> Callable[[Array], Rows]:
    """The function from points to the numbers of their cells."""
    region, cuts = window.region, {}
    divided = [(column, k) for column, k in enumerate(shape) if k > 1]
    if not isinstance(region, Box):
        groups = region.draw(np.random.default_rng(0), 1, _POINTS_PER_CUT * math.prod(shape))
        for column, k in divided:
            order = np.argsort(groups[..., column], axis=1)
            groups = groups[np.arange(len(groups))[:, None], order]
            groups = groups.reshape(k * len(groups), -1, window.d)
            cuts[column] = groups[:, 0, column].reshape(-1, k)[:, 1:].T

    def cells_of(points: Array) -> Rows:
        cells = np.zeros(points.shape[:2], np.intp)
        for column, k in divided:
            values = points[..., column]
            if isinstance(region, Box):
                shares = (values - region.low[column]) / max(region.sides[column], 1e-300)
                cells = cells * k + np.minimum((shares * k).astype(np.intp), k - 1)
            else:
                cells = cells * k + sum(values >= cut[cells] for cut in cuts[column])
        return cells

    return cells_of
