"""Tests that read the minimum spanning tree."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.datasets._regions import Array
from fastlinkage.tendency._engine import (
    MAX_POINTS,
    SMALL,
    TendencyResult,
    Trial,
)
from fastlinkage.tendency._windows import Batch, Window, WindowLike


@takes_turns
def mst_test(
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
    """The MST test (Friedman and Rafsky, 1979), for unevenness of any kind.

    As many uniform probes as there are points are added to them. The statistic T counts the edges
    of the minimum spanning tree of both that join a point to a probe. Clustered points keep to
    themselves, so T is small.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. The asymptotic null is normal, and holds well in a box.

    Returns
    -------
    TendencyResult
        Its details are the ``"probes"``; the ``"edges"``, whose ends count through ``"rows"`` and
        then the probes; ``"adjacent_pairs"``, the pairs of edges that share a node; and the
        ``"mean"`` and ``"variance"`` of T under the normal null.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = fl.datasets.neyman_scott(100, mean_size=10, spread=0.02, random_state=0)
    >>> fl.tendency.mst_test(X, random_state=0).pvalue
    0.001
    """
    with Call(n_threads, progress) as call:
        trial = Trial(
            "mst_test", call, alternative, null, n_simulations, random_state, has_asymptotic=True
        )
        return run_mst(trial, trial.window(X, window, max_points))


def run_mst(trial: Trial, window: Window) -> TendencyResult:
    n = window.n_tested

    def trees(batch: Batch) -> tuple[Array, NDArray[np.int64]]:
        probes = window.region.draw(trial.rng, len(batch.points), n)
        both = Batch(np.concatenate([batch.points, probes], axis=1), batch.period)
        return probes, _core.spanning_trees(trial.call, both).reshape(len(probes), -1, 2)

    (probes,), (edges,) = trees(window.data)
    statistic, simulated = float(mixed_edges(edges, n)), None
    adjacent_pairs, mean, variance = normal_null(edges, n)
    if trial.is_asymptotic:
        pvalue = trial.normal((mean - statistic) / math.sqrt(variance) if variance > 0 else 0)
    else:
        pvalue, simulated = trial.against_uniform(
            statistic, SMALL, lambda batch: mixed_edges(trees(batch)[1], n), window
        )
    return trial.result(
        statistic,
        pvalue,
        simulated,
        window,
        probes=window.sample.positions(probes),
        edges=edges,
        adjacent_pairs=adjacent_pairs,
        mean=mean,
        variance=variance,
    )


def mixed_edges(edges: NDArray[np.int64], n: int) -> Any:
    """T: how many edges join one of the first n nodes to one of the rest."""
    return ((edges[..., 0] < n) != (edges[..., 1] < n)).sum(axis=-1)


def normal_null(edges: NDArray[np.int64], n: int) -> tuple[int, float, float]:
    """C, and the mean and variance of T if the n points are dealt to the nodes at random."""
    degrees = np.bincount(edges.ravel())
    c, nodes = int(degrees @ (degrees - 1)) // 2, len(edges) + 1
    mixed = 2 * n * (nodes - n)
    shape = (c - nodes + 2) / ((nodes - 2) * (nodes - 3)) * (nodes * (nodes - 1) - 2 * mixed + 2)
    return c, mixed / nodes, mixed / (nodes * (nodes - 1)) * ((mixed - nodes) / nodes + shape)


@takes_turns
def sparse_decomposition(
    X: ArrayLike,
    *,
    window: WindowLike = "box",
    alternative: str = "clustered",
    null: str = "auto",
    n_simulations: int = 999,
    max_points: int | None = MAX_POINTS // 2,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> TendencyResult:
    """The sparse decomposition test: how many thin layers it takes to peel the points away.

    Let b be the longest edge of the minimum spanning tree of the points that are left. A layer
    starts at its lower-numbered end, and keeps taking the nearest point that is farther than b
    from all of the layer. With layers of lᵢ points taken from nᵢ, the statistic is the sum of
    log(lᵢ / (nᵢ − lᵢ)) over all but the last. Clustered points make many thin layers, so it is
    small.

    Parameters
    ----------
    X, window, alternative, null, n_simulations, max_points, n_threads, progress, random_state
        As in :func:`hopkins`. Each layer takes a tree, hence the smaller subsample. There is
        no asymptotic null.

    Returns
    -------
    TendencyResult
        Its details are the ``"layers"``, a list of arrays of rows, and their ``"spacings"`` b.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.tendency.sparse_decomposition([[0], [1], [3], [7], [8]], random_state=0)
    >>> [layer.tolist() for layer in result.details["layers"]]
    [[2, 4], [1], [0], [3]]
    """
    with Call(n_threads, progress) as call:
        trial = Trial("sparse_decomposition", call, alternative, null, n_simulations, random_state)
        view = trial.window(X, window, max_points)

        def log_p(layers: NDArray[np.int64]) -> Array:
            n = view.n_tested
            layers = layers.reshape(-1, n)
            places = layers + n * np.arange(len(layers))[:, None]
            sizes = np.bincount(places.ravel(), minlength=layers.size).reshape(-1, n)
            left = n - sizes.cumsum(axis=1)
            ratios = np.divide(sizes, left, out=np.ones(sizes.shape), where=left > 0)
            return np.asarray(np.log(ratios).sum(axis=1))

        layers, spacings = _core.sparse_layers(call, view.data)
        statistic = log_p(layers)[0]
        pvalue, simulated = trial.against_uniform(
            statistic, SMALL, lambda batch: log_p(_core.sparse_layers(call, batch)[0]), view
        )
        members = np.split(np.argsort(layers, kind="stable"), np.bincount(layers).cumsum()[:-1])
        return trial.result(
            statistic,
            pvalue,
            simulated,
            view,
            layers=[view.rows[layer] for layer in members],
            spacings=view.sample.lengths(spacings[[layer[0] for layer in members]]),
        )
