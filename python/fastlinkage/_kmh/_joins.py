"""The three ways in which the default variant joins the cells of a member into a tree."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._kmh._members import Array, Cells, Member, join, spanning_tree
from fastlinkage._partition._kmeans import Labels
from fastlinkage._runtime._limits import Call

# A cell's spread counts this many more points, at the spread that would make it touch its nearest
# neighbour as equal slices of a uniform line do: their separation is √3.
_PRIOR_POINTS = 2
_TOUCHING = math.sqrt(3)


def by_gaps(call: Call, cells: Cells, powers: Sequence[float]) -> list[Member]:
    """Single linkage, whose edges rank by how wide a gap they span and by what they cut off.

    There is a member for each power of the size that is cut off.
    """
    if len(cells.sizes) == 1:
        return [join(cells, np.empty((0, 2), np.int64))] * len(powers)
    priors = _PRIOR_POINTS * (cells.gaps.min(axis=1) / (2 * _TOUCHING)) ** 2
    degrees = cells.sizes - 1 + _PRIOR_POINTS

    def spreads(a: Labels, b: Labels) -> Array:
        deviations: Array = np.sqrt((cells.squares_toward(a, b) + priors[a]) / degrees[a])
        return deviations

    def separations(a: Labels, b: Labels) -> Array:
        ratios: Array = cells.gaps[a, b] / np.maximum(spreads(a, b) + spreads(b, a), 1e-300)
        return ratios

    edges, lengths = spanning_tree(call, len(degrees), separations)
    logs = np.log(np.maximum(lengths, 1e-300))
    excess = logs - logs[(len(logs) - 1) // 4]  # over the lower quartile, which spans no gap
    sizes = _smaller_sides(edges, cells.sizes)
    return [join(cells, edges[np.argsort(excess * sizes**p, kind="stable")]) for p in powers]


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


def by_ward(call: Call, cells: Cells) -> Member:
    """Ward's linkage, which keeps the groups compact."""
    return _linked(call, cells, cells.gaps, "ward", cells.sizes.astype(np.float64))


def by_links(call: Call, cells: Cells, links: Array) -> Member:
    """Average linkage on the links between two cells, over the product of their totals."""
    totals = links.sum(axis=1)
    closeness = links / np.outer(totals, totals)
    np.fill_diagonal(closeness, 0)
    # The distances decide only between groups that have no links.
    apart = 1 - closeness / (closeness.max() or 1) + 1e-9 * cells.gaps
    return _linked(call, cells, apart, "average", totals)


def _linked(call: Call, cells: Cells, distances: Array, method: str, weights: Array) -> Member:
    k = len(weights)
    if k == 1:
        return join(cells, np.empty((0, 2), np.int64))
    condensed = distances[np.arange(k)[:, None] < np.arange(k)]
    data = Data("the cells", condensed, k, None)
    tree, _ = _core.linkage(call, data, method, "auto", weights, False)
    merges = tree.reshape(-1, 4)[:, :2].astype(np.int64)
    some_cell = list(range(k))  # of each node of the tree
    for child in merges[:, 0].tolist():
        some_cell.append(some_cell[child])
    return join(cells, np.take(some_cell, merges))
