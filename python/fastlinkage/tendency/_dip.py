"""The dip test: is there a gap between groups, and not just an uneven density?"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage import _core
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import choice
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.datasets._regions import Array
from fastlinkage.tendency._engine import (
    LARGE,
    MAX_POINTS,
    TendencyResult,
    Trial,
)
from fastlinkage.tendency._sample import Sample
from fastlinkage.tendency._windows import Batch, Window

_CELL_COUNTS = (2, 3, 4, 6, 8)
_POINTS_PER_CELL = 6
LEAST_POINTS = _CELL_COUNTS[0] * _POINTS_PER_CELL


@takes_turns
def dip_test(
    X: ArrayLike,
    *,
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """A test for a real gap, by the dip (Hartigan and Hartigan, 1985) between neighbouring cells.

    The other tests call one Gaussian blob clustered, since it is not uniform. This one does not.
    It runs k-means for k = 2, 3, 4, 6 and 8, while k ≤ n/6, and pairs each cell with the one whose
    mean is nearest. Each quarter of their points is projected on Fisher's discriminant of the other
    three. A pair scores √m times the dip of m points: all of them, or as many on each side of the
    boundary as the smaller cell has. The statistic is the highest score over (k/2)^(1/6), since
    more cells offer more chances. The null is the uniform cube, the hardest single mode.

    Parameters
    ----------
    X, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. There is no asymptotic null.
    alternative : {"clustered"}

    Returns
    -------
    TendencyResult
        Its details are the ``"labels"`` of the cells, the two ``"cells"`` with the best gap, the m
        ``"members"`` (rows) around it, the ``"projection"`` of those and its ``"dip"``.

    Examples
    --------
    >>> import fastlinkage as fl, numpy as np
    >>> X = np.random.default_rng(0).normal(size=(200, 2))
    >>> fl.tendency.dip_test(X, random_state=0).pvalue > 0.05
    True
    >>> X[:100] += 5
    >>> fl.tendency.dip_test(X, random_state=0).pvalue
    0.001
    """
    with Call(n_threads, progress) as call:
        choice(alternative, "alternative", ("clustered",))
        trial = Trial("dip_test", call, alternative, null, n_simulations, random_state)
        sample = trial.sample(X, "box", max_points, LEAST_POINTS)
        trial.reserve(sample)
        return run_dip(trial, sample)


def run_dip(trial: Trial, sample: Sample) -> TendencyResult:
    n, d = sample.points.shape
    cell_counts = [k for k in _CELL_COUNTS if k * _POINTS_PER_CELL <= n]

    def simulate(count: int) -> Array:
        cubes = Batch(trial.rng.random((count, n, d)))
        return _core.cell_dips(trial.call, cubes, cell_counts, trial.seed())[0]

    data = Batch(sample.points[None])
    (statistic,), details = _core.cell_dips(trial.call, data, cell_counts, trial.seed())
    pvalue, simulated = trial.monte_carlo(statistic, LARGE, simulate, n * d)
    k, labels, cells, positions, (first, last) = details
    rows = np.concatenate([np.flatnonzero(labels == cell) for cell in cells])
    inside = np.flatnonzero((first <= positions) & (positions <= last))
    inside = inside[np.argsort(rows[inside])]
    result = trial.result(
        statistic,
        pvalue,
        simulated,
        Window("box", sample),
        labels=labels,
        cells=cells,
        members=sample.rows[rows[inside]],
        projection=sample.lengths(positions[inside]),
        dip=float(statistic) * (k / 2) ** (1 / 6) / math.sqrt(max(len(inside), 1)),
    )
    return dataclasses.replace(result, window=None)
