"""Rules for the number of clusters.

A rule is a function from a `Search` to a `Choice`, listed in `_RULES`. The information criteria
fit mixtures instead, in `_mixture._criteria`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._frames import numeric_series
from fastlinkage._arguments._metric_names import resolve_metric
from fastlinkage._mixture._criteria import CRITERIA, family, lowest
from fastlinkage._partition._axes import principal_widths
from fastlinkage._partition._kmeans import Settings, fit_each, read_table
from fastlinkage._partition._units import unit_table
from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

Curve = NDArray[np.float64]
Counts = NDArray[np.int64]

_DEFAULT_LARGEST_K = 20
_DEFAULT_LARGEST_MIXTURE = 10
_HARTIGAN_THRESHOLD = 10
# Fits that one call of the core makes, and so the label arrays that are held at once.
_FITS_AT_ONCE = 8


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


class Search(NamedTuple):
    """What a rule is given."""

    call: Call
    X: Floats
    k_values: Counts
    seed: int
    n_init: int
    reference: str
    n_references: int


class Choice(NamedTuple):
    """What a rule answers: a place in `k_values`, or None if none has a score, and its curve."""

    place: int | None
    scores: Curve
    standard_errors: Curve | None = None


def log_within(
    call: Call,
    X: Floats,
    counts: Sequence[int] | Counts,
    settings: Settings,
    span: tuple[float, float] = (0, 1),
) -> Curve:
    """The logarithm of W(k) for each count, whatever the units. It fills `span` of the progress."""
    logs = np.empty(len(counts))
    for first in range(0, len(counts), _FITS_AT_ONCE):
        part = [int(k) for k in counts[first : first + _FITS_AT_ONCE]]
        call.stage(*np.interp([first, first + len(part)], [0, len(counts)], span))
        fits = fit_each(call, X, part, settings._replace(seed=settings.seed ^ first))
        for place, fit in enumerate(fits, first):
            log = math.log(fit.scaled_inertia) if fit.scaled_inertia else -math.inf
            logs[place] = log + fit.inertia_exponent * math.log(2)
    return logs


def krzanowski_lai(counts: Counts, logs: Curve, d: int) -> Curve:
    """C(k) from the logarithms of W at k - 1, k and k + 1, which are the rows of `logs`."""
    with np.errstate(all="ignore"):
        scaled = (counts + np.array([[-1], [0], [1]])) ** (2 / d) * np.exp(logs - logs[0])
        ratios: Curve = np.abs((scaled[0] - scaled[1]) / (scaled[1] - scaled[2]))
    return ratios


def _settings(search: Search) -> Settings:
    return Settings(search.seed, init="breathing", n_init=search.n_init)


def _logs_around(search: Search, offsets: Sequence[int]) -> Curve:
    """A row of log W(k + offset) for each offset, with NaN where there is no such fit."""
    wanted = search.k_values + np.array(offsets)[:, None]
    exists = (wanted >= 1) & (wanted <= len(search.X))
    counts, places = np.unique(wanted[exists], return_inverse=True)
    logs = np.full(wanted.shape, np.nan)
    logs[exists] = log_within(search.call, search.X, counts, _settings(search))[places]
    return logs


def _first(holds: NDArray[np.bool_]) -> int:
    """The first place where a rule holds, or else the last."""
    return int(np.argmax(holds)) if holds.any() else len(holds) - 1


def _highest(scores: Curve) -> Choice:
    return Choice(None if np.isnan(scores).all() else int(np.nanargmax(scores)), scores)


def _gap(search: Search) -> Choice:
    call, counts, n_references = search.call, search.k_values, search.n_references
    X = unit_table(call, search.X).values
    call.hold(3 * X.nbytes + 16 * n_references * len(counts))
    widths = principal_widths(call, X) if search.reference == "pca" else np.ptp(X, axis=0)
    random = np.random.default_rng(search.seed)
    logs = np.empty((n_references + 1, len(counts)))
    for draw in range(n_references + 1):
        if draw == 0:
            table = X
        elif search.reference == "permutation":
            table = random.permuted(X, axis=0)
        else:
            table = random.random((len(X), len(widths))) * widths
        settings = _settings(search)._replace(seed=seed_of(random))
        span = (draw / len(logs), (draw + 1) / len(logs))
        logs[draw] = log_within(call, np.ascontiguousarray(table), counts, settings, span)
    with np.errstate(invalid="ignore"):  # W is 0 once every distinct point has a centre
        gaps = logs[1:].mean(axis=0) - logs[0]
        errors = logs[1:].std(axis=0) * math.sqrt(1 + 1 / n_references)
        holds = np.append(gaps[:-1] >= gaps[1:] - errors[1:], False)
    holds = (holds | (logs[0] == -np.inf))[counts < len(X)]  # W(n) is 0 on the references too
    return Choice(_first(holds) if len(holds) else None, gaps, errors)


def _hartigan(search: Search) -> Choice:
    here, after = _logs_around(search, (0, 1))
    with np.errstate(all="ignore"):
        scores = np.expm1(here - after) * (len(search.X) - search.k_values - 1)
    scores[here == -np.inf] = 0
    return Choice(_first(scores <= _HARTIGAN_THRESHOLD), scores)


def _krzanowski_lai(search: Search) -> Choice:
    logs = _logs_around(search, (-1, 0, 1))
    return _highest(krzanowski_lai(search.k_values, logs, search.X.shape[1]))


def _elbow(search: Search) -> Choice:
    (logs,), counts = _logs_around(search, (0,)), search.k_values
    if len(counts) > 1 and counts[-1] == len(search.X):
        logs[-1] = np.nan  # W(n) is 0 on any data, so the line ends at the candidate before
    if (logs == -np.inf).any():
        return _highest(np.where(logs == -np.inf, np.inf, np.nan))
    ends = np.flatnonzero(~np.isnan(logs))[[0, -1]]
    return _highest(np.interp(counts, counts[ends], logs[ends]) - logs)


def _silhouette(search: Search) -> Choice:
    call, X = search.call, search.X
    data = Data("X", X, len(X), resolve_metric("euclidean", {}, {"X": X}, call))
    scores = np.full(len(search.k_values), np.nan)
    for place, k in enumerate(search.k_values.tolist()):
        call.stage(place / len(scores), (place + 0.5) / len(scores))
        (fit,) = fit_each(call, X, [k], _settings(search))
        call.stage((place + 0.5) / len(scores), (place + 1) / len(scores))
        if 2 <= k - fit.n_empty < len(X):
            scores[place] = _core.silhouettes(call, data, fit.labels).mean()
    return _highest(scores)


def _calinski_harabasz(search: Search) -> Choice:
    counts = search.k_values
    logs = log_within(search.call, search.X, np.append(1, counts), _settings(search))
    with np.errstate(all="ignore"):
        scores = np.expm1(logs[0] - logs[1:]) * (len(search.X) - counts) / (counts - 1)
    return _highest(np.where(counts > 1, scores, np.nan))


def _rule_of_thumb(search: Search) -> Choice:
    _core.column_ranges(search.call, search.X, "X")
    return _highest(-np.abs(search.k_values - math.sqrt(len(search.X) / 2)))


_RULES: dict[str, Callable[[Search], Choice]] = {
    "gap": _gap,
    "hartigan": _hartigan,
    "krzanowski_lai": _krzanowski_lai,
    "elbow": _elbow,
    "silhouette": _silhouette,
    "calinski_harabasz": _calinski_harabasz,
    "rule_of_thumb": _rule_of_thumb,
}


@takes_turns
def choose_k(
    X: ArrayLike,
    method: str = "gap",
    *,
    k_values: Iterable[int] | None = None,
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

        - ``"gap"``: how far log W(k) lies below its mean on data without clusters. The choice is
          the first k whose gap is within a standard error of the next [1]_. It can be 1.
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
        and for mixtures up to 10.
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
        If the choice is the largest candidate, since a larger one may be better.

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
        choice(method, "method", (*_RULES, *CRITERIA))
        starts = None if n_init is None else integer(n_init, "n_init", least=1)
        if method in CRITERIA:
            mixtures = family(call, X, model, covariance_type, seed_of(random_state))
            n, counts = mixtures.rows, _candidates(k_values, mixtures.rows, method)
            chosen = Choice(*lowest(call, mixtures, method, counts.tolist(), starts))
        elif model is not None or not isinstance(covariance_type, str) or covariance_type != "full":
            raise ValueError(
                f'model and covariance_type need the method "aic" or "bic", but it is {method!r}.'
            )
        else:
            table = read_table(X, call)
            n, counts = len(table), _candidates(k_values, len(table), method)
            search = Search(
                call,
                table,
                counts,
                seed_of(random_state),
                starts or 1,
                choice(reference, "reference", ("pca", "box", "permutation")),
                integer(n_references, "n_references", least=2),
            )
            chosen = _RULES[method](search)
            if chosen.place is None:
                _require_one_cluster(search, method)
    k = int(counts[chosen.place or 0])
    if k == counts[-1] < n:
        warn(
            f"The {method} method chose {k}, the largest k tried, so a larger one may be better. "
            f"Pass k_values that go further."
        )
    return ChooseKResult(k, counts, chosen.scores, chosen.standard_errors, method)


def _require_one_cluster(search: Search, method: str) -> None:
    """Without any score, only equal rows still have an answer."""
    low, high = _core.column_ranges(search.call, search.X, "X")
    if low != high or search.k_values[0] != 1:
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
