"""Lloyd's iterations over the chunks of a Dask array, by the rules of the local k-means."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._arguments._arrays import Floats, require_shape, sample_weights
from fastlinkage._partition._kmeans import (
    Fit,
    KMeansResult,
    Settings,
    cluster_count,
    finished,
    fit_each,
    read_start,
    too_large,
)
from fastlinkage._results._columns import remembers_columns
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.distributed import _tally
from fastlinkage.distributed._chunks import (
    Chunks,
    dask_array,
    read_chunks,
    rows_numbered,
    rows_within,
)
from fastlinkage.distributed._session import Session, Task, open_session
from fastlinkage.distributed._tally import Survey, Tally, Units

# The client finds the first centres on a sample of about 32 MB, with enough rows for each cluster.
_SAMPLE_VALUES = 4_000_000
_SAMPLE_ROWS_PER_CLUSTER = 50
_FAN_IN = 16
# The number of iterations is not known ahead, so each fills this share of the rest of the bar.
_ITERATION_SHARE = 0.05


@remembers_columns
@takes_turns
def kmeans(
    X: Any,
    n_clusters: int,
    *,
    init: str | ArrayLike = "auto",
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    sample_weight: Any = None,
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> KMeansResult:
    """Euclidean :func:`fastlinkage.kmeans` of the rows of a Dask array.

    From given centres the result is the local one, within rounding. Otherwise `init` and `n_init`
    apply to a uniform sample, whose centres start the iterations over all rows. `sample_weight` may
    be a Dask array too.

    Examples
    --------
    >>> import dask.array as da
    >>> import fastlinkage as fl
    >>> X = da.from_array([[0], [1], [2], [10], [11], [12]], chunks=4)
    >>> result = fl.distributed.kmeans(X, 2, init=[[0], [1]])
    >>> result.centers.ravel(), result.inertia
    (array([ 1., 11.]), 4.0)
    """
    with open_session(client, n_threads, progress) as session:
        chunks = read_chunks(X, session)
        k = cluster_count(n_clusters, chunks.n)
        settings = Settings(
            init=read_start(init, (k, chunks.d)),
            n_init=integer(n_init, "n_init", least=1),
            max_iter=integer(max_iter, "max_iter", least=1),
            tol=number(tol, "tol", least=0),
            seed=seed_of(random_state),
        )
        lloyd = _Lloyd(session, chunks, _weights(sample_weight, chunks, session))
        sampled = _sampled_rows(chunks, k, settings)
        surveys = lloyd.survey(sampled)
        dtype = surveys[0].sample.dtype
        fit = lloyd.run(surveys, _first_centers(surveys, sampled, k, settings, n_threads), settings)
    return finished(fit, dtype, "euclidean")


def _weights(sample_weight: Any, chunks: Chunks, session: Session) -> list[Any]:
    if sample_weight is None:
        return [None] * len(chunks.parts)
    array = dask_array(sample_weight, "sample_weight", session)
    require_shape(array, "sample_weight", (chunks.n,), "one weight for each row")
    return list(array.rechunk((tuple(map(len, chunks.spans)),)).to_delayed())


def _sampled_rows(chunks: Chunks, k: int, settings: Settings) -> NDArray[np.int64]:
    """They depend on the seed and the shape, and not on the chunks."""
    if not isinstance(settings.init, str):
        return np.empty(0, np.int64)
    size = min(chunks.n, max(_SAMPLE_VALUES // chunks.d, _SAMPLE_ROWS_PER_CLUSTER * k))
    return np.sort(np.random.default_rng(settings.seed).choice(chunks.n, size, replace=False))


def _first_centers(
    surveys: list[Survey],
    sampled: NDArray[np.int64],
    k: int,
    settings: Settings,
    n_threads: int | None,
) -> NDArray[np.float64]:
    if not isinstance(settings.init, str):
        return settings.init
    sample = np.concatenate([survey.sample for survey in surveys])
    weights = np.concatenate([survey.sample_weights for survey in surveys])
    is_weighted = weights.min() < weights.max()
    with Call(n_threads) as call, rows_numbered(sampled):
        return fit_each(call, sample, [k], settings, weights if is_weighted else None)[0].centers


class _Lloyd:
    """Each method is one or more passes over the chunks."""

    def __init__(self, session: Session, chunks: Chunks, weights: list[Any]) -> None:
        self.session, self.spans = session, chunks.spans
        self.parts: list[Task] = session.keep(chunks.parts)
        self.weights = weights if weights[0] is None else session.keep(weights)
        self.units, self.done = Units(0, 0), 0.0

    def _next_stage(self) -> None:
        start, self.done = self.done, self.done + _ITERATION_SHARE * (1 - self.done)
        self.session.call.stage(start, self.done)

    def survey(self, sampled: NDArray[np.int64]) -> list[Survey]:
        self._next_stage()
        tasks = [
            self.session.task(_tally.survey, *inputs, span=span, sampled=rows_within(sampled, span))
            for *inputs, span in zip(self.parts, self.weights, self.spans, strict=True)
        ]
        surveys: list[Survey] = self.session.compute(tasks)
        heaviest = max(survey.heaviest for survey in surveys)
        sample_weights([heaviest], 1, allow_zero=True)  # one chunk may be all zero, but not all
        low = np.min([survey.low for survey in surveys], axis=0)
        self.units = Units.of(low, np.max([survey.high for survey in surveys], axis=0), heaviest)
        return surveys

    def _tally(self, centers: Floats, about: Floats) -> Tally:
        self._next_stage()
        tasks = [
            self.session.task(_tally.tally, *inputs, centers=centers, about=about, units=self.units)
            for inputs in zip(self.parts, self.weights, strict=True)
        ]
        whole = self.session.reduce(_tally.combined, tasks, _FAN_IN)
        return Tally(*self.session.compute([whole])[0])

    def _moved(self, centers: Floats, tally: Tally) -> tuple[Floats, bool]:
        """The means, and whether any empty cluster was given another's farthest member."""
        is_empty, moved = tally.masses == 0, centers.copy()
        moved[~is_empty] = np.ldexp(tally.means[~is_empty], self.units.exponent)
        if not is_empty.any():
            return moved, False
        audit = self._tally(centers, moved)
        count = min(np.count_nonzero(audit.farthest), np.count_nonzero(is_empty))
        donors = np.argsort(-audit.farthest, kind="stable")[:count]
        outliers = np.ldexp(audit.outliers[donors], self.units.exponent)
        moved[np.flatnonzero(is_empty)[:count]] = outliers
        return moved, bool(count)

    def run(self, surveys: list[Survey], start: NDArray[np.float64], settings: Settings) -> Fit:
        tolerance = settings.tol * _tally.mean_variance(surveys, self.units)
        bounds = np.finfo(surveys[0].sample.dtype)
        centers: Any = start.clip(bounds.min, bounds.max).astype(bounds.dtype)
        tally, n_iter, converged = self._tally(centers, centers), 0, False
        while n_iter < settings.max_iter and not converged:
            n_iter += 1
            before, last = centers, tally
            centers, has_refilled = self._moved(before, last)
            if not np.array_equal(centers, before):
                tally = self._tally(centers, centers)
            with np.errstate(over="ignore", invalid="ignore"):
                movement = ((self.units.enter(centers) - self.units.enter(before)) ** 2).sum()
            is_whole = not has_refilled and _n_empty(tally) <= _n_empty(last)
            is_settled = n_iter == settings.max_iter and np.array_equal(tally.means, last.means)
            converged = bool(movement <= tolerance and is_whole) or is_settled

        inertia = float(tally.errors.sum())
        if self.units.exponent > 0 and inertia < self.spans[-1].stop * sys.float_info.min:
            self._refuse_underflow(centers)
        self.session.call.stage(self.done, 1)
        tasks = [self.session.task(_tally.labels_of, part, centers=centers) for part in self.parts]
        labels = np.concatenate(self.session.compute(tasks))
        exponent = 2 * self.units.exponent + self.units.weight_exponent
        return Fit(labels, centers, inertia, exponent, n_iter, converged, _n_empty(tally))

    def _refuse_underflow(self, centers: Floats) -> None:
        """An inertia of next to nothing is true only if every row is at its centre."""
        self._next_stage()
        tasks = [
            self.session.task(_tally.extremes, *inputs, centers=centers, span=span)
            for *inputs, span in zip(self.parts, self.weights, self.spans, strict=True)
        ]
        is_off, sizes, rows = zip(*self.session.compute(tasks), strict=True)
        if any(is_off):
            raise too_large(rows[np.argmax(sizes)])


def _n_empty(tally: Tally) -> int:
    return int(np.count_nonzero(tally.masses == 0))
