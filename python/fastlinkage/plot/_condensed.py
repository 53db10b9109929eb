"""HDBSCAN's condensed tree, as icicles whose widths are the clusters' rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most steps in the outline of one cluster.
_STEPS = 200
# The gaps between siblings take about this share of the width.
_GAP_SHARE = 0.15
# Heights of zero and of infinity are drawn this many times beyond all others.
_BEYOND = 1.5


def condensed_tree(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the condensed tree of a result of :func:`fastlinkage.hdbscan`.

    Going down, the distance shrinks, and a cluster narrows as its rows leave it. The chosen
    clusters, and all below them, have the colours of their labels. The others are grey.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.hdbscan([[0], [1], [2], [20], [24], [28], [90]], min_cluster_size=3)
    >>> fl.plot.condensed_tree(result).get_ylabel()
    'mutual reachability distance'
    """
    _style.require_result(result, "condensed_tree", "hdbscan")
    ax = _style.axes(ax)
    from matplotlib.collections import LineCollection, PolyCollection

    tree, n = result.condensed_tree, len(result.labels)
    unit = _style.unit(tree["height"])
    heights = _drawable(tree["height"] / unit.size)
    parents, sizes = np.append(-1, tree["parent"][n:] - n), np.append(n, tree["size"][n:])
    births = np.append(heights.max() * _BEYOND, heights[n:])
    middles = _middles(parents, sizes)
    labels = np.full(len(parents), -1)
    labels[result.selected - n] = np.arange(result.n_clusters)

    # What leaves each cluster, from the top down.
    order = np.lexsort((-heights, tree["parent"]))
    leaving = np.split(order, np.flatnonzero(np.diff(tree["parent"][order])) + 1)
    outlines = []
    for cluster, entries in enumerate(leaving):
        if cluster and labels[cluster] < 0:
            labels[cluster] = labels[parents[cluster]]
        left = sizes[cluster] - np.cumsum(tree["size"][entries])
        shown = np.unique(np.linspace(0, len(entries) - 1, _STEPS).round().astype(int))
        y = np.append(births[cluster], heights[entries[shown]]).repeat(2)[1:-1]
        half = np.append(sizes[cluster], left[shown[:-1]]).repeat(2) / 2
        x = middles[cluster] + np.append(half, -half[::-1])
        outlines.append(np.column_stack([x, np.append(y, y[::-1])]))
    colors = [_style.color(label) for label in labels]
    ax.add_collection(PolyCollection(outlines, facecolors=colors, edgecolors=colors, lw=0.5))
    joints = np.stack([middles[parents], births, middles, births], axis=1)[1:].reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(joints), colors=_style.INK, lw=0.6))
    ax.set(yscale="log", xticks=[], xlabel=f"the root is {n:,} row{'s' * (n > 1)} wide")
    ax.set_ylabel("mutual reachability distance" + unit.note)
    ax.autoscale_view()
    return ax


def _drawable(heights: NDArray[np.float64]) -> NDArray[np.float64]:
    ordinary = heights[(heights > 0) & np.isfinite(heights)]
    low, high = (ordinary.min(), ordinary.max()) if len(ordinary) else (1.0, 1.0)
    return heights.clip(low / _BEYOND, high * _BEYOND)


def _middles(parents: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.float64]:
    """Each cluster stands in the middle of a room, which its children share."""
    count = len(parents)
    gap = _GAP_SHARE * sizes[0] / max(count // 2, 1)
    rooms, needs = sizes + gap, np.zeros(count)
    for cluster in range(count - 1, -1, -1):
        rooms[cluster] = max(rooms[cluster], needs[cluster])
        if cluster:
            needs[parents[cluster]] += rooms[cluster]
    middles, free = np.zeros(count), -needs / 2
    for cluster in range(1, count):
        parent = parents[cluster]
        middles[cluster] = middles[parent] + free[parent] + rooms[cluster] / 2
        free[parent] += rooms[cluster]
    return middles
