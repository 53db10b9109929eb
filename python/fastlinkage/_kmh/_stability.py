"""The default variant of K-mH. docs/kmh.md gives the steps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._kmh._candidates import Candidate, Tree, best_candidate, measure_cuts
from fastlinkage._kmh._few import wide_gaps
from fastlinkage._kmh._joins import by_gaps, by_links, by_ward
from fastlinkage._kmh._members import (
    Array,
    Ensemble,
    Member,
    cell_bytes,
    frequencies,
    measure_cells,
)
from fastlinkage._kmh._necks import is_chance_gap
from fastlinkage._kmh._verdict import has_groups
from fastlinkage._partition._kmeans import Fit, Labels, Settings, fit_each
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._seeds import seed_of

# The cell counts, as multiples of √n: from 0.5 to 4, four to each doubling.
_LADDER = 2 ** (np.arange(-4, 9) / 4)
# Finer cells than these only cost time: large samples resolve thin shapes without them.
_MOST_CELLS = 280
_LEAST_CELL_SIZE = 3
_LEAST_MEMBERS = 8
# Thin shapes need fine cells, and groups that touch coarse ones, so gaps are judged in short runs.
_RUN = 6
_MAX_ITER = 30
# From this many columns, rows that differ by this share of the range are cut in float32.
_WIDE, _PLAIN_STEP = 100, 2**-8
_NEIGHBORS = 10
# The points on which partitions are compared, and those that give the principal axes.
_COMPARED_POINTS, _AXIS_POINTS = 1500, 256
# Data is flat if two principal axes, or three, hold these shares of its variance.
_PLANE, _SPACE = 0.9, 0.98
# Flat data can be cut anywhere, and links cut it steadily, so their merit counts this much there.
_FLAT_LINKS = 0.8
# The score of a gap grows with the size that it cuts off, to the first of these powers. A given K
# may call for groups of a few points, so it tries both.
_SIZE_POWERS = (1 / 2, 1 / 6)


class _Ladder(NamedTuple):
    """The trees of one way of joining, from coarse to fine cells."""

    trees: list[Tree]
    run: int  # how many consecutive trees make an ensemble
    weight: float = 1.0


def _cell_counts(n: int, n_clusters: int | None) -> list[int]:
    least = max(n_clusters or 0, 2)
    counts = np.rint(max(math.sqrt(n), 2 * (n_clusters or 0)) * _LADDER)
    counts = counts[: max(np.count_nonzero(counts <= _MOST_CELLS), _LEAST_MEMBERS)]
    most = max(n // _LEAST_CELL_SIZE, min(2 * (n_clusters or 1), n))
    return [min(max(int(count), least), most) for count in counts]


def _fit_cells(call: Call, X: Array, counts: list[int], seed: int) -> list[Fit]:
    """Wide rows are cut twice as fast in float32, which will do if its rounding is negligible."""
    steps = np.abs(np.diff(X[:_AXIS_POINTS], axis=0)).max(axis=1, initial=0)
    is_rounded = X.shape[1] >= _WIDE and len(X) > 1 and np.median(steps) > _PLAIN_STEP
    table = X.astype(np.float32) if is_rounded else X
    fits = fit_each(call, table, counts, Settings(seed, max_iter=_MAX_ITER))
    return [fit._replace(centers=fit.centers.astype(np.float64)) for fit in fits]


def _neighbors(call: Call, X: Array) -> NDArray[np.int32]:
    """The rows that each row is linked to. Few rows get fewer, or no link would stay in a group."""
    k = min(_NEIGHBORS, max(2 * math.isqrt(len(X)) // 3, 1))
    _, rows, _ = _core.knn_graph(call, Data("X", X, len(X), Metric("euclidean")), k)
    return rows.reshape(-1, k)


def _grow(
    call: Call,
    X: Array,
    fits: list[Fit],
    neighbors: NDArray[np.int32],
    is_flat: bool,
    is_given: bool,
) -> list[_Ladder]:
    powers = _SIZE_POWERS if is_given else _SIZE_POWERS[:1]
    ladders = [_Ladder([], _RUN) for _ in powers]
    ladders.append(_Ladder([], len(fits), _FLAT_LINKS if is_flat else 1.0))
    if not is_flat:
        ladders.append(_Ladder([], len(fits)))
    for fit in fits:
        cells = measure_cells(call, X, fit.labels, fit.centers)
        k = len(cells.sizes)
        pairs = k * cells.labels[:, None] + cells.labels[neighbors]
        counts = np.bincount(pairs.ravel(), minlength=k * k).reshape(k, k)
        links = (counts + counts.T) / (2 * pairs.size)
        members = [*by_gaps(call, cells, powers), by_links(call, cells, links)]
        if not is_flat:
            members.append(by_ward(call, cells))
        for ladder, member in zip(ladders, members, strict=True):
            ladder.trees.append(measure_cuts(member, links))
    return ladders


def _axis_shares(points: Array) -> Array:
    """The shares of the variance on the first one, two and three principal axes.

    The farthest twentieth of the points is left out, or one wild value would make any data a line.
    """
    reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    near = points[reach <= np.quantile(reach, 0.95, method="higher")]
    near = near - near.mean(axis=0)
    tall = near.T if near.shape[1] > len(near) else near
    variances = np.linalg.eigvalsh(np.einsum("ij,ik->jk", tall, tall))[::-1]
    return np.append(variances.cumsum() / variances.sum() if variances.any() else [], [1, 1, 1])[:3]


def _choose(
    call: Call, ladders: list[_Ladder], n_clusters: int | None, rows: Labels, is_flat: bool
) -> tuple[Candidate, list[Member], Labels]:
    """The candidate of the highest merit, its voters, and the K that each member favours."""
    # The coarsest, the middle and the finest run of each ladder, each with all the finer trees.
    ensembles = [
        (trees[start:], size, weight)
        for trees, size, weight in ladders
        for start in sorted({0, (len(trees) - size) // 2, len(trees) - size})
    ]
    merit = -math.inf
    for step, (ladder, size, weight) in enumerate(ensembles):
        call.poll(step / len(ensembles))
        most = max(sorted(len(tree.member.places) for tree in ladder[:size])[size // 2], 2)
        k_values = np.arange(2, most + 1) if n_clusters is None else np.array([n_clusters])
        if found := best_candidate(call, ladder[:size], k_values, rows, is_flat, merit / weight):
            best, favoured = found
            # Finer members draw a boundary better, even if they are too unsteady to choose K.
            voters = [tree.member for tree in ladder]
            voters.insert(0, voters.pop(best.leader))
            merit = best.merit * weight
    return best, [member for member in voters if len(member.places) >= best.k], favoured


def _without_chance_cuts(call: Call, X: Array, member: Member, k: int) -> int:
    """K, less the last cuts that part a thin strip at a gap that chance explains."""
    while k > 1:
        call.check()
        labels = member.partition(k)
        # In the order of the leaves, the last cut lies between two consecutive groups.
        after = np.count_nonzero(member.starts[: np.argmax(member.starts == k)] < k)
        if not is_chance_gap(X[labels == after - 1], X[labels == after], len(X)):
            break
        k -= 1
    return k


def stability_ensemble(
    call: Call, X: Array, n_clusters: int | None, random: np.random.Generator, end: float
) -> Ensemble:
    """Fills the progress up to `end`."""
    counts, (n, d) = _cell_counts(len(X), n_clusters), X.shape
    kept = sum(56 * n + 8 * k * (d + 24) for k in counts)
    call.hold(kept + 2 * X.nbytes + 24 * _NEIGHBORS * n + 4 * cell_bytes(counts[-1]))
    call.stage(0, 0.6 * end)
    fits = _fit_cells(call, X, counts, seed_of(random))
    call.stage(0.6 * end, 0.8 * end)
    neighbors = _neighbors(call, X)
    call.stage(0.8 * end, 0.8 * end)
    rows = random.permutation(n)[:_COMPARED_POINTS]
    shares = _axis_shares(X[rows[:_AXIS_POINTS]])
    is_flat = bool(shares[1] >= _PLANE or shares[2] >= _SPACE)
    ladders = _grow(call, X, fits, neighbors, is_flat, n_clusters is not None)
    whole = Ensemble([ladders[0].trees[0].member], 1, {1: 1.0})
    most = max(len(tree.member.places) for tree in ladders[0].trees)
    if most == 1 or n_clusters == 1:
        return whole

    call.stage(0.8 * end, end)
    wanted = n_clusters and min(n_clusters, most)
    best, voters, favoured = _choose(call, ladders, wanted, rows, is_flat)
    if n_clusters is not None:
        return Ensemble(voters, best.k, {best.k: 1.0}, by_vote=True)
    call.stage(end, end)
    k, found = _without_chance_cuts(call, X, voters[0], best.k), whole
    if k > 1 and has_groups(call, X, voters[0].partition(k), best, shares[0], is_flat):
        # Those that favoured the cuts that were undone now count for the K that is left.
        favoured[(k < favoured) & (favoured <= best.k)] = k
        found = Ensemble(voters, k, frequencies(favoured), by_vote=True)
    return wide_gaps(call, X, found.k) or found
