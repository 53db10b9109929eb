"""The curves from which people choose a parameter, or judge a test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import fastlinkage as fl
from fastlinkage._runtime._options import number
from fastlinkage.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 2000
_BINS = 40


def choose_k(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the curve of a result of :func:`fastlinkage.choose_k`, and mark its choice.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.choose_k([[0], [1], [2], [10], [11], [12]], "silhouette", random_state=0)
    >>> fl.plot.choose_k(result).get_legend().get_texts()[0].get_text()
    'chosen: 2'
    """
    _style.require_result(result, "k_values", "choose_k")
    ax = _style.axes(ax)
    is_known = np.isfinite(result.scores)
    unit = _style.unit(result.scores)
    scores = np.where(is_known, result.scores, np.nan) / unit.size
    errors = None if result.standard_errors is None else result.standard_errors / unit.size
    ax.errorbar(result.k_values, scores, errors, color=_style.color(0), marker="o", ms=4, capsize=2)
    ax.axvline(
        result.n_clusters, color=_style.ACCENT, ls="--", label=f"chosen: {result.n_clusters}"
    )
    _style.whole_ticks(ax.xaxis)
    ax.set(xlabel="number of clusters", ylabel=result.method.replace("_", " ") + unit.note)
    ax.legend(frameon=False)
    return ax


def k_distances(
    X: ArrayLike,
    min_samples: int = 5,
    *,
    eps: float | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the sorted neighbour distances. A good `eps` for DBSCAN is where they turn upwards.

    Parameters
    ----------
    X, min_samples
        As in :func:`dbscan`.
    eps : float, optional
        Mark this radius, with the share of rows that it makes core points.
    ax : matplotlib.axes.Axes, optional
    **options
        For :func:`fastlinkage.k_distances`, such as ``metric``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> ax = fl.plot.k_distances([[0], [1], [2], [30]], 2, eps=1.5)
    >>> ax.get_legend().get_texts()[0].get_text()
    'eps = 1.5: 75.0% are core points'
    """
    radius = None if eps is None else number(eps, "eps", least=0)
    distances = fl.k_distances(X, min_samples, **options)
    ax = _style.axes(ax)
    ranks = np.linspace(0, len(distances) - 1, min(len(distances), _CURVE_POINTS)).astype(int)
    unit = _style.unit(distances)
    ax.plot(ranks + 1, distances[ranks] / unit.size, color=_style.color(0))
    if radius is not None:
        label = f"eps = {radius:.4g}: {(distances <= radius).mean():.1%} are core points"
        ax.axhline(radius / unit.size, color=_style.ACCENT, linestyle="--", label=label)
        ax.legend(frameon=False, loc="upper left").get_texts()[0].set(**_style.VERBATIM)
    _style.whole_ticks(ax.xaxis)
    ax.set(xlabel="rows, sorted", ylim=(0, None))
    ax.set_ylabel(f"radius that holds {min_samples} rows{unit.note}")
    return ax


def k_frequencies(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how often each number of clusters came up in a result of :func:`kmh`."""
    _style.require_result(result, "k_frequencies", "kmh")
    ax = _style.axes(ax)
    counts, shares = list(result.k_frequencies), list(result.k_frequencies.values())
    colors = [_style.ACCENT if k == result.n_clusters else _style.color(0) for k in counts]
    ax.bar(counts, shares, color=colors)
    ends = [*counts, result.n_clusters]
    _style.whole_ticks(ax.xaxis)
    ax.set(xlim=(max(min(ends) - 2, 0) + 0.4, max(ends) + 1.6), ylabel="share of clusterings")
    ax.set_xlabel(f"number of clusters (chosen: {result.n_clusters})")
    return ax


def null_distribution(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a tendency test's statistic against those of its simulated samples.

    Parameters
    ----------
    result : TendencyResult
        Of a test with ``null="monte_carlo"``, which is what ``"auto"`` usually picks.
    ax : matplotlib.axes.Axes, optional
    """
    _style.require_result(result, "simulated", "one test of fastlinkage.tendency")
    simulated = result.simulated[np.isfinite(result.simulated)]
    if not len(simulated):
        raise ValueError('The test simulated nothing to draw. Run it with null="monte_carlo".')
    ax = _style.axes(ax)
    unit = _style.unit(simulated)
    simulated = simulated / unit.size
    bins: Any = _BINS
    if not (simulated % 1).any() and np.ptp(simulated) < 2 * _BINS:  # a count: one bar for each
        bins = np.arange(simulated.min() - 0.5, simulated.max() + 1)
    # The edges keep the bars in sight when the statistic is far away.
    ax.hist(simulated, bins, color=_style.color(4), ec=_style.color(4), label="without clusters")
    label = f"observed: p = {result.pvalue:.3g}"
    ax.axvline(result.statistic / unit.size, color=_style.ACCENT, linewidth=2, label=label)
    ax.set(
        xlabel=f"{result.test.replace('_', ' ')} statistic{unit.note}", ylabel="simulated samples"
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return ax


def ripley(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw Ripley's L(r) - r, with the envelope of the simulated curves.

    Above the envelope, points cluster at that radius. Below it, they keep apart.

    Parameters
    ----------
    result : TendencyResult
        Of :func:`ripley_test`.
    ax : matplotlib.axes.Axes, optional
    """
    if getattr(result, "test", None) != "ripley_test":
        raise TypeError("result must come from fastlinkage.tendency.ripley_test.")
    unit = _style.unit(result.details["radii"])
    radii, curve, envelope = (result.details[k] / unit.size for k in ("radii", "curve", "envelope"))
    low, high = envelope - radii
    ax = _style.axes(ax)
    ax.fill_between(radii, low, high, color=_style.color(4), alpha=0.5, lw=0, label="95% envelope")
    ax.axhline(0, color=_style.INK, linewidth=0.8)
    ax.plot(radii, curve - radii, color=_style.ACCENT, label=f"observed: p = {result.pvalue:.3g}")
    ax.set(xlabel="radius r" + unit.note, ylabel="L(r) - r" + unit.note)
    for text in ax.legend(frameon=False).get_texts():
        text.set(**_style.VERBATIM)
    return ax
