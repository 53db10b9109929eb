"""Evidence accumulation: linkage on how often k-means puts two points together."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._kmh._kmh import warn_of_scales
from fastlinkage._partition._kmeans import (
    FAR,
    Labels,
    Settings,
    cluster_count,
    fit_each,
    read_table,
)
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import new_table
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

# Each run has from half to one and a half times √n cells.
_CELL_RANGE = (0.5, 1.5)
_MAX_ITER = 30
_RUNS_AT_ONCE = 10
_RUNS_SHARE = 0.5  # of the progress


class EvidenceAccumulationResult(Result):
    """The result of :func:`evidence_accumulation`.

    Attributes
    ----------
    labels : (n,) int64 array
    n_clusters : int
    linkage : (n - 1, 4) float64 array
        The whole tree in SciPy's format. A height is a share of runs that part two points.
    """

    labels: Labels
    n_clusters: int
    linkage: NDArray[np.float64]
    _points: Floats

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> Labels:
        """The label of the nearest fitted point for each row of `X`."""
        with Call(n_threads, progress) as call:
            table, points = new_table(X, self._points.shape[1], call), self._points
            call.hold(16 * len(table) + 8 * table.size)
            nearest = np.empty(len(table), np.int64)
            if len(table):
                _core.column_ranges(call, table, "X")
                # One huge row must not make the squared distances of the others underflow.
                limit = FAR * max(float(points.max()), -float(points.min()))
                table = np.clip(table, -limit, limit, dtype=np.float64)
                metric = Metric("euclidean")
                _core.dbscan_predict(call, table, points, metric, math.inf, len(points), nearest)
            return self.labels[nearest]


@remembers_columns
@takes_turns
def evidence_accumulation(
    X: ArrayLike,
    n_clusters: int | None = None,
    *,
    method: str = "single",
    n_runs: int = 50,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> EvidenceAccumulationResult:
    """Cluster by the share of many k-means runs that put two points together [1]_.

    No n × n array is made: the memory is O(n · n_runs), and the time O(n^1.5 · n_runs).

    Parameters
    ----------
    X : (n, d) array_like
    n_clusters : int, optional
        By default, the number that lives longest between two merges of the tree. It is 1 only if
        no run parts any points.
    method : {"single", "average"}
        The linkage. ``"average"`` is the better with `n_clusters`, and finds too many without.
    n_runs : int
        The runs of k-means. Each has a random k from √n / 2 to 3√n / 2.
    n_threads, progress, random_state
        As for :func:`kmeans`.

    Returns
    -------
    EvidenceAccumulationResult

    Warns
    -----
    RuntimeWarning
        If one column's range is over 100 times another's, or if `n_clusters` could only be met by
        parting points that every run puts together. There are then fewer clusters.

    References
    ----------
    .. [1] A. L. N. Fred and A. K. Jain, "Combining multiple clusterings using evidence
       accumulation", IEEE Trans. Pattern Anal. Mach. Intell. 27, 2005.

    Examples
    --------
    >>> import numpy as np, fastlinkage as fl
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> X[:80] += 2
    >>> np.bincount(fl.evidence_accumulation(X, 2, random_state=0).labels)
    array([ 80, 120])
    """
    with Call(n_threads, progress) as call:
        averages = choice(method, "method", ("single", "average")) == "average"
        runs, table = integer(n_runs, "n_runs", least=1), read_table(X, call, least_rows=2)
        n, random = len(table), np.random.default_rng(seed_of(random_state))
        k = None if n_clusters is None else cluster_count(n_clusters, n)
        warn_of_scales(np.array(_core.column_ranges(call, table, "X")) / 2)
        call.hold(table.nbytes + n * (4 * runs + 8 * _RUNS_AT_ONCE))
        call.reserve(24 * n * runs)
        cells = _run_kmeans(call, table, runs, random)
        call.stage(_RUNS_SHARE, 1)
        tree = _core.coassociation_linkage(call, cells, runs, averages).reshape(-1, 4)
        if k is None:
            lifetimes = np.diff(tree[:, 2], prepend=0)[::-1].round(12)
            # Points that are all apart from the start are no answer, unless nothing else is.
            k = 2 + int(lifetimes[: max(n - 2, 1)].argmax()) if lifetimes.any() else 1
        elif k > (parted := 1 + np.count_nonzero(tree[:, 2])):
            warn(
                f"X has too few distinct points for {k} clusters, or the runs part too few of "
                f"them, so there are {parted}."
            )
            k = int(parted)
        labels = np.empty((1, n), np.int64)
        _core.cut_tree(call, tree, [k], None, 1, labels)
        return EvidenceAccumulationResult(labels[0], k, tree, table.copy())


def _run_kmeans(
    call: Call, X: Floats, n_runs: int, random: np.random.Generator
) -> NDArray[np.uint32]:
    """Each point's cell in each run. The cells of all runs are numbered together."""
    least, most = (max(round(share * math.sqrt(len(X))), 2) for share in _CELL_RANGE)
    cells, n_cells = np.empty((len(X), n_runs), np.uint32), 0
    for first in range(0, n_runs, _RUNS_AT_ONCE):
        counts = random.integers(least, most + 1, min(_RUNS_AT_ONCE, n_runs - first)).tolist()
        call.stage(_RUNS_SHARE * first / n_runs, _RUNS_SHARE * (first + len(counts)) / n_runs)
        fits = fit_each(call, X, counts, Settings(seed_of(random), max_iter=_MAX_ITER))
        for run, fit in enumerate(fits, first):
            cells[:, run] = fit.labels + n_cells
            n_cells += len(fit.centers)
    return cells
