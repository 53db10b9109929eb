"""K-mH: k-means cells, merged hierarchically into groups of any shape."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, observations
from fastlinkage._kmh._members import Array, agreements, mean_to_others
from fastlinkage._kmh._model import Model, settle
from fastlinkage._kmh._paper import paper_ensemble
from fastlinkage._kmh._stability import stability_ensemble
from fastlinkage._kmh._ties import untied
from fastlinkage._partition._kmeans import Labels, cluster_count, largest_row, too_large
from fastlinkage._partition._units import unit_table
from fastlinkage._results._base import Result
from fastlinkage._results._columns import checks_columns, remembers_columns
from fastlinkage._results._fitted import new_table
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

_VARIANTS = {"stability": stability_ensemble, "paper": paper_ensemble}
_MOST_FITTED = 20_000
# With very many clusters, the sample grows to this many rows for each.
_ROWS_PER_CLUSTER = 10
_SCALE_RATIO = 100
# The spreads of cells are fourth powers, which underflow below about this share of the range.
_LEAST_RESOLVED = 1e-70


class KMHResult(Result):
    """The result of :func:`kmh`.

    Attributes
    ----------
    labels : (n,) int64 array
        From 0, the largest group first. Only the paper's variant has scatter, which is -1.
    n_clusters : int
    stability : float
        The mean adjusted Rand index between the members of the ensemble. It is 1 for one cluster.
    confidence : (n,) float64 array
        The share of the members that agree with each label, once each of their groups is matched
        to the one that it overlaps most. It is 0 for scatter.
    k_frequencies : dict
        The share of the members that favour each number of clusters, or in the paper's variant,
        of the subsamples.
    variant : str
    """

    labels: Labels
    n_clusters: int
    stability: float
    confidence: Array
    k_frequencies: dict[int, float]
    variant: str
    _model: tuple[object, ...]

    def _open(self, X: ArrayLike, call: Call) -> tuple[Model, Floats]:
        model = Model._make(self._model)
        table = new_table(X, len(model.origin), call)
        _core.column_ranges(call, table, "X")
        return model, table

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> Labels:
        """The label of each row of `X`, from its nearest cell in each member."""
        with Call(n_threads, progress) as call:
            model, table = self._open(X, call)
            call.hold(8 * len(table))
            labels = np.empty(len(table), np.int64)
            for rows, points in model.chunks(call, table, 0):
                labels[rows] = model.label(call, points)[0]
            return labels

    @checks_columns
    @takes_turns
    def coassociation(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> Array:
        """For each pair of rows of `X`, the share of the members that put the two together.

        `X` is any chosen points, such as ``data[:100]``. The result is a square matrix.
        """
        with Call(n_threads, progress) as call:
            model, table = self._open(X, call)
            n, n_members = len(table), len(model.centers)
            call.hold(8 * n * (n + n_members))
            votes, together = np.empty((n_members, n), np.int64), np.empty((n, n))
            for rows, points in model.chunks(call, table, 0):
                votes[:, rows] = model.votes(call, points)
            call.stage(0, 1)
            for row in range(n):
                call.poll(row / n)
                together[row] = (votes == votes[:, row, None]).mean(axis=0)
            return together


@remembers_columns
@takes_turns
def kmh(
    X: ArrayLike,
    n_clusters: int | None = None,
    *,
    variant: str = "stability",
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> KMHResult:
    """Find groups of any shape, and how many there are.

    k-means cuts the data into many small cells, and cells that touch are joined. That is repeated
    with other numbers of cells, and the partition that agrees best with the others is kept [1]_.
    By default all of them then vote on each point, which smooths its boundaries.

    Parameters
    ----------
    X : (n, d) array_like
        Observations, with columns in comparable units. Above 20,000 rows, a random 20,000 are
        fitted, or 10 for each of `n_clusters` if that is more. The rest are labelled by their
        nearest cells.
    n_clusters : int, optional
        By default it is estimated. The default variant finds 1 if there is nothing to find.
    variant : {"stability", "paper"}
        ``"paper"`` follows [1]_. The default joins the cells in three ways, lets the stability
        choose among them and the number of clusters, and is both better and faster.
    n_threads, progress, random_state
        As for :func:`kmeans`.

    Returns
    -------
    KMHResult

    Warns
    -----
    RuntimeWarning
        If one column's range is over 100 times another's, or if there are too few distinct
        points for `n_clusters`.

    References
    ----------
    .. [1] A. D. Peterson, A. P. Ghosh and R. Maitra, "Merging K-means with hierarchical
       clustering for identifying general-shaped groups", Stat 7, 2018.

    Examples
    --------
    >>> import numpy as np, fastlinkage as fl
    >>> rng = np.random.default_rng(0)
    >>> angles = rng.uniform(0, 2 * np.pi, 600)
    >>> ring = 8 * np.column_stack([np.cos(angles), np.sin(angles)])
    >>> X = np.vstack([ring, np.zeros((200, 2))]) + rng.normal(scale=0.5, size=(800, 2))
    >>> np.bincount(fl.kmh(X, random_state=0).labels)
    array([600, 200])
    """
    with Call(n_threads, progress) as call:
        table = observations(X, "X", call, least_rows=2)
        n = len(table)
        plan = plan_fit(n, n_clusters, variant, random_state)
        _core.column_ranges(call, table, "X")
        call.hold(16 * n + len(plan.rows) * table[0].nbytes)
        fit = fit_sample(call, table[plan.rows], plan)
        labels, confidence = label_rows(call, fit._model, table, plan.end)
    return dataclasses.replace(fit, labels=labels, confidence=confidence)


class Plan(NamedTuple):
    """The checked options, the rows to fit, and the share of the progress that the fit takes."""

    variant: str
    wanted: int | None
    random: np.random.Generator
    rows: Labels
    end: float


def plan_fit(n: int, n_clusters: int | None, variant: str, random_state: RandomState) -> Plan:
    choice(variant, "variant", _VARIANTS)
    wanted = None if n_clusters is None else cluster_count(n_clusters, n)
    random = np.random.default_rng(seed_of(random_state))
    size = min(n, max(_MOST_FITTED, _ROWS_PER_CLUSTER * (wanted or 0)))
    rows = np.sort(random.choice(n, size, replace=False)) if n > size else np.arange(n)
    # Labelling costs about a tenth of what fitting does, for each row.
    return Plan(variant, wanted, random, rows, 10 * size / (10 * size + n))


def fit_sample(call: Call, table: Floats, plan: Plan) -> KMHResult:
    """The result for the planned rows, still without labels."""
    sample = unit_table(call, table)
    _require_resolved(call, sample.values, plan.rows)
    warn_of_scales(sample.values)
    smooth = untied(call, sample.values, plan.random) if plan.variant != "paper" else sample.values
    # A group of the untied points may hold none of the rows. A fit of the rows has no such group.
    for points in (smooth, sample.values):
        ensemble = _VARIANTS[plan.variant](call, points, plan.wanted, plan.random, plan.end)
        call.stage(plan.end, plan.end)
        if model := settle(call, ensemble, sample, is_fitted=points is sample.values):
            break
    assert model is not None
    partitions = [member.partition(ensemble.k) for member in ensemble.members]
    stability = float(mean_to_others(agreements(call, partitions)).mean())
    k, frequencies = ensemble.k, ensemble.k_frequencies
    if plan.wanted is not None and k < plan.wanted:
        warn(f"X has too few distinct points for {plan.wanted} clusters, so there are {k}.")
    labels, confidence = np.empty(0, np.int64), np.empty(0)
    return KMHResult(labels, k, stability, confidence, frequencies, plan.variant, tuple(model))


def label_rows(
    call: Call, stored: tuple[object, ...], table: Floats, start: float
) -> tuple[Labels, Array]:
    """The label and the confidence of each row. They fill the progress from `start`."""
    model = Model._make(stored)
    labels, confidence = np.empty(len(table), np.int64), np.empty(len(table))
    for part, points in model.chunks(call, table, start):
        labels[part], confidence[part] = model.label(call, points)
    return labels, confidence


def _require_resolved(call: Call, sample: Array, rows: Labels) -> None:
    """Refuses a value beside which most of the others would pass for equal."""
    call.reserve(2 * sample.nbytes)
    steps = np.abs(np.diff(sample, axis=0)).max(axis=1)
    if steps.any() and np.median(steps[steps > 0]) < _LEAST_RESOLVED:
        raise too_large(int(rows[largest_row(sample)[1]]))


def warn_of_scales(table: Array) -> None:
    ranges = np.ptp(table, axis=0)
    widest, narrowest = ranges.argmax(), np.where(ranges > 0, ranges, np.inf).argmin()
    if ranges[widest] / _SCALE_RATIO > ranges[narrowest]:
        warn(
            f"Column {widest} of X spans over {_SCALE_RATIO} times the range of column "
            f"{narrowest}, which will hardly count. Unless that is meant, or a wild value is the "
            f"cause, standardise the columns: (X - X.mean(axis=0)) / X.std(axis=0)."
        )
