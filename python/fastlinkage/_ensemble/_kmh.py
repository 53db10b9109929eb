"""K-mH: k-means cells, merged hierarchically into groups of any shape."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._ensemble._members import Array, Ensemble, agreements, mean_to_others, overlaps
from fastlinkage._ensemble._paper import paper_ensemble
from fastlinkage._ensemble._stability import stability_ensemble
from fastlinkage._fitted import new_table
from fastlinkage._frames import checks_columns, remembers_columns
from fastlinkage._inputs import Floats, clean, observations
from fastlinkage._limits import Call, Progress
from fastlinkage._options import RandomState, choice, seed_of, warn
from fastlinkage._partition._kmeans import Labels, cluster_count
from fastlinkage._partition._units import enter_units, unit_table
from fastlinkage._results import Result

_VARIANTS = {"stability": stability_ensemble, "paper": paper_ensemble}
_MOST_FITTED = 20_000
# Values that are labelled at once.
_CHUNK_VALUES = 2**18
_SCALE_RATIO = 100


def _nearest(call: Call, points: Array, centers: Array) -> Labels:
    call.poll()
    return _core.kmeans_predict(call, points, clean(centers, call), "euclidean")


class _Model(NamedTuple):
    """The members, the chosen one first, with their centres in the units of a `UnitTable`.

    It is stored as a plain tuple, so that a pickle names no private class.
    """

    origin: Array
    exponent: int
    centers: list[Array]
    groups: list[Labels]  # for each cell, its group in its own member
    matches: list[Labels]  # for each such group, the result's that it overlaps most
    scatter: tuple[Array, NDArray[np.bool_]] | None

    def chunks(self, call: Call, X: Floats, start: float) -> Iterator[tuple[slice, Array]]:
        """The rows in our units. They fill the progress from `start`."""
        step = max(_CHUNK_VALUES // X.shape[1], 256)
        call.hold(min(step, len(X)) * (16 * X.shape[1] + 40))
        for first in range(0, len(X), step):
            call.stage(*[start + (1 - start) * first / len(X)] * 2)
            rows = slice(first, first + step)
            yield rows, enter_units(X[rows], self.origin, self.exponent)

    def vote(self, call: Call, points: Array, member: int) -> Labels:
        return self.groups[member][_nearest(call, points, self.centers[member])]

    def label(self, call: Call, points: Array) -> Labels:
        labels = self.matches[0][self.vote(call, points, 0)]
        if self.scatter is not None:
            centers, is_scatter = self.scatter
            labels[is_scatter[_nearest(call, points, centers)]] = -1
        return labels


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

    def _open(self, X: ArrayLike, call: Call) -> tuple[_Model, Floats]:
        model = _Model._make(self._model)
        table = new_table(X, len(model.origin), call)
        _core.column_ranges(call, table, "X")
        return model, table

    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> Labels:
        """The label of the nearest cell for each row of `X`."""
        with Call(n_threads, progress) as call:
            model, table = self._open(X, call)
            call.hold(8 * len(table))
            labels = np.empty(len(table), np.int64)
            for rows, points in model.chunks(call, table, 0):
                labels[rows] = model.label(call, points)
            return labels

    @checks_columns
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
                votes[:, rows] = [model.vote(call, points, member) for member in range(n_members)]
            call.stage(0, 1)
            for row in range(n):
                call.poll(row / n)
                together[row] = (votes == votes[:, row, None]).mean(axis=0)
            return together


@remembers_columns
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

    Parameters
    ----------
    X : (n, d) array_like
        Observations, with columns in comparable units. Above 20,000 rows, a random 20,000 are
        fitted, and the rest get the label of their nearest cell.
    n_clusters : int, optional
        By default it is estimated, and it is 1 if there is nothing to find.
    variant : {"stability", "paper"}
        ``"paper"`` follows [1]_. The default follows the shape of each cell, chooses the number
        of clusters by stability, and is both better and faster.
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
    if wanted is not None and wanted > _MOST_FITTED // 10:
        raise ValueError(
            f"n_clusters must be at most {_MOST_FITTED // 10}, but is {wanted}. For so many "
            f"groups, use kmeans or linkage."
        )
    random, size = np.random.default_rng(seed_of(random_state)), min(n, _MOST_FITTED)
    rows = np.sort(random.choice(n, size, replace=False)) if n > size else np.arange(n)
    # Labelling costs about a tenth of what fitting does, for each row.
    return Plan(variant, wanted, random, rows, 10 * size / (10 * size + n))


def fit_sample(call: Call, table: Floats, plan: Plan) -> KMHResult:
    """The result for the planned rows, still without labels."""
    sample, origin, exponent = unit_table(call, table)
    warn_of_scales(sample)
    ensemble = _VARIANTS[plan.variant](call, sample, plan.wanted, plan.random, plan.end)
    call.stage(plan.end, plan.end)
    model, stability = _settle(call, ensemble, origin, exponent)
    k, frequencies = ensemble.k, ensemble.k_frequencies
    if plan.wanted is not None and k < plan.wanted:
        warn(f"X has too few distinct points for {plan.wanted} clusters, so there are {k}.")
    labels, confidence = np.empty(0, np.int64), np.empty(0)
    return KMHResult(labels, k, stability, confidence, frequencies, plan.variant, tuple(model))


def label_rows(
    call: Call, stored: tuple[object, ...], table: Floats, start: float
) -> tuple[Labels, Array]:
    """The label and the confidence of each row. They fill the progress from `start`."""
    model = _Model._make(stored)
    labels, confidence = np.empty(len(table), np.int64), np.zeros(len(table))
    for part, points in model.chunks(call, table, start):
        labels[part] = model.label(call, points)
        confidence[part] = labels[part] >= 0
        for member in range(1, len(model.centers)):
            votes = model.vote(call, points, member)
            confidence[part] += model.matches[member][votes] == labels[part]
    confidence /= len(model.centers)
    return labels, confidence


def warn_of_scales(table: Array) -> None:
    ranges = np.ptp(table, axis=0)
    widest, narrowest = ranges.argmax(), np.where(ranges > 0, ranges, np.inf).argmin()
    if ranges[widest] > _SCALE_RATIO * ranges[narrowest]:
        warn(
            f"Column {widest} of X spans over {_SCALE_RATIO} times the range of column "
            f"{narrowest}, which will hardly count. Unless that is meant, standardise the "
            f"columns: (X - X.mean(axis=0)) / X.std(axis=0)."
        )


def _settle(call: Call, ensemble: Ensemble, origin: Array, exponent: int) -> tuple[_Model, float]:
    """The model in which the member that agrees best with the others leads, and their stability."""
    k = ensemble.k
    means = mean_to_others(agreements(call, [member.partition(k) for member in ensemble.members]))
    members = [ensemble.members[at] for at in np.argsort(-means, kind="stable")]
    chosen = members[0].partition(k)
    by_size = np.argsort(np.argsort(-np.bincount(chosen), kind="stable"))
    matches = [
        overlaps(member.partition(k), by_size[chosen], k).argmax(axis=1) for member in members
    ]
    groups = [member.cuts[k - 1].astype(np.int64) for member in members]
    centers = [member.centers for member in members]
    return _Model(origin, exponent, centers, groups, matches, ensemble.scatter), float(means.mean())
