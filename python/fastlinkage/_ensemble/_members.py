"""What both variants of K-mH are made of: cells, trees over them, and their agreement."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._data import Data
from fastlinkage._limits import Call
from fastlinkage._partition._kmeans import Fit, Labels

Array = NDArray[np.float64]


class Cells(NamedTuple):
    """The cells of one k-means fit that hold a point."""

    labels: Labels
    centers: Array
    sizes: Labels
    gaps: Array  # the distances between the centres
    squares: Array  # each cell's sum of squared distances to its centre
    squares_toward: Array  # (i, j): the part of cell i's sum that lies along the line to cell j


class Member(NamedTuple):
    """Cells that are joined into a tree. Row K - 1 of `cuts` has each cell's group, out of K."""

    labels: Labels
    centers: Array
    cuts: NDArray[np.int32]

    def partition(self, k: int, rows: slice | Labels = slice(None)) -> Labels:
        groups: Labels = self.cuts[k - 1].astype(np.int64).take(self.labels[rows])
        return groups


class Ensemble(NamedTuple):
    """What a variant decides: K, and the members that are to be cut there."""

    members: list[Member]
    k: int
    k_frequencies: dict[int, float]
    # The centres of the cells that scatter was sought in, and which of those it is.
    scatter: tuple[Array, NDArray[np.bool_]] | None = None


def measure_cells(call: Call, X: Array, fit: Fit) -> Cells:
    sizes = np.bincount(fit.labels, minlength=len(fit.centers))
    labels, centers = (np.cumsum(sizes > 0) - 1)[fit.labels], fit.centers[sizes > 0]
    k = len(centers)
    spreads = _core.cell_spreads(call, X, labels, centers, X.shape[1]).reshape(k, k)
    squared_gaps = np.zeros((k, k))
    for cell, center in enumerate(centers):
        offsets = centers[cell + 1 :] - center
        squared_gaps[cell, cell + 1 :] = np.einsum("ij,ij->i", offsets, offsets)
    squared_gaps += squared_gaps.T
    toward = np.divide(spreads, squared_gaps, out=np.zeros((k, k)), where=squared_gaps > 0)
    gaps = np.sqrt(squared_gaps)
    return Cells(labels, centers, sizes[sizes > 0], gaps, spreads.diagonal().copy(), toward)


def spanning_tree(call: Call, distances: Array) -> tuple[Labels, Array]:
    """The edges of the MST of a square matrix, and their lengths, ascending."""
    k = len(distances)
    condensed = Data("the cells", distances[np.triu_indices(k, 1)], k, None)
    edges, lengths, _ = _core.mst(call, condensed, "prim")
    return edges.reshape(-1, 2), lengths


def join(cells: Cells, edges: Labels) -> Member:
    """The member that adds the edges of a tree in this order."""
    k = len(cells.centers)
    groups, cuts = np.arange(k), np.zeros((k, k), np.int32)
    for last, (a, b) in zip(range(k - 1, 0, -1), edges.tolist(), strict=True):
        cuts[last] = groups
        kept, freed = sorted((groups[a], groups[b]))
        groups[cuts[last] == last] = freed
        groups[cuts[last] == freed] = kept
    return Member(cells.labels, cells.centers, cuts)


def agreements(call: Call, partitions: Sequence[Labels] | Labels) -> Array:
    """The adjusted Rand index of each pair of partitions."""
    return _core.adjusted_rand_matrix(call, np.asarray(partitions)).reshape(len(partitions), -1)


def mean_to_others(indices: Array) -> Array:
    """Each partition's mean agreement with the others, from the result of `agreements`."""
    means: Array = (
        (indices.sum(axis=1) - 1) / (len(indices) - 1) if len(indices) > 1 else indices[0]
    )
    return means


def overlaps(a: Labels, b: Labels, k: int) -> Labels:
    """The contingency table of two partitions into k groups."""
    return np.bincount(a * k + b, minlength=k * k).reshape(k, k)


def frequencies(counts: Sequence[int] | Labels) -> dict[int, float]:
    values, times = np.unique(counts, return_counts=True)
    return {int(k): int(t) / len(counts) for k, t in zip(values, times, strict=True)}
