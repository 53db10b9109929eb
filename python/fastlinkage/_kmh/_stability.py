"""The default variant of K-mH. docs/kmh.md gives the steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlinkage._kmh._few import wide_gaps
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
    overlaps,
    spanning_tree,
)
from fastlinkage._kmh._necks import is_chance_gap
from fastlinkage._kmh._verdict import has_groups
from fastlinkage._partition._kmeans import Labels, Settings, fit_each
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._seeds import seed_of

# The cell counts, as multiples of √n: from 0.5 to 4.4, eight to each doubling.
_LADDER = 2 ** (np.arange(-8, 18) / 8)
# Finer cells than these only cost time: large samples resolve thin shapes without them.
_MOST_CELLS = 280
_LEAST_CELL_SIZE = 3
# An ensemble is this many consecutive counts, and the next starts this many counts later.
_ENSEMBLE_SIZE, _ENSEMBLE_STEP = 16, 5
_MAX_ITER = 30
# Points on which partitions are compared while K is sought.
_COMPARED_POINTS = 1500

# A cell's spread counts this many more points, at the spread that would make it touch its nearest
# neighbour as equal slices of a uniform line do: their separation is √3.
_PRIOR_POINTS = 2
_TOUCHING = math.sqrt(3)
# The ordinary separation of cells without a gap is at most this, in few dimensions.
_MOST_ORDINARY = 2.25
_LEAST_NOISE = 0.1

# A score grows with the size that it cuts off, to the first of these powers. A given K may call for
# groups of a few points, which chance cuts of large groups would outscore, so it tries both.
_SIZE_POWERS = (1 / 2, 1 / 6)
# A cut is a candidate from this median score.
_LEAST_SCORE = 0.12
# The steadiness of K is its stability, with this share given to its least stable group.
_WEAKEST_SHARE = 0.15
# K costs this much for each unit of noise in the best score that it leaves uncut.
_UNCUT_COST = 0.035
# Finer cells find steady lumps in any sample, so each finer ensemble must be this much steadier.
_FINER_COST = 0.03


class _Scored(NamedTuple):
    """A member, the scores of its cuts from the best down, and how much its separations vary."""

    member: Member
    scores: Array
    noise: float

    def score(self, rank: int) -> float:
        return float(self.scores[rank]) if rank < len(self.scores) else 0.0


class _Candidate(NamedTuple):
    k: int
    steadiness: float
    cost: float
    ensemble: range
    stability: float
    leader: int  # the member that agrees best with the others

    @property
    def standing(self) -> float:
        """How it ranks among the candidates of other ensembles."""
        return self.steadiness - _FINER_COST * self.ensemble.start / _ENSEMBLE_STEP


def _separation_tree(call: Call, cells: Cells) -> tuple[Labels, Array]:
    """The MST of the distances between centres, over the sum of the cells' spreads along them."""
    priors = _PRIOR_POINTS * (cells.gaps.min(axis=1) / (2 * _TOUCHING)) ** 2
    degrees = cells.sizes - 1 + _PRIOR_POINTS

    def spreads(a: Labels, b: Labels) -> Array:
        deviations: Array = np.sqrt((cells.squares_toward(a, b) + priors[a]) / degrees[a])
        return deviations

    def separations(a: Labels, b: Labels) -> Array:
        ratios: Array = cells.gaps[a, b] / np.maximum(spreads(a, b) + spreads(b, a), 1e-300)
        return ratios

    return spanning_tree(call, len(degrees), separations)


def _smaller_sides(edges: Labels, sizes: Labels) -> Labels:
    """For each edge in turn, the points in the smaller of the two groups that it joins."""
    parents, totals, smaller = list(range(len(sizes))), sizes.tolist(), []
    for a, b in edges.tolist():
        while parents[a] != a:
            a = parents[a]
        while parents[b] != b:
            b = parents[b]
        small, large = (a, b) if totals[a] < totals[b] else (b, a)
        smaller.append(totals[small])
        parents[small] = large
        totals[large] += totals[small]
    return np.array(smaller)


def _scored(call: Call, cells: Cells, powers: Sequence[float]) -> list[_Scored]:
    """An edge scores by how far its separation exceeds the ordinary, and by what it cuts off.

    There is a member for each power of that size.
    """
    (k, d), n = cells.centers.shape, len(cells.labels)
    if k == 1:
        whole = join(cells, np.empty((0, 2), np.int64))
        return [_Scored(whole, np.empty(0), _LEAST_NOISE)] * len(powers)
    edges, lengths = _separation_tree(call, cells)
    logs = np.log(np.maximum(lengths, 1e-300))
    low, ordinary, middle = np.quantile(logs, [0.1, 0.25, 0.5])
    # Where most edges are gaps, they are not ordinary. Noise alone parts means in many dimensions.
    ordinary = min(ordinary, math.log(_MOST_ORDINARY * math.sqrt(1 + d * k / (2 * n))))
    sizes, noise = _smaller_sides(edges, cells.sizes) * k / n, max(middle - low, _LEAST_NOISE)
    scored = []
    for power in powers:
        scores = (logs - ordinary) * sizes**power
        order = np.argsort(scores, kind="stable")
        scored.append(_Scored(join(cells, edges[order]), scores[order][::-1], noise))
    return scored


def _cell_counts(n: int, n_clusters: int | None) -> list[int]:
    least = max(n_clusters or 0, 2)
    counts = np.rint(max(math.sqrt(n), 2 * (n_clusters or 0)) * _LADDER)
    counts = counts[: max(np.count_nonzero(counts <= _MOST_CELLS), _ENSEMBLE_SIZE)]
    most = max(n // _LEAST_CELL_SIZE, min(2 * (n_clusters or 1), n))
    return [min(max(int(count), least), most) for count in counts]


def _weakest_group(partitions: Labels, best: int, k: int) -> float:
    """The least, over the groups of one partition, of the mean Jaccard index of its best match."""
    others = np.delete(partitions, best, axis=0)
    if not len(others):
        return 1.0
    numbered = others + k * np.arange(len(others))[:, None]
    theirs, ours, shared = overlaps(numbered, partitions[best], k)
    unions = np.bincount(numbered.ravel())[theirs] + np.bincount(partitions[best])[ours] - shared
    indices = np.zeros((len(others), k))
    np.maximum.at(indices, (theirs // k, ours), shared / unions)
    return float(indices.mean(axis=0).min())


def _k_values(scored: list[_Scored]) -> range:
    """From 2 to where the median score, which is 0 for a member with too few cells, gives out."""
    k = 2
    while np.median([one.score(k - 1) for one in scored]) > _LEAST_SCORE:
        k += 1
    return range(2, k + 1)


def _compare(
    call: Call, scored: list[_Scored], k_values: dict[range, range], rows: Labels
) -> tuple[list[_Candidate], dict[range, list[int]]]:
    """Each K in each ensemble, and the K that suits each member of it best."""
    candidates, compared = [], [one.member.labels[rows] for one in scored]
    noises = {places: np.median([scored[at].noise for at in places]) for places in k_values}
    favourites = {(places, at): (-math.inf, 1) for places in k_values for at in places}
    wanted = sorted({k for values in k_values.values() for k in values})
    for step, k in enumerate(wanted):
        call.poll(step / len(wanted))
        sought = [places for places, values in k_values.items() if k in values]
        able = sorted({at for places in sought for at in places if len(scored[at].scores) >= k - 1})
        if not able:
            continue
        partitions = np.array([scored[at].member.groups(k).take(compared[at]) for at in able])
        indices = agreements(call, partitions)
        for places in sought:
            inside = [row for row, at in enumerate(able) if at in places]
            if not inside:
                continue
            means = mean_to_others(indices[np.ix_(inside, inside)])
            weakest = _weakest_group(partitions[inside], int(means.argmax()), k)
            costs = {at: _UNCUT_COST * scored[at].score(k - 1) / noises[places] for at in places}
            steadiness = (1 - _WEAKEST_SHARE) * means.mean() + _WEAKEST_SHARE * weakest
            cost, leader = float(np.median(list(costs.values()))), able[inside[means.argmax()]]
            candidates.append(_Candidate(k, steadiness, cost, places, float(means.mean()), leader))
            for row, mean in zip(inside, means, strict=True):
                key = (places, able[row])
                favourites[key] = max(favourites[key], (mean - costs[able[row]], k))
    return candidates, {places: [favourites[places, at][1] for at in places] for places in k_values}


def _choose(candidates: list[_Candidate]) -> _Candidate:
    """The best K of each ensemble, and of those the steadiest."""
    by_merit = sorted(candidates, key=lambda one: (one.steadiness - one.cost, one.k))
    finalists = {one.ensemble: one for one in by_merit}
    return max(finalists.values(), key=lambda one: one.standing)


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


def _grow(
    call: Call, X: Array, n_clusters: int | None, random: np.random.Generator, end: float
) -> list[list[_Scored]]:
    """The members from coarse to fine, for each way of scoring. Fills the progress up to `end`."""
    counts = _cell_counts(len(X), n_clusters)
    kept = sum(16 * len(X) + 8 * k * (X.shape[1] + 8) for k in counts)
    call.hold(kept + 2 * X.nbytes + 40 * len(X) * len(counts) + cell_bytes(counts[-1]))
    call.stage(0, 0.75 * end)
    fits = fit_each(call, X, counts, Settings(seed_of(random), max_iter=_MAX_ITER))
    powers, members = _SIZE_POWERS if n_clusters else _SIZE_POWERS[:1], []
    while fits:
        call.stage(*[(1 - 0.25 * len(fits) / len(counts)) * end] * 2)
        fit = fits.pop(0)
        members.append(_scored(call, measure_cells(call, X, fit.labels, fit.centers), powers))
    return [list(scored) for scored in zip(*members, strict=True)]


def _ensembles(scored: list[_Scored]) -> list[range]:
    starts = range(0, len(scored) - _ENSEMBLE_SIZE + 1, _ENSEMBLE_STEP)
    return [range(start, start + _ENSEMBLE_SIZE) for start in starts]


def _voters(scored: list[_Scored], best: _Candidate, k: int) -> list[Member]:
    """The leader first. Finer members draw a boundary better, even if too unsteady to choose K."""
    leader = scored[best.leader].member
    others = (one.member for one in scored[best.ensemble.start :] if one.member is not leader)
    return [leader, *(member for member in others if len(member.centers) >= k)]


def _given(call: Call, scorings: list[list[_Scored]], k: int, rows: Labels) -> Ensemble:
    """The steadiest cut into k groups, over the ensembles and the ways of scoring."""
    k_values = dict.fromkeys(_ensembles(scorings[0]), range(k, k + 1))
    choices = [(_choose(_compare(call, scored, k_values, rows)[0]), scored) for scored in scorings]
    best, scored = max(choices, key=lambda choice: choice[0].standing)
    return Ensemble(_voters(scored, best, k), k, {k: 1.0}, by_vote=True)


def _estimated(call: Call, X: Array, scored: list[_Scored], rows: Labels) -> Ensemble:
    """The steadiest K, less the cuts that chance explains."""
    k_values = {places: _k_values([scored[at] for at in places]) for places in _ensembles(scored)}
    candidates, favourites = _compare(call, scored, k_values, rows)
    best = _choose(candidates)
    leader = scored[best.leader].member
    k = _without_chance_cuts(call, X, leader, best.k)
    top_score = float(np.median([scored[at].score(0) for at in best.ensemble]))
    k = k if k > 1 and has_groups(X, leader, k, best.stability, top_score) else 1
    if plain := wide_gaps(call, X, k):
        return plain
    if k == 1:
        return Ensemble([leader], 1, {1: 1.0})
    # Those that favoured the cuts that were undone now count for the K that is left.
    favoured = [k if k < one <= best.k else one for one in favourites[best.ensemble]]
    return Ensemble(_voters(scored, best, k), k, frequencies(favoured), by_vote=True)


def stability_ensemble(
    call: Call, X: Array, n_clusters: int | None, random: np.random.Generator, end: float
) -> Ensemble:
    """Fills the progress up to `end`."""
    scorings = _grow(call, X, n_clusters, random, 0.8 * end)
    call.stage(0.8 * end, end)
    most = max(len(one.member.centers) for one in scorings[0])
    if most == 1 or n_clusters == 1:
        return Ensemble([scorings[0][0].member], 1, {1: 1.0})
    rows = random.permutation(len(X))[:_COMPARED_POINTS]
    if n_clusters is None:
        return _estimated(call, X, scorings[0], rows)
    return _given(call, scorings, min(n_clusters, most), rows)
