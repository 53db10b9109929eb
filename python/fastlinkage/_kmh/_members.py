"""What both variants of K-mH are made of: cells, trees over them, and their agreement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._partition._kmeans import Labels
from fastlinkage._runtime._limits import Call

Array = NDArray[np.float64]

_PAIRS_AT_ONCE = 2**17


class Cells(NamedTuple):
    """The cells of one k-means fit that hold a point."""

    labels: Labels
    centers: Array
    sizes: Labels
    gaps: Array  # the distances between the centres, and infinity from each to itself
    moments: Array  # see `squares_toward`; the diagonal has `squares`

    @property
    def squares(self) -> Array:
        """Each cell's sum of squared distances to its centre."""
        return self.moments.diagonal()

    def squares_toward(self, cells: Labels, others: Labels) -> Array:
        """The part of each cell's sum that lies along the line to the other."""
        return self.moments[cells, others] / np.maximum(self.gaps[cells, others] ** 2, 1e-300)


class Member(NamedTuple):
    """Cells that are joined into a tree. In the order of its leaves, each group is a run."""

    labels: Labels
    centers: Array
    places: Labels  # each cell's place in that order
    starts: Labels  # for each place, the least K at which a group starts there

    def groups(self, k: int) -> Labels:
        """Each cell's group, out of k."""
        return (np.cumsum(self.starts <= k, dtype=np.int64) - 1)[self.places]

    def partition(self, k: int) -> Labels:
        return self.groups(k).take(self.labels)


class Ensemble(NamedTuple):
    """What a variant decides: K, and the members that are to be cut there, the leader first."""

    members: list[Member]
    k: int
    k_frequencies: dict[int, float]
    by_vote: bool = False  # or else the leader alone labels the points
    # The centres of the cells that scatter was sought in, and which of those it is.
    scatter: tuple[Array, NDArray[np.bool_]] | None = None


def cell_bytes(k: int) -> int:
    """The memory in which k cells are measured and joined."""
    return 20 * k * k + 200 * min(k * k // 2, _PAIRS_AT_ONCE + k)


def measure_cells(call: Call, X: Array, labels: Labels, centers: Array) -> Cells:
    sizes = np.bincount(labels, minlength=len(centers))
    labels, centers = (np.cumsum(sizes > 0) - 1)[labels], centers[sizes > 0]
    k = len(centers)
    moments = _core.cell_spreads(call, X, labels, centers, X.shape[1]).reshape(k, k)
    gaps = np.empty((k, k))
    _core.cdist(call, centers, centers, Metric("euclidean"), gaps)
    np.fill_diagonal(gaps, np.inf)
    return Cells(labels, centers, sizes[sizes > 0], gaps, moments)


def spanning_tree(
    call: Call, k: int, distances: Callable[[Labels, Labels], Array]
) -> tuple[Labels, Array]:
    """The edges of the MST of k cells, and their lengths, ascending."""
    condensed, cells, filled = np.empty(k * (k - 1) // 2), np.arange(k), 0
    step = -(-_PAIRS_AT_ONCE // k)
    for first in range(0, k, step):
        call.check()
        rows, columns = np.nonzero(cells[first : first + step, None] < cells)
        condensed[filled : filled + len(rows)] = distances(rows + first, columns)
        filled += len(rows)
    edges, lengths, _ = _core.mst(call, Data("the cells", condensed, k, None), "prim")
    return edges.reshape(-1, 2), lengths


def join(cells: Cells, edges: Labels) -> Member:
    """The member that adds the edges of a tree in this order."""
    k = len(cells.centers)
    runs, starts = [[cell] for cell in range(k)], np.ones(k, np.int64)
    for n_groups, (a, b) in zip(range(k, 1, -1), edges.tolist(), strict=True):
        short, long = sorted((runs[a], runs[b]), key=len)
        starts[short[0]] = n_groups
        long.extend(short)
        for cell in short:
            runs[cell] = long
    return Member(cells.labels, cells.centers, np.argsort(runs[0]), starts[runs[0]])


def agreements(call: Call, partitions: Sequence[Labels] | Labels) -> Array:
    """The adjusted Rand index of each pair of partitions."""
    return _core.adjusted_rand_matrix(call, np.asarray(partitions)).reshape(len(partitions), -1)


def mean_to_others(indices: Array) -> Array:
    """Each partition's mean agreement with the others, from the result of `agreements`."""
    means: Array = (
        (indices.sum(axis=1) - 1) / (len(indices) - 1) if len(indices) > 1 else indices[0]
    )
    return means


def overlaps(a: Labels, b: Labels, k: int) -> tuple[Labels, Labels, Labels]:
    """The pairs of groups that share points, and how many. The labels of `b` are under k."""
    pairs, counts = np.unique(a * k + b, return_counts=True)
    return pairs // k, pairs % k, counts


def best_matches(a: Labels, b: Labels, k: int) -> Labels:
    """For each of the k groups of `a`, the group of `b` that it overlaps most."""
    ours, theirs, counts = overlaps(a, b, k)
    best = np.zeros(k, np.int64)
    np.maximum.at(best, ours, counts * k + theirs)
    return best % k


def frequencies(counts: Sequence[int] | Labels) -> dict[int, float]:
    values, times = np.unique(counts, return_counts=True)
    return {int(k): int(t) / len(counts) for k, t in zip(values, times, strict=True)}
