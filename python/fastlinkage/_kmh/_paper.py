"""K-mH as Peterson, Ghosh and Maitra (2018) give it. docs/kmh.md lists the choices made here."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._metric_names import resolve_metric
from fastlinkage._choose_k._rules import krzanowski_lai, log_within
from fastlinkage._kmh._members import (
    Array,
    Cells,
    Ensemble,
    Member,
    agreements,
    cell_bytes,
    frequencies,
    join,
    mean_to_others,
    measure_cells,
    spanning_tree,
)
from fastlinkage._partition._kmeans import Labels, Settings, fit_each
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._seeds import seed_of

_SCATTER_SHARE = 0.001
_MOST_MEMBERS, _GAPS_PER_MEMBER = 10, 3
_N_SUBSAMPLES, _SUBSAMPLE_POINTS, _SUBSAMPLE_SHARE = 100, 500, 0.8
# Co-associations with a lower mean, or a higher coefficient of variation, get single linkage.
_SMALL_MEAN, _HIGH_VARIATION = 0.5, 0.8
# The noncentral χ² is summed up to this noncentrality, and where it leaves this much in a tail.
_MOST_SUMMED, _LEAST_TAIL = 1000.0, 1e-10


def log_overlap(squared_gap: Array, own: Array, other: Array, d: int) -> Array:
    """The log of the chance that a point of a spherical Gaussian cell lies nearer to another.

    Each distance is scaled by its cell's variance, `own` or `other`.
    """
    from scipy.special import chndtr, log_ndtr

    squared_gap, own, other = np.broadcast_arrays(squared_gap, own, other)
    with np.errstate(all="ignore"):
        # In √χ², the tail is nearly normal, and for equal variances exactly so.
        gap = np.sqrt(squared_gap) / (np.sqrt(own) + np.sqrt(other))
        logs: Array = log_ndtr((d - 1) * np.log(other / own) / (4 * gap) - gap)
        scale = squared_gap / (own - other) ** 2
        summed = own * scale <= _MOST_SUMMED
        below = chndtr((other * scale)[summed], d, (own * scale)[summed])
        tail = np.where((own > other)[summed], below, 1 - below)
        logs[summed] = np.where(tail > _LEAST_TAIL, np.log(tail), logs[summed])
    return logs


def _tree(call: Call, cells: Cells) -> tuple[Member, Array]:
    """The cells' single linkage, and its heights as 1 - overlap."""
    k, d = cells.centers.shape
    if k == 1:
        return join(cells, np.empty((0, 2), np.int64)), np.empty(0)
    variances = cells.squares / (d * np.maximum(cells.sizes - 1, 1))
    # A cell of equal points has no variance of its own.
    pooled = cells.squares.sum() / (d * max(len(cells.labels) - k, 1)) or 1.0
    variances[variances <= 0] = pooled

    def depths(a: Labels, b: Labels) -> Array:
        squared_gaps, ours, theirs = cells.gaps[a, b] ** 2, variances[a], variances[b]
        there = log_overlap(squared_gaps, ours, theirs, d)
        back = log_overlap(squared_gaps, theirs, ours, d)
        logs: Array = np.nan_to_num(np.maximum(math.log(2) - np.logaddexp(there, back), 0))
        return logs

    edges, lengths = spanning_tree(call, k, depths)
    return join(cells, edges), -np.expm1(-lengths)


def _ranked_counts(
    call: Call, X: Array, settings: Settings, span: tuple[float, float]
) -> list[int]:
    """The cell counts from 2 to √n, by the criterion of Krzanowski and Lai, the best first."""
    largest = max(math.isqrt(len(X)), 2)
    logs = log_within(call, X, np.minimum(np.arange(1, largest + 2), len(X)), settings, span)
    counts = np.arange(2, largest + 1)
    criteria = krzanowski_lai(counts, np.array([logs[:-2], logs[1:-1], logs[2:]]), X.shape[1])
    return [int(k) for k in counts[np.argsort(-criteria, kind="stable")]]


def _count_groups(call: Call, partitions: Labels) -> int:
    """The groups at height 0.5 of the co-association, from a row of labels for each point."""
    rows, copies = np.unique(partitions, axis=0, return_counts=True)
    n = len(partitions)
    if len(rows) == 1:
        return 1
    table = rows.astype(np.float64)
    metric = resolve_metric("hamming", {}, {"X": table}, call)
    apart = np.empty(len(rows) * (len(rows) - 1) // 2)
    _core.pdist(call, table, metric, apart)
    shares = np.append(1 - apart, 1)
    pairs = np.outer(copies, copies)[np.triu_indices(len(rows), 1)]
    weights = np.append(pairs, n * (n - 1) // 2 - pairs.sum())
    mean = np.average(shares, weights=weights)
    deviation = math.sqrt(np.average((shares - mean) ** 2, weights=weights))
    method = "single" if mean < _SMALL_MEAN or deviation > _HIGH_VARIATION * mean else "complete"
    tree, _ = _core.linkage(call, Data("X", apart, len(rows), None), method, "auto", None, False)
    # As in any cut of a tree, a merge at the very height is made. It is common: half the votes.
    return 1 + int((tree.reshape(-1, 4)[:, 2] > 0.5 + 1e-9).sum())


def _estimates(
    call: Call, trees: list[tuple[Member, Array]], random: np.random.Generator
) -> list[int]:
    """K on each subsample, from the partitions at the largest gaps between heights."""
    columns = []
    for member, heights in trees:
        widest = np.argsort(-np.diff(heights), kind="stable")[:_GAPS_PER_MEMBER]
        k_values = len(heights) - widest if len(widest) else [len(member.centers)]
        columns += [member.partition(k) for k in k_values]
    partitions = np.column_stack(columns)
    n = len(partitions)
    size = min(_SUBSAMPLE_POINTS, math.ceil(_SUBSAMPLE_SHARE * n))
    samples = (random.choice(n, size, replace=False) for _ in range(_N_SUBSAMPLES))
    # The paper's method has no answer of one cluster: its authors' code raises that to two.
    return [max(_count_groups(call, partitions[rows]), 2) for rows in samples]


def _final_counts(ranked: list[int], k: int, n_members: int, n: int) -> list[int]:
    """The best counts among those that leave each group a few cells."""
    least = min(3 * k + 1, max(ranked) - n_members - 1)
    counts = [count for count in ranked if count > least and count >= k]
    return counts[:n_members] or [min(k + extra, n) for extra in range(n_members)]


def paper_ensemble(
    call: Call, X: Array, n_clusters: int | None, random: np.random.Generator, end: float
) -> Ensemble:
    """Fills the progress up to `end`."""
    settings = Settings(seed_of(random), init="breathing")
    call.hold(X.nbytes + 800 * len(X) + cell_bytes(math.isqrt(len(X)) + (n_clusters or 0)))
    call.stage(0, 0.05 * end)
    (fit,) = fit_each(call, X, [math.isqrt(len(X))], settings)
    sizes = np.bincount(fit.labels, minlength=len(fit.centers))
    is_scatter: NDArray[np.bool_] = (sizes > 0) & (sizes < _SCATTER_SHARE * len(X))
    scatter = (fit.centers, is_scatter) if is_scatter.any() else None
    X = X[~is_scatter[fit.labels]]

    ranked = _ranked_counts(call, X, settings, (0.05 * end, 0.7 * end))
    n_members = min(max(math.isqrt(X.size) // 10, 2), _MOST_MEMBERS)

    def grow(counts: list[int], start: float, stop: float) -> list[tuple[Member, Array]]:
        call.stage(start * end, stop * end)
        fits = fit_each(call, X, counts, settings)
        return [_tree(call, measure_cells(call, X, fit.labels, fit.centers)) for fit in fits]

    if n_clusters is None:
        estimates = sorted(_estimates(call, grow(ranked[:n_members], 0.7, 0.85), random))
    else:
        estimates = [min(n_clusters, len(X))]
    k = estimates[(len(estimates) - 1) // 2]
    members = [tree[0] for tree in grow(_final_counts(ranked, k, n_members, len(X)), 0.85, 1)]
    most = max(len(member.centers) for member in members)
    k = min(k, most)
    members = [member for member in members if len(member.centers) >= k]
    means = mean_to_others(agreements(call, [member.partition(k) for member in members]))
    members.insert(0, members.pop(int(means.argmax())))
    return Ensemble(members, k, frequencies(np.minimum(estimates, most)), scatter=scatter)
