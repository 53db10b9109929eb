"""The ordinal test, which needs only the ranks of the dissimilarities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data, MetricLike
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._distance._subsets import subsets
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.tendency._engine import (
    LARGE,
    MAX_POINTS,
    TendencyResult,
    Trial,
)
from fastlinkage.tendency._sample import choose_rows


@takes_turns
def ordinal_test(
    y: ArrayLike,
    *,
    metric: MetricLike = "euclidean",
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **metric_args: Any,
) -> TendencyResult:
    """The number of edges, added from the shortest up, that it takes to connect all objects.

    The null is a random order of the edges. Almost any points in space reject that, uniform ones
    too, since near neighbours share their neighbours. So use this test only for dissimilarities
    that need not be geometric, such as judgements. Equal ones are taken in random order.

    Parameters
    ----------
    y : array_like
        A condensed vector, observations, or a square matrix with ``metric="precomputed"``.
    metric : str or callable
        As in :func:`fastlinkage.pdist`, which also describes `metric_args`.
    alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. There is no asymptotic null.

    Returns
    -------
    TendencyResult
        Its details are the ``"rows"`` that were used, the number of their ``"pairs"``, and the
        ``"threshold"``: the dissimilarity at which they connect.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> y = fl.pdist([[0], [1], [2], [10], [11], [12]])
    >>> fl.tendency.ordinal_test(y, random_state=0).statistic
    7.0
    """
    with Call(n_threads, progress) as call:
        trial = Trial("ordinal_test", call, alternative, null, n_simulations, random_state)
        n_objects, data_of = subsets(y, "y", metric, metric_args, call)
        if n_objects < 3:
            raise ValueError(f"y must describe at least 3 objects, but has {n_objects}.")
        rows, notes = choose_rows(n_objects, max_points, 3, trial.rng)
        data = data_of(rows)
        n, n_pairs = data.rows, math.comb(data.rows, 2)
        call.reserve(48 * n_pairs)
        values, in_range = _condensed(data, call)

        shuffled = trial.rng.permutation(n_pairs)
        order = shuffled[np.argsort(values[shuffled], kind="stable")].astype(np.int64, copy=False)
        statistic = _core.edges_to_connect(call, n, order)
        pvalue, simulated = trial.monte_carlo(
            statistic,
            LARGE,
            lambda count: np.array(_core.random_edges_to_connect(call, n, count, trial.seed())),
            n,
        )
        threshold = float(values[order[statistic - 1]])
        if not in_range and threshold in (0, math.inf):  # the order of the others does not count
            warn_out_of_range("dissimilarities", values.dtype)
        return TendencyResult(
            test=trial.test,
            statistic=float(statistic),
            pvalue=pvalue,
            alternative=trial.alternative,
            null="monte_carlo",
            window=None,
            n_points=n,
            simulated=simulated,
            details={"rows": rows, "pairs": n_pairs, "threshold": threshold},
            notes=(
                *notes,
                "The null is a random order of the pairs, which points in space reject.",
            ),
        )


def _condensed(data: Data, call: Call) -> tuple[NDArray[Any], bool]:
    """The dissimilarities, and whether float64 holds them all."""
    _core.check_dissimilarities(call, data)
    if data.metric is not None:
        values = np.empty(math.comb(data.rows, 2))
        return values, _core.pdist(call, data.values, data.metric, values)
    is_square = data.values.ndim == 2
    return data.values[np.triu_indices(data.rows, 1)] if is_square else data.values, True
