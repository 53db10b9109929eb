"""Matrices as pictures, in an order that shows their blocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._arguments._arrays import require
from fastlinkage._hierarchy._linkage import linkage, linkage_vector
from fastlinkage._hierarchy._readings import leaves_list
from fastlinkage._runtime._options import integer, names_for
from fastlinkage.plot import _style
from fastlinkage.plot._dendrogram import Tree
from fastlinkage.plot._points import points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# About the pixels of a figure. Further rows or columns are averaged with their neighbours.
_MOST_BANDS = 1000
_MOST_TIPS = 150


def _banded(values: NDArray[np.float64], order: NDArray[np.int32]) -> NDArray[np.float64]:
    """The mean of each band of rows, without the gaps. It is NaN where there are only gaps."""
    means = []
    for rows in np.array_split(order, min(len(order), _MOST_BANDS)):
        band = values[rows]
        counts = (band == band).sum(axis=0)
        means.append(np.where(counts, np.nansum(band / np.maximum(counts, 1), axis=0), np.nan))
    return np.array(means)


def heatmap(
    X: ArrayLike,
    row_linkage: ArrayLike | None = None,
    column_linkage: ArrayLike | None = None,
    *,
    method: str = "ward",
    metric: str = "euclidean",
    n_clusters: int | None = None,
    row_labels: Iterable[object] | None = None,
    column_labels: Iterable[object] | None = None,
    cmap: Any = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """Draw a table as colours, with its rows and columns in the order of their trees.

    Beyond 1,000 rows or columns, neighbours in that order are averaged. NaN is a blank cell; to
    build the trees of such a table, pass ``metric="nan_euclidean"``.

    Parameters
    ----------
    X : (n, d) array_like
    row_linkage, column_linkage : array_like, optional
        The trees. By default they are built with `method` and `metric`.
    method, metric : str
        As in :func:`linkage`.
    n_clusters : int, optional
        Colour this many clusters in the rows' tree.
    row_labels, column_labels : iterable, optional
        Shown where they fit. By default a data frame's, or the indices.
    cmap : str or matplotlib.colors.Colormap
    ax : matplotlib.axes.Axes, optional
        For the map. The trees and the colour bar stand around it, as its ``child_axes``, so give
        the figure ``layout="constrained"``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> ax = fl.plot.heatmap([[1, 9], [8, 2], [1, 8]], row_labels=["a", "b", "c"])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['b', 'a', 'c']
    """
    table = points(X, allows_gaps=True)
    if hasattr(X, "columns"):
        row_labels = getattr(X, "index", None) if row_labels is None else row_labels
        column_labels = X.columns if column_labels is None else column_labels
    if (row_linkage is None or column_linkage is None) and metric != "nan_euclidean":
        require(table == table, table, "X", 'a number, unless metric is "nan_euclidean"')
    trees, names = [], []
    for side, values, Z, labels, count in (
        ("row", table, row_linkage, row_labels, n_clusters),
        ("column", table.T, column_linkage, column_labels, None),
    ):
        names.append(names_for(labels, f"{side}_labels", len(values), f"{side}s"))
        trees.append(
            tree := Tree(linkage_vector(values, method, metric) if Z is None else Z, count)
        )
        if tree.n != len(values):
            raise ValueError(
                f"{side}_linkage has {tree.n} leaves, but X has {len(values)} {side}s."
            )
    rows, columns = trees

    ax = _style.axes(ax, (7, 6.5))
    bands = _banded(_banded(table, rows.order).T, columns.order).T
    unit = _style.unit(bands)
    image = ax.imshow(
        bands / unit.size,
        cmap,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, columns.n - 0.5, rows.n - 0.5, -0.5),
    )
    ax.spines[:].set_visible(False)
    ax.yaxis.tick_right()
    for tree, labels, axis, bounds in (
        (rows, names[0], ax.yaxis, (-0.255, 0, 0.25, 1)),
        (columns, names[1], ax.xaxis, (0, 1.005, 1, 0.17)),
    ):
        upright = tree is columns
        margin = ax.inset_axes(bounds)
        tree.draw(margin, _MOST_TIPS, upright=upright, to_scale=True)
        margin.set_axis_off()
        fits = tree.n <= _style.room_for_labels(ax, across=upright) * 0.9
        leaves = tree.order.tolist() if fits else []
        texts = [leaf if labels is None else labels[leaf] for leaf in leaves]
        _style.label_ticks(axis, range(len(texts)), texts, rotation=90 * upright)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((-0.24, 1.03, 0.03, 0.14)))
    bar.set_label(unit.note, fontsize="x-small")
    bar.ax.tick_params(labelsize="x-small")
    return ax


def coassociation(
    X: ArrayLike, result: Any, *, max_points: int = 500, ax: Axes | None = None
) -> Axes:
    """Draw how often K-mH's clusterings put two rows together. Clear blocks are stable clusters.

    Parameters
    ----------
    X : (n, d) array_like
    result : KMHResult
        Of :func:`kmh` on `X`.
    max_points : int
        How many rows to sample. They are grouped by cluster, as the coloured margin shows.
    ax : matplotlib.axes.Axes, optional
    """
    _style.require_result(result, "coassociation", "kmh")
    most = integer(max_points, "max_points", least=2)
    table = points(X)
    if len(table) != len(result.labels):
        raise ValueError(f"result was fitted on {len(result.labels)} rows, but X has {len(table)}.")
    rows = np.random.default_rng(0).permutation(len(table))[:most]
    shares = result.coassociation(table[rows])
    order = leaves_list(linkage(1 - shares[np.triu_indices(len(rows), 1)], "average"))
    order = order[np.argsort(result.labels[rows[order]], kind="stable")]

    ax = _style.axes(ax, (5.8, 4.8))
    from matplotlib.colors import to_rgb

    image = ax.imshow(
        shares[np.ix_(order, order)], "Greys", vmin=0, vmax=1, interpolation="nearest"
    )
    ax.spines[:].set_visible(True)
    ax.set(xticks=[], yticks=[], xlabel=f"{len(rows):,} rows, by cluster")
    colors = np.array([to_rgb(_style.color(label)) for label in result.labels[rows[order]]])
    margin = ax.inset_axes((-0.04, 0, 0.03, 1))
    margin.imshow(colors[:, None], aspect="auto", interpolation="nearest")
    margin.set_axis_off()
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label="share of clusterings")
    return ax
