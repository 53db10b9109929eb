"""The mean silhouettes of several labellings of the same rows, from one pass over their distances.

The labellings cut the rows into parts that none of them divides. Each row's distances are summed
for each part, and its sum for a cluster is then that of the cluster's parts.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastlinkage as fl


def mean_silhouettes(X: Any, metric: str, labellings: list[NDArray[np.int64]]) -> list[float]:
    distances = _condensed(X, metric)
    if distances is None:  # this needs no matrix, takes any range, and words its own errors
        return [fl.metrics.silhouette_score(X, labels, metric=metric) for labels in labellings]
    clusters_of_parts, parts = np.unique(labellings, axis=1, return_inverse=True)
    sums = _sums_by_part(distances, parts.ravel())
    return [
        _mean_silhouette(sums, clusters, labels)
        for clusters, labels in zip(clusters_of_parts, labellings, strict=True)
    ]


def _condensed(X: Any, metric: str) -> NDArray[np.float64] | None:
    """The distances, if they fit the budget and can be added up."""
    with suppress(MemoryError, Warning), warnings.catch_warnings(action="error"):
        distances = (
            fl.squareform(X, checks=False) if metric == "precomputed" else fl.pdist(X, metric)
        )
        if distances.min() >= 0 and distances.max() < np.finfo(float).max / len(distances):
            return distances
    return None


def _sums_by_part(distances: NDArray[np.float64], parts: NDArray[np.intp]) -> NDArray[np.float64]:
    n, n_parts, start = len(parts), parts.max() + 1, 0
    sums = np.zeros((n_parts, n))
    for row in range(n - 1):
        onward = distances[start : (start := start + n - row - 1)]
        sums[:, row] += np.bincount(parts[row + 1 :], onward, n_parts)
        sums[parts[row], row + 1 :] += onward
    return sums


def _mean_silhouette(
    sums: NDArray[np.float64], clusters_of_parts: NDArray[np.int64], labels: NDArray[np.int64]
) -> float:
    clusters, own, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    totals = np.array([sums[clusters_of_parts == cluster].sum(axis=0) for cluster in clusters])
    rows = np.arange(len(labels))
    within = totals[own, rows] / np.maximum(sizes[own] - 1, 1)
    totals[own, rows] = np.inf
    nearest = (totals / sizes[:, None]).min(axis=0)
    larger = np.maximum(within, nearest)
    is_scored = (sizes[own] > 1) & (larger > 0)
    return float(((nearest - within)[is_scored] / larger[is_scored]).sum() / len(labels))
