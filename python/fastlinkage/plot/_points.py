"""Pictures of labelled rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import fastlinkage as fl
from fastlinkage._arguments._arrays import any_array, observations, require
from fastlinkage._arguments._labels import label_codes
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import integer, names_for
from fastlinkage._runtime._queue import takes_turns
from fastlinkage.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each round of the palette takes the next shape.
_MARKERS = "o^sDvP"
_MOST_NAMED = 20
# More points than this are a picture within an SVG or PDF file, and not a shape each.
_MOST_SHAPES = 5000
# What a sample keeps of the smallest cluster, on average.
_LEAST_SAMPLED = 20
_SILHOUETTE_STEPS = 300


class Groups(NamedTuple):
    """The distinct labels, ascending, with -1 for noise."""

    numbers: NDArray[np.int64]
    names: list[str]
    sizes: NDArray[np.intp]
    # Each row's place among them.
    places: NDArray[np.intp]


def _groups(labels: Any, n_rows: int | None = None) -> Groups:
    labels = getattr(labels, "labels", labels) if hasattr(labels, "_format") else labels
    with Call() as call:
        codes = label_codes(labels, "labels", call)
    if n_rows is not None and len(codes) != n_rows:
        raise ValueError(f"labels has length {len(codes)}, but X has {n_rows} rows.")
    values = any_array(labels, "labels")
    is_whole = values.ndim == 1 and values.dtype.kind in "iuf" and not (values % 1).any()
    numbers, firsts, places, sizes = np.unique(
        values.astype(np.int64) if is_whole else codes, True, True, True
    )
    if is_whole:
        return Groups(numbers, ["noise" if k == -1 else str(k) for k in numbers], sizes, places)
    return Groups(np.arange(len(sizes)), [_style.legible(v) for v in values[firsts]], sizes, places)


@takes_turns
def points(X: Any, *, allows_gaps: bool = False) -> NDArray[np.float64]:
    with Call() as call:
        table = np.asarray(observations(X, "X", call), dtype=np.float64)
    require(~np.isinf(table) if allows_gaps else np.isfinite(table), table, "X", "finite")
    return table


def _projected(X: NDArray[np.float64]) -> tuple[NDArray[np.float64], list[str]]:
    """The first two principal components, and the names of their axes."""
    outer = _style.unit(X)
    centered = X / outer.size - X[0] / outer.size
    unit = np.abs(centered).max() or 1.0
    centered /= unit
    centered -= centered.mean(axis=0)
    is_wide = X.shape[1] > len(X) > 1
    squares, vectors = np.linalg.eigh(centered @ centered.T if is_wide else centered.T @ centered)
    shares = np.abs(squares[:-3:-1]) / (squares.sum() or 1)
    vectors = vectors[:, :-3:-1]
    plane = vectors * np.sqrt(np.abs(squares[:-3:-1])) if is_wide else centered @ vectors
    plane *= np.where(plane.max(axis=0) < -plane.min(axis=0), -unit, unit)  # the sign is arbitrary
    titles = [f"component {k} ({s:.0%} of variance){outer.note}" for k, s in enumerate(shares, 1)]
    return plane, titles


def scatter(
    X: ArrayLike,
    labels: Any = None,
    *,
    column_labels: Iterable[object] | None = None,
    max_points: int = 50_000,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows as points, coloured by cluster, with noise in grey.

    More than two columns are projected on their first two principal components. One column is
    drawn against the row numbers.

    Parameters
    ----------
    X : (n, d) array_like
    labels : (n,) array_like or result, optional
        Numbers or names, or a result that has ``.labels``.
    column_labels : iterable, optional
        The columns' names; by default those of a data frame.
    max_points : int
        Beyond this, about as many rows are sampled, in a way that keeps small clusters in sight.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import fastlinkage as fl
    >>> ax = fl.plot.scatter([[0, 0], [0, 1], [5, 5], [9, 0]], [0, 0, 1, -1])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['noise (1)', '0 (2)', '1 (1)']
    """
    table = points(X)
    n, d = table.shape
    groups = _groups(np.zeros(n, int) if labels is None else labels, n)
    given = getattr(X, "columns", None) if column_labels is None else column_labels
    titles = names_for(given, "column_labels", d, "columns") or ["column 0", "column 1"][:d]
    titles = [_style.legible(title) for title in titles]
    share = integer(max_points, "max_points", least=1) / n
    least = min(_LEAST_SAMPLED, max_points / len(groups.sizes))
    chances = np.maximum(share, least / groups.sizes)[groups.places]
    rows = (
        np.flatnonzero(np.random.default_rng(0).random(n) < chances) if share < 1 else np.arange(n)
    )
    if d == 1:
        plane, titles = np.column_stack([table[rows], rows]), [*titles, "row"]
    elif d == 2 or not len(rows):
        plane = table[rows, :2]
    else:
        plane, titles = _projected(table[rows])

    across, up = map(_style.unit, plane.T)
    plane = plane / [across.size, up.size]

    ax = _style.axes(ax, (6.4, 4.8))
    area = float(np.clip(12_000 / max(len(rows), 1), 1.5, 28))
    numbers = groups.numbers[groups.places[rows]]
    looks = np.where(numbers < 0, -1, numbers % (len(_style.PALETTE) * len(_MARKERS)))
    for look in np.unique(looks).tolist():
        x, y = plane[looks == look].T
        ax.scatter(x, y, area, linewidths=0, rasterized=len(rows) > _MOST_SHAPES, **_look(look))
    ax.set_xlabel(titles[0] + across.note, **_style.VERBATIM)
    ax.set_ylabel(titles[1] + up.note, **_style.VERBATIM)
    if labels is not None and len(groups.names) <= _MOST_NAMED + 1:
        _legend(ax, groups)
    return ax


def _look(cluster: int) -> dict[str, Any]:
    marker = _MARKERS[max(cluster, 0) // len(_style.PALETTE) % len(_MARKERS)]
    return {"color": _style.color(cluster), "marker": marker}


def _legend(ax: Axes, groups: Groups) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], linestyle="", **_look(k)) for k in groups.numbers]
    legend = ax.legend(
        handles,
        ["cluster"] * len(handles),  # a name that starts with "_" would be left out
        title="cluster (rows)",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        handletextpad=0.1,
    )
    for text, name, size in zip(legend.get_texts(), groups.names, groups.sizes, strict=True):
        text.set(text=f"{name} ({size:,})", **_style.VERBATIM)


def cluster_sizes(labels: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for the rows of each cluster. `labels` is as in :func:`scatter`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> [int(bar.get_height()) for bar in fl.plot.cluster_sizes([0, 1, 1, 1]).patches]
    [1, 3]
    """
    groups = _groups(labels)
    ax = _style.axes(ax)
    places = range(len(groups.sizes))
    ax.bar(places, groups.sizes, color=[_style.color(k) for k in groups.numbers])
    step = len(places) // _MOST_NAMED + 1
    _style.label_ticks(ax.xaxis, places[::step], groups.names[::step])
    _style.whole_ticks(ax.yaxis)
    ax.set(xlabel="cluster", ylabel="rows")
    return ax


def silhouette(X: ArrayLike, labels: Any, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw each row's silhouette, sorted within its cluster, and their mean.

    Noise is drawn in grey, and scored as one more cluster, as :func:`silhouette_samples` does.

    Parameters
    ----------
    X, labels
        As in :func:`scatter`.
    ax : matplotlib.axes.Axes, optional
    **options
        For :func:`silhouette_samples`, such as ``metric``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> ax = fl.plot.silhouette([[0], [1], [2], [10], [11], [12]], [0, 0, 0, 1, 1, 1])
    >>> ax.get_xlabel()
    'silhouette (mean 0.87)'
    """
    groups = _groups(labels)
    scores = fl.metrics.silhouette_samples(X, groups.places, **options)
    ax = _style.axes(ax)
    ordered = scores[np.lexsort((-scores, groups.places))]
    ends = np.cumsum(groups.sizes)
    gap, middles = 0.15 * len(scores) / len(ends), []
    for k, values in enumerate(np.split(ordered, ends[:-1])):
        steps = np.linspace(0, len(values), min(len(values), _SILHOUETTE_STEPS) + 1).astype(int)
        top = ends[k] - len(values) + k * gap
        widths = values[np.minimum(steps, len(values) - 1)]
        color = _style.color(groups.numbers[k])
        ax.fill_betweenx(top + steps, widths, step="post", color=color, linewidth=0)
        middles.append(top + len(values) / 2)
    ax.axvline(scores.mean(), color=_style.INK, linestyle="--", linewidth=0.8)
    step = len(middles) // (2 * _MOST_NAMED) + 1
    _style.label_ticks(ax.yaxis, middles[::step], groups.names[::step])
    ax.set(xlim=(min(scores.min() - 0.02, 0), 1), ylim=(len(scores) + len(ends) * gap, -gap))
    ax.set(xlabel=f"silhouette (mean {scores.mean():.2f})", ylabel="cluster")
    return ax
