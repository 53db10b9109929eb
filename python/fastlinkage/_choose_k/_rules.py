"""Rules for the number of clusters of k-means.

A rule is a function from a `Search` and candidates to a `Choice`, listed in `RULES`. The
information criteria fit mixtures instead, in `_mixture._criteria`.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._metric_names import resolve_metric
from fastlinkage._partition._axes import principal_widths
from fastlinkage._partition._kmeans import Settings, fit_each
from fastlinkage._partition._units import unit_table
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._seeds import seed_of

Curve = NDArray[np.float64]
Counts = NDArray[np.int64]

_HARTIGAN_THRESHOLD = 10
# Fits that one call of the core makes, and so the label arrays that are held at once.
_FITS_AT_ONCE = 8
# The gap fits a sample of about this many values, within these numbers of rows.
_GAP_VALUES, _GAP_ROWS = 2**19, (1600, 20_000)
_ROWS_PER_CLUSTER = 10
# Two gaps differ clearly from this many standard errors of their difference.
_CLEAR = 3


@dataclasses.dataclass
class Search:
    """What a rule is given. It keeps what was fitted, since more candidates may follow."""

    call: Call
    X: Floats
    seed: int
    n_init: int
    rule: str
    reference: str
    n_references: int
    span: tuple[float, float] = (0, 1)  # of the progress
    _known: dict[int, Curve] = dataclasses.field(default_factory=dict)
    _gap_sample: tuple[Curve, Curve] | None = None

    @property
    def settings(self) -> Settings:
        return Settings(self.seed, init="breathing", n_init=self.n_init)

    def part(self, step: float, end: float, steps: int) -> tuple[float, float]:
        """The span of the progress from one step to another."""
        first, last = np.interp([step, end], [0, steps], self.span)
        return first, last

    def measure(self, counts: Counts, measure_new: Callable[[list[int]], Curve]) -> Curve:
        """A figure, or a row of figures, for each count. None is measured twice."""
        if new := sorted(set(counts.tolist()) - self._known.keys()):
            self._known.update(zip(new, measure_new(new), strict=True))
        return np.array([self._known[k] for k in counts.tolist()])

    def logs(self, counts: Counts) -> Curve:
        return self.measure(
            counts, lambda new: log_within(self.call, self.X, new, self.settings, self.span)
        )

    def gap_sample(self, largest: int) -> tuple[Curve, Curve]:
        """The rows that the gap fits, and the sides of the box of its references."""
        if self._gap_sample is None:
            X, (n, d) = self.X, self.X.shape
            size = max(int(np.clip(_GAP_VALUES // d, *_GAP_ROWS)), _ROWS_PER_CLUSTER * largest)
            if n > size:
                _core.column_ranges(self.call, X, "X")  # so that an error names the right row
                random = np.random.default_rng([self.seed, 1])
                X = X[np.sort(random.choice(n, size, replace=False))]
            sample = unit_table(self.call, X).values
            self.call.hold(3 * sample.nbytes)
            is_turned = self.reference == "pca"
            sides = principal_widths(self.call, sample) if is_turned else np.ptp(sample, axis=0)
            self._gap_sample = sample, sides
        return self._gap_sample


class Choice(NamedTuple):
    """What a rule answers: the place of a candidate, or None if none has a score, and its curve."""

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


def _logs_around(search: Search, counts: Counts, offsets: Sequence[int]) -> Curve:
    """A row of log W(k + offset) for each offset, with NaN where there is no such fit."""
    wanted = counts + np.array(offsets)[:, None]
    exists = (wanted >= 1) & (wanted <= len(search.X))
    logs = np.full(wanted.shape, np.nan)
    logs[exists] = search.logs(wanted[exists])
    return logs


def _first(holds: NDArray[np.bool_]) -> int:
    """The first place where a rule holds, or else the last."""
    return int(np.argmax(holds)) if holds.any() else len(holds) - 1


def _highest(scores: Curve) -> Choice:
    return Choice(None if np.isnan(scores).all() else int(np.nanargmax(scores)), scores)


def _gap_logs(search: Search, counts: list[int]) -> Curve:
    """A row for each count, of log W(k) on the data and then on each reference."""
    call, n_tables = search.call, search.n_references + 1
    X, sides = search.gap_sample(counts[-1])
    call.hold(16 * n_tables * len(counts))
    random, logs = np.random.default_rng(search.seed), np.empty((len(counts), n_tables))
    table: Floats
    for draw in range(n_tables):
        if draw == 0:
            table = X
        elif search.reference == "permutation":
            table = np.ascontiguousarray(random.permuted(X, axis=0))
        else:
            table = random.random((len(X), len(sides)), np.float32) * sides.astype(np.float32)
        settings = search.settings._replace(seed=seed_of(random))
        span = search.part(draw, draw + 1, n_tables)
        logs[:, draw] = log_within(call, table, counts, settings, span)
    return logs


def _gap(search: Search, counts: Counts) -> Choice:
    logs = search.measure(counts, lambda new: _gap_logs(search, new))
    ours, theirs = logs[:, 0], logs[:, 1:]
    with np.errstate(invalid="ignore"):  # W is 0 once every distinct point has a centre
        gaps = theirs.mean(axis=1) - ours
        errors = theirs.std(axis=1) * math.sqrt(1 + 1 / search.n_references)
        is_scored = counts < len(search.X)  # W(n) is 0 on the references too
        is_exact = (ours == -np.inf)[is_scored]
        if not is_scored.any():
            return Choice(None, gaps, errors)
        if search.rule == "first":
            return Choice(_first(_is_plateau(gaps, errors)[is_scored] | is_exact), gaps, errors)
        if is_exact.any():
            return Choice(_first(is_exact), gaps, errors)
        top = int(np.argmax(np.nan_to_num(gaps[is_scored], nan=-np.inf)))
        if counts[0] == 1 and not _beats(gaps, errors, 0)[top]:
            return Choice(0, gaps, errors)
        return Choice(_first(gaps[is_scored] >= gaps[top] - errors[top]), gaps, errors)


def _is_plateau(gaps: Curve, errors: Curve) -> NDArray[np.bool_]:
    return np.append(gaps[:-1] >= gaps[1:] - errors[1:], False)


def _beats(gaps: Curve, errors: Curve, other: int) -> NDArray[np.bool_]:
    """Which gaps are clearly above the one at `other`."""
    beats: NDArray[np.bool_] = gaps - gaps[other] > _CLEAR * np.hypot(errors[other], errors)
    return beats


def without_peak(chosen: Choice) -> Choice | None:
    """The first plateau that beats one cluster, unless the choice is a peak or a knee of the gap.

    Groups that are skewed or lumpy repay every further centre, so their gap only creeps upward.
    """
    place, gaps, errors = chosen
    if not place or errors is None or not np.isfinite(gaps).all():
        return None
    is_knee = place < len(gaps) - 1 and _beats(gaps, errors, place - 1)[place]
    if is_knee or _beats(gaps, errors, -1).any():
        return None
    first = _first(_is_plateau(gaps, errors) & _beats(gaps, errors, 0))
    return chosen._replace(place=first) if first < place else None


def _hartigan(search: Search, counts: Counts) -> Choice:
    here, after = _logs_around(search, counts, (0, 1))
    with np.errstate(all="ignore"):
        scores = np.expm1(here - after) * (len(search.X) - counts - 1)
    scores[here == -np.inf] = 0
    return Choice(_first(scores <= _HARTIGAN_THRESHOLD), scores)


def _krzanowski_lai(search: Search, counts: Counts) -> Choice:
    logs = _logs_around(search, counts, (-1, 0, 1))
    return _highest(krzanowski_lai(counts, logs, search.X.shape[1]))


def _elbow(search: Search, counts: Counts) -> Choice:
    logs = search.logs(counts)
    if len(counts) > 1 and counts[-1] == len(search.X):
        logs[-1] = np.nan  # W(n) is 0 on any data, so the line ends at the candidate before
    if (logs == -np.inf).any():
        return _highest(np.where(logs == -np.inf, np.inf, np.nan))
    ends = np.flatnonzero(~np.isnan(logs))[[0, -1]]
    return _highest(np.interp(counts, counts[ends], logs[ends]) - logs)


def _silhouette(search: Search, counts: Counts) -> Choice:
    call, X = search.call, search.X
    data = Data("X", X, len(X), resolve_metric("euclidean", {}, {"X": X}, call))

    def silhouettes(new: list[int]) -> Curve:
        scores = np.full(len(new), np.nan)
        for place, k in enumerate(new):
            call.stage(*search.part(place, place + 0.5, len(new)))
            (fit,) = fit_each(call, X, [k], search.settings)
            call.stage(*search.part(place + 0.5, place + 1, len(new)))
            if 2 <= k - fit.n_empty < len(X):
                scores[place] = _core.silhouettes(call, data, fit.labels).mean()
        return scores

    return _highest(search.measure(counts, silhouettes))


def _calinski_harabasz(search: Search, counts: Counts) -> Choice:
    logs = search.logs(np.append(1, counts))
    with np.errstate(all="ignore"):
        scores = np.expm1(logs[0] - logs[1:]) * (len(search.X) - counts) / (counts - 1)
    return _highest(np.where(counts > 1, scores, np.nan))


def _rule_of_thumb(search: Search, counts: Counts) -> Choice:
    _core.column_ranges(search.call, search.X, "X")
    return _highest(-np.abs(counts - math.sqrt(len(search.X) / 2)))


RULES: dict[str, Callable[[Search, Counts], Choice]] = {
    "gap": _gap,
    "hartigan": _hartigan,
    "krzanowski_lai": _krzanowski_lai,
    "elbow": _elbow,
    "silhouette": _silhouette,
    "calinski_harabasz": _calinski_harabasz,
    "rule_of_thumb": _rule_of_thumb,
}
