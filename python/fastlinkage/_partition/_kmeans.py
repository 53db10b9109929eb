"""k-means, spherical k-means and k-medians."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import (
    Floats,
    clean,
    finite_array,
    observations,
    real_array,
    sample_weights,
    written_out,
)
from fastlinkage._arguments._metric_names import NAMES
from fastlinkage._arguments._sparse import Csr, joined, sparse_rows, stays_sparse
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import new_table, require_fitted_width
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

Labels = NDArray[np.int64]

# From this many times the size of the centres, a row's distances to all of them round alike.
FAR = 2.0**60
_COMPARED_VALUES = 2**16
# A sparse table of up to this many values is written out, so that even its ties, which rounding
# decides, fall as in the dense table.
_WRITTEN_VALUES = 2**18


class Settings(NamedTuple):
    """How the core runs. The defaults suit a method that makes many runs.

    `init` may also be ``"breathing"``: ``"auto"`` without the restarts that it gives small inputs.
    Or ``"brief"``, whose search ends as soon as its gains are small.
    """

    seed: int
    init: str | NDArray[np.float64] = "k-means++"
    n_init: int = 1
    max_iter: int = 300
    tol: float = 1e-4
    metric: str = "euclidean"
    prunes: bool = True


class Fit(NamedTuple):
    """The core's answer. The inertia is ``scaled_inertia * 2**inertia_exponent``."""

    labels: Labels
    centers: NDArray[np.float64]
    scaled_inertia: float
    inertia_exponent: int
    n_iter: int
    converged: bool
    n_empty: int


def fit_each(
    call: Call,
    X: Floats,
    counts: Sequence[int],
    settings: Settings,
    weights: NDArray[np.float64] | None = None,
) -> list[Fit]:
    """A fit of a clean table for each number of clusters, without warnings."""
    found = _core.kmeans_fit(call, X, weights, counts, settings)
    fits = [Fit(fit[0], fit[1].reshape(-1, X.shape[1]), *fit[2:]) for fit in found]
    if settings.metric != "euclidean" or not any(_has_vanished(call, X, f, weights) for f in fits):
        return fits
    if X.dtype == np.float32:
        wide = clean(X, call, np.dtype(np.float64))
        fits = fit_each(call, wide, counts, settings, weights)
        call.held -= wide.nbytes
        return fits
    raise too_large(largest_row(X)[1])


def _fit_sparse(
    call: Call,
    rows: Csr,
    k: int,
    settings: Settings,
    weights: NDArray[np.float64] | None,
    dtype: np.dtype[Any],
) -> Fit:
    call.hold(k * rows.width * dtype.itemsize)
    if isinstance(settings.init, str):
        table = rows.numbers()
        rows.hold(call)
    else:
        table, start, rows = joined(rows, sparse_rows(settings.init, "init", call), call)
        settings = settings._replace(init=start)
    fit = _core.sparse_kmeans_fit(call, (table, rows), weights, k, dtype == np.float32, settings)
    centers = np.zeros((k, rows.width), dtype)
    centers.put(*fit[1])
    return Fit(fit[0], centers, *fit[2:])


def _is_kept_sparse(X: Any) -> bool:
    return stays_sparse(X) and math.prod(X.shape) > _WRITTEN_VALUES


def largest_row(X: Floats) -> tuple[float, int]:
    """The greatest magnitude, and the first row that has it."""
    sizes = np.maximum(X.max(axis=1), -X.min(axis=1))
    return float(sizes.max()), int(sizes.argmax())


def too_large(row: int) -> ValueError:
    return ValueError(
        f"In X, row {row} is so much larger than some others that float64 cannot hold both its "
        f"squared distances and theirs. If it is a placeholder for a missing or an infinite value, "
        f"drop it or clip it."
    )


def _has_vanished(call: Call, X: Floats, fit: Fit, weights: NDArray[np.float64] | None) -> bool:
    """Whether scaling a huge value down made the squared distances of the other rows underflow."""
    if fit.inertia_exponent <= 0 or fit.scaled_inertia >= len(X) * float(np.finfo(X.dtype).tiny):
        return False
    return any_off_center(call, X, fit.labels, fit.centers, weights)


def any_off_center(
    call: Call, X: Floats, labels: Labels, centers: Floats, weights: NDArray[np.float64] | None
) -> bool:
    """Whether some row that has a weight differs from its centre."""
    step = -(-_COMPARED_VALUES // X.shape[1])
    for start in range(0, len(X), step):
        call.check()
        rows = slice(start, start + step)
        is_apart = (X[rows] != centers[labels[rows]]).any(axis=1)
        if (is_apart if weights is None else weights[rows][is_apart]).any():
            return True
    return False


def read_table(X: ArrayLike, call: Call, *, least_rows: int = 1) -> Floats:
    """Observations in float64, unless they are float32: small integers have means too."""
    return observations(_widened(X, call), "X", call, least_rows=least_rows)


def _widened(X: ArrayLike, call: Call) -> NDArray[Any]:
    array = real_array(written_out(X, "X", call), "X")
    if array.ndim == 2 and (array.dtype.kind, array.itemsize) != ("f", 4):
        array = clean(array, call, np.dtype(np.float64))
    return array


def nearest_centers(call: Call, X: ArrayLike, centers: Floats, metric: str = "euclidean") -> Labels:
    """The `predict` of every method whose model is a set of centres."""
    if _is_kept_sparse(X):
        return _nearest_to_sparse(call, sparse_rows(X, "X", call), centers, metric)
    table = new_table(_widened(X, call), centers.shape[1], call)
    if not len(table):
        return np.empty(0, np.int64)
    table = clean(table, call, np.result_type(table, centers))
    centers = clean(centers, call)
    if metric == "euclidean":
        if (labels := _core.kmeans_predict_few(table, centers)) is not None:
            return labels
        table = _within_range(call, table, centers)
    return _core.kmeans_predict(call, table, centers, metric)


def _nearest_to_sparse(call: Call, rows: Csr, centers: Floats, metric: str) -> Labels:
    require_fitted_width(rows.shape, centers.shape[1])
    entries = sparse_rows(centers, "centers", call)
    if metric == "euclidean" and (limit := FAR * float(np.abs(entries.values).max(initial=0))):
        rows = rows._replace(values=rows.values.clip(-limit, limit))
    table, numbers, both = joined(rows, entries, call)
    return _core.kmeans_predict(call, table, numbers, metric, both)


def _within_range(call: Call, table: Floats, centers: Floats) -> Floats:
    """The rows in a form in which no huge value makes the squares of the others underflow."""
    sizes = np.abs(centers).max(axis=1)
    largest = float(sizes.max())
    if largest == 0:
        return table
    if table.dtype == np.float32 and largest > FAR * float(sizes[sizes > 0].min()):
        table = clean(table, call, np.dtype(np.float64))
    low, high = _core.column_ranges(call, table, "X")
    if max(-min(low), *high) > (limit := FAR * largest):
        call.hold(table.nbytes)
        table = table.clip(-limit, limit)
    return table


class KMeansResult(Result):
    """The result of :func:`kmeans`.

    Attributes
    ----------
    labels : (n,) int64 array
        Each row's nearest centre. Among equally near ones it is the first.
    centers : (n_clusters, d) array
        float32 for float32 input, and otherwise float64.
    inertia : float
        The weighted sum, over the rows, of the squared Euclidean distance to the centre, or of
        the cosine or cityblock distance.
    n_iter : int
        The iterations of the run that was kept, since its centres were last placed.
    converged : bool
        False if `max_iter` ended that run.
    metric : str
    """

    labels: Labels
    centers: Floats
    inertia: float
    n_iter: int
    converged: bool
    metric: str

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> Labels:
        """The label of the nearest centre for each row of `X`."""
        with Call(n_threads, progress) as call:
            return nearest_centers(call, X, self.centers, self.metric)


@remembers_columns
@takes_turns
def kmeans(
    X: ArrayLike,
    n_clusters: int,
    *,
    init: str | ArrayLike = "auto",
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    metric: str = "euclidean",
    sample_weight: ArrayLike | None = None,
    algorithm: str = "auto",
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> KMeansResult:
    """Partition the rows around `n_clusters` centres.

    Parameters
    ----------
    X : (n, d) array_like or sparse array
        Observations. Dense float32 is measured in float32, and summed in float64.
    n_clusters : int
        From 1 to n.
    init : {"auto", "k-means++", "random"} or (n_clusters, d) array_like
        ``"auto"`` starts from greedy k-means++, and then escapes local optima by moving centres
        from where they are of least use to where the error is largest [1]_. The others are
        followed by Lloyd's iterations alone.
    n_init : int
        Runs from different starts, of which the best is kept. Given centres are run once.
    max_iter : int
        The most iterations in a run.
    tol : float
        A run ends when the squared movements of the centres add up to at most this times the
        mean variance of the columns. With 0 it ends when no label changes.
    metric : {"euclidean", "cosine", "cityblock"}
        ``"cosine"`` is spherical k-means, whose centres have unit length. ``"cityblock"`` is
        k-medians.
    sample_weight : (n,) array_like, optional
        A weight of 3 counts as three copies of the row. Rows of weight zero are only labelled.
    algorithm : {"auto", "hamerly", "lloyd"}
        ``"lloyd"`` measures every distance. The others skip most, with the same result.
    n_threads, progress
        See :func:`limits`. `progress` is True for a bar, or a function of ``(done, total)``.
    random_state : int, Generator or RandomState, optional
        The same value gives the same result on any number of threads.

    Returns
    -------
    KMeansResult

    Notes
    -----
    A centre that is left without points moves to the point that is farthest from its own centre.
    With fewer distinct rows than clusters some stay empty, with a warning.

    If one value is so huge that the squared distances of the other rows underflow beside it,
    float32 is measured in float64, and float64 is refused.

    References
    ----------
    .. [1] B. Fritzke, "Breathing k-means", arXiv:2006.15666, 2020.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.kmeans([[0], [1], [2], [10], [11], [12]], 2, random_state=0)
    >>> sorted(result.centers.ravel().tolist()), result.inertia
    ([1.0, 11.0], 4.0)
    >>> bool(result.predict([[9]])[0] == result.labels[-1])
    True
    """
    with Call(n_threads, progress) as call:
        table = sparse_rows(X, "X", call) if _is_kept_sparse(X) else read_table(X, call)
        k = cluster_count(n_clusters, table.shape[0])
        weights = sample_weights(sample_weight, table.shape[0], allow_zero=True)
        metric = NAMES.get(metric.lower(), metric) if isinstance(metric, str) else metric
        settings = Settings(
            init=read_start(written_out(init, "init", call), (k, table.shape[1])),
            n_init=integer(n_init, "n_init", least=1),
            max_iter=integer(max_iter, "max_iter", least=1),
            tol=number(tol, "tol", least=0),
            metric=choice(metric, "metric", ("euclidean", "cosine", "cityblock")),
            prunes=choice(algorithm, "algorithm", ("auto", "hamerly", "lloyd")) != "lloyd",
            seed=seed_of(random_state),
        )
        if isinstance(table, Csr):
            dtype = np.dtype(np.float32 if getattr(X, "dtype", None) == np.float32 else np.float64)
            fit = _fit_sparse(call, table, k, settings, weights, dtype)
        else:
            dtype, (fit,) = table.dtype, fit_each(call, table, [k], settings, weights)
    return finished(fit, dtype, metric)


def finished(fit: Fit, dtype: np.dtype[Any], metric: str) -> KMeansResult:
    """The public result, with its warnings."""
    if fit.n_empty:
        _warn_of_empty_clusters(fit, len(fit.centers))
    centers: Any = fit.centers.astype(dtype, copy=False)
    return KMeansResult(fit.labels, centers, _inertia(fit), fit.n_iter, fit.converged, metric)


def cluster_count(n_clusters: object, n_rows: int) -> int:
    k = integer(n_clusters, "n_clusters", least=1)
    if k > n_rows:
        raise ValueError(
            f"n_clusters is {n_clusters}, but X has only {n_rows} row{'s' * (n_rows > 1)}. "
            f"Ask for at most {n_rows}, or pass more rows."
        )
    return k


def read_start(init: str | ArrayLike, shape: tuple[int, int]) -> str | NDArray[np.float64]:
    if isinstance(init, str) or init is None or callable(init):
        return choice(init, "init", ("auto", "k-means++", "random"))
    return finite_array(init, "init", shape, "a row for each cluster and the columns of X")


def _warn_of_empty_clusters(fit: Fit, k: int) -> None:
    used = k - fit.n_empty
    if fit.converged:
        warn(
            f"X has only {used} distinct point{'s' * (used > 1)}, so {fit.n_empty} of the {k} "
            f"clusters stayed empty. Lower n_clusters."
        )
    else:
        warn(f"max_iter ended the run with {fit.n_empty} of the {k} clusters empty. Raise it.")


def _inertia(fit: Fit) -> float:
    try:
        inertia = math.ldexp(fit.scaled_inertia, fit.inertia_exponent)
    except OverflowError:
        inertia = math.inf
    if inertia == math.inf or inertia == 0 < fit.scaled_inertia:
        warn(
            f"The inertia is beyond the range of float64, and is reported as {inertia}. The "
            f"labels and centres are right. Rescale X to get its value."
        )
    return inertia
