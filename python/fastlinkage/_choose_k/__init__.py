"""`choose_k`: it checks its arguments, offers candidates to a rule, and wraps the choice."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage import _core
from fastlinkage._arguments._frames import numeric_series
from fastlinkage._choose_k._rules import RULES, Choice, Counts, Curve, Search, without_peak
from fastlinkage._mixture._criteria import CRITERIA, Ranking, family
from fastlinkage._partition._kmeans import read_table
from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

_DEFAULT_LARGEST_K = 20
_DEFAULT_LARGEST_MIXTURE = 10
# Default candidates go on in steps of √2, to these multiples of the largest.
_FURTHER = 2 ** (np.arange(1, 7) / 2)
# Many groups that fill a region look uniform to a few centres, so the gap always looks this far.
_GAP_STEPS = 2
_LEAST_MEAN_SIZE = 5


class ChooseKResult(Result):
    """The result of :func:`choose_k`.

    Attributes
    ----------
    n_clusters : int
        The choice.
    k_values : int64 array
        The candidates, ascending.
    scores : float64 array
        The method's figure for each candidate, and NaN where it has none.
    standard_errors : float64 array or None
        Those of the gap statistic.
    method : str
    """

    n_clusters: int
    k_values: Counts
    scores: Curve
    standard_errors: Curve | None
    method: str


@takes_turns
def choose_k(
    X: ArrayLike,
    method: str = "gap",
    *,
    k_values: Iterable[int] | None = None,
    rule: str = "global",
    reference: str = "pca",
    n_references: int = 10,
    model: str | None = None,
    covariance_type: str = "full",
    n_init: int | None = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> ChooseKResult:
    """Choose the number of clusters, and return the curve that the choice was read from.

    Parameters
    ----------
    X : (n, d) array_like
    method : str
        With W(k) the inertia of :func:`kmeans`:

        - ``"gap"``: how far log W(k) lies below its mean on data without clusters [1]_. The
          choice follows `rule`, and can be 1. Large tables are represented by a random sample.
        - ``"hartigan"``: the first k with (W(k) / W(k+1) - 1)(n - k - 1) at most 10.
        - ``"krzanowski_lai"``: the highest ``|D(k) / D(k+1)|``, where D(k) is the fall of
          k^(2/d) W(k) from k - 1.
        - ``"elbow"``: where log W(k) lies farthest below the line between its ends.
        - ``"silhouette"``, ``"calinski_harabasz"``: the highest score.
        - ``"rule_of_thumb"``: the nearest to √(n/2).
        - ``"aic"``, ``"bic"``: the mixture with the lowest information criterion. A fit with a
          collapsed component is passed over.
    k_values : iterable of int, optional
        The candidates. By default 1 to 20, but at most n/2; for the rule of thumb, 1 to √n + 1,
        and for mixtures up to 10. While the choice is the largest default candidate, larger ones
        are added, up to eight times as large and at most n/5.
    rule : {"global", "first"}
        How the gap chooses. ``"global"`` takes the least k whose gap is within a standard error of
        the highest, or 1 unless the highest is three standard errors above the gap of 1.
        If the gap has no peak among the default candidates, it takes the first plateau.
        ``"first"`` takes the first k whose gap is within a standard error of the next [1]_.
    reference : {"pca", "box", "permutation"}
        The gap's data without clusters: uniform in the box along the principal axes, uniform in
        the box along the columns, or `X` with each column shuffled.
    n_references : int
        How many such sets to draw.
    model : {"gaussian_mixture", "latent_class"}, optional
        The mixture for ``"aic"`` and ``"bic"``, by default the first. For the second, `X` holds
        categorical answers.
    covariance_type : str
        As for :func:`gaussian_mixture`.
    n_init : int, optional
        The starts of each fit. By default 1, and 5 for latent classes.
    n_threads, progress, random_state
        As for :func:`kmeans`.

    Returns
    -------
    ChooseKResult

    Warns
    -----
    RuntimeWarning
        If the choice is the largest candidate, since a larger one may be better, or if the gap
        still rises there.

    References
    ----------
    .. [1] R. Tibshirani, G. Walther and T. Hastie, "Estimating the number of clusters in a data
       set via the gap statistic", J. R. Statist. Soc. B 63, 2001.

    Examples
    --------
    >>> import numpy as np, fastlinkage as fl
    >>> X = np.random.default_rng(0).normal(size=(300, 2))
    >>> fl.choose_k(X, k_values=range(1, 7), random_state=0).n_clusters
    1
    >>> X[:100, 0] += 10
    >>> fl.choose_k(X, k_values=range(1, 7), random_state=0).n_clusters
    2
    """
    with Call(n_threads, progress) as call:
        choice(method, "method", (*RULES, *CRITERIA))
        choice(rule, "rule", ("global", "first"))
        starts = None if n_init is None else integer(n_init, "n_init", least=1)
        search = None
        if method in CRITERIA:
            mixtures = family(call, X, model, covariance_type, seed_of(random_state))
            n, ranking = mixtures.rows, Ranking(call, mixtures, method, starts)
        elif model is not None or not isinstance(covariance_type, str) or covariance_type != "full":
            raise ValueError(
                f'model and covariance_type need the method "aic" or "bic", but it is {method!r}.'
            )
        else:
            table = read_table(X, call)
            n = len(table)
            search = Search(
                call,
                table,
                seed_of(random_state),
                starts or 1,
                rule,
                choice(reference, "reference", ("pca", "box", "permutation")),
                integer(n_references, "n_references", least=2),
            )

        def judge(counts: Counts, span: tuple[float, float]) -> Choice:
            if search is None:
                return Choice(*ranking.lowest(counts.tolist(), span))
            search.span = span
            return RULES[method](search, counts)

        counts = _candidates(k_values, n, method)
        further = np.rint(counts[-1] * _FURTHER).astype(np.int64)
        extends = k_values is None and method != "rule_of_thumb"
        further = further[extends & (further * _LEAST_MEAN_SIZE <= n)]
        seeks_peak = extends and method == "gap" and rule == "global"
        if seeks_peak:
            counts = np.append(counts, further[:_GAP_STEPS])
        if len(further):
            counts, chosen = _extended(judge, counts, further)
        else:
            chosen = judge(counts, (0, 1))
        if search is None:
            ranking.warn_of_collapse()
        elif chosen.place is None:
            _require_one_cluster(search, counts, method)
    plateau = without_peak(chosen) if seeks_peak else None
    k = int(counts[(plateau or chosen).place or 0])
    if plateau and chosen.place == len(counts) - 1:
        warn(
            f"The gap still rises at k = {counts[-1]}, so its first plateau, {k}, was chosen. "
            f"Either the groups are not round, and fl.kmh suits them better, or there are more of "
            f"them: then pass k_values that go further."
        )
    elif k == counts[-1] < n:
        warn(
            f"The {method} method chose {k}, the largest k tried, so a larger one may be better. "
            f"Pass k_values that go further."
        )
    return ChooseKResult(k, counts, chosen.scores, chosen.standard_errors, method)


def _extended(
    judge: Callable[[Counts, tuple[float, float]], Choice], counts: Counts, further: Counts
) -> tuple[Counts, Choice]:
    """Adds the `further` counts while the last is chosen, and then closes in on the choice."""
    done = 0.0
    while True:
        chosen = judge(counts, (done, done := 0.95 + 0.05 * done))
        place = chosen.place or 0
        if place == len(counts) - 1:
            more = further[further > counts[-1]][:1]
        else:
            more = (counts[[max(place - 1, 0), place + 1]] + counts[place]) // 2
        if np.isin(more, counts).all():
            return counts, chosen
        counts = np.union1d(counts, more)


def _require_one_cluster(search: Search, counts: Counts, method: str) -> None:
    """Without any score, only equal rows still have an answer."""
    low, high = _core.column_ranges(search.call, search.X, "X")
    if low != high or counts[0] != 1:
        raise ValueError(
            f"The {method} method has no score for any of k_values, so it cannot choose. Pass "
            f"candidates above 1 and below the number of distinct rows of X."
        )


def _candidates(k_values: Iterable[int] | None, n: int, method: str) -> Counts:
    if k_values is None:
        largest = _DEFAULT_LARGEST_MIXTURE if method in CRITERIA else _DEFAULT_LARGEST_K
        usual = min(largest, max(n // 2, 2))
        k_values = range(1, min(math.isqrt(n) + 1 if method == "rule_of_thumb" else usual, n) + 1)
    if not isinstance(k_values, Iterable) or getattr(k_values, "ndim", 1) != 1:
        raise TypeError(
            f"k_values must list candidates, as range(1, 11) does, but is {k_values!r}."
        )
    counts = set()
    column = numeric_series(k_values)
    for k in k_values if column is None else column.tolist():
        if integer(k, "Each of k_values", least=1) > n:
            raise ValueError(f"k_values holds {k}, but X has only {n} rows. Stop at {n} or below.")
        counts.add(int(k))
    if not counts:
        raise ValueError("k_values is empty. Pass candidates, such as range(1, 11).")
    return np.array(sorted(counts), np.int64)
