"""HDBSCAN: the dense regions at every radius at once, and the most stable of them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data, MetricLike, dissimilarities
from fastlinkage._arguments._graphs import Sparse, holds_sparse_distances, sparse_distances
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns
from fastlinkage._results._fitted import Fitted, keep_rows, new_rows
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import name_of, warn
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._queue import takes_turns

_CONDENSED = np.dtype(
    [("parent", np.int64), ("child", np.int64), ("height", np.float64), ("size", np.int64)]
)


class _Settings(NamedTuple):
    min_cluster_size: int
    min_samples: int
    alpha: float
    takes_leaves: bool
    epsilon: float
    allows_root: bool
    most_rows: int


class _Fit(NamedTuple):
    """The core's answer. It numbers the clusters of the condensed tree from 0, the root."""

    linkage: NDArray[np.float64]
    core_distances: NDArray[np.float64]
    labels: NDArray[np.int64]
    strengths: NDArray[np.float64]
    # For each label, its cluster, and the greatest height at which a row belongs to it.
    chosen: NDArray[np.uint32]
    limits: NDArray[np.float64]
    # For each row, and then for each cluster but the root.
    parents: NDArray[np.uint32]
    heights: NDArray[np.float64]
    sizes: NDArray[np.uint32]
    in_range: bool


class HDBSCANResult(Result):
    """The result of :func:`hdbscan`.

    Attributes
    ----------
    labels : (n,) int64 array
        Clusters count from 0, in the order of their first rows. Noise is -1.
    probabilities : (n,) float64 array
        The strength of each row's membership: 1 in the densest part of its cluster, 0 for noise.
    n_clusters : int
    linkage : (n - 1, 4) float64 array
        The single linkage of mutual reachability, as SciPy's linkage matrix.
    core_distances : (n,) float64 array
    condensed_tree : structured array
        An entry for each `child` that leaves its `parent` at a `height`, with its `size` in rows.
        The rows are 0 to n - 1, the root is n, and later clusters have greater numbers.
    selected : (n_clusters,) int64 array
        For each label, its cluster in `condensed_tree`.
    min_cluster_size, min_samples : int
    """

    labels: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    n_clusters: int
    linkage: NDArray[np.float64]
    core_distances: NDArray[np.float64]
    condensed_tree: NDArray[np.void]
    selected: NDArray[np.int64]
    min_cluster_size: int
    min_samples: int
    _alpha: float
    _limits: NDArray[np.float64]
    _fitted: Fitted | None

    @takes_turns
    def predict(
        self, X: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
    ) -> NDArray[np.int64]:
        """For each row, the cluster that it would join if the fitted tree stayed as it is, or -1.

        A row joins the fitted row of the least mutual reachability. It takes that row's label if
        it joins below the height at which the cluster is born. A fitted row gets its own label.
        """
        if self._fitted is None:
            raise ValueError(
                "predict needs a fit on observations under a built-in metric. With distances of "
                "your own, fit again with the new rows included."
            )
        with Call(n_threads, progress) as call:
            table, kept, metric = new_rows(X, self._fitted, call)
            if not len(table):
                return np.empty(0, np.int64)
            call.hold(48 * len(table))
            rows, heights = _core.hdbscan_attach(
                call, table, kept, metric, self.core_distances, self.min_samples, self._alpha
            )
        labels = np.where(rows < 0, -1, self.labels[rows])
        return np.where(heights <= np.append(self._limits, 0)[labels], labels, -1)


@remembers_columns
@takes_turns
def hdbscan(
    X: ArrayLike,
    min_cluster_size: int = 5,
    min_samples: int | None = None,
    *,
    metric: MetricLike = "euclidean",
    selection: str = "eom",
    epsilon: float = 0.0,
    allow_single_cluster: bool = False,
    max_cluster_size: int | None = None,
    alpha: float = 1.0,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> HDBSCANResult:
    """Find dense regions of any shape and of unlike densities, and call the rest noise.

    It follows DBSCAN's clusters through every radius, and keeps those that last longest. The result
    is exact, and does not depend on the order of the rows.

    Parameters
    ----------
    X : array_like
        (n, d) observations, a condensed vector of distances, or with ``metric="precomputed"`` a
        square matrix of them. If that is sparse, a pair without an entry is infinitely far apart.
    min_cluster_size : int
        The fewest rows that make a cluster, from 2 up.
    min_samples : int, optional
        A row's core distance is that to its `min_samples`-th nearest row, itself counted first. A
        greater value calls more rows noise. The default is `min_cluster_size`.
    metric : str or callable
        Any metric of :func:`pdist`. A callable's distances are all stored.
    selection : {"eom", "leaf"}
        Keep the clusters with the greatest excess of mass, or all those that never split.
    epsilon : float
        Clusters that part only below this distance stay one.
    allow_single_cluster : bool
        Whether the root of the tree may be chosen.
    max_cluster_size : int, optional
        ``"eom"`` chooses no larger cluster, though `epsilon` may make one.
    alpha : float
        Distances between rows, but not core distances, are divided by it.
    n_threads, progress
        See :func:`limits`. `progress` is True for a bar, or a function of ``(done, total)``.
    **metric_args
        As in :func:`pdist`.

    Returns
    -------
    HDBSCANResult

    References
    ----------
    .. [1] R. Campello, D. Moulavi and J. Sander, "Density-based clustering based on hierarchical
       density estimates", PAKDD, 2013.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> result = fl.hdbscan([[0], [1], [2], [20], [24], [28], [90]], min_cluster_size=3)
    >>> result.labels
    array([ 0,  0,  0,  1,  1,  1, -1])
    >>> result.predict([[25], [60]])
    array([ 1, -1])
    """
    min_cluster_size = integer(min_cluster_size, "min_cluster_size", least=2)
    samples_name = "min_samples, which defaults to min_cluster_size,"
    if min_samples is None:
        min_samples = min_cluster_size
    else:
        samples_name, min_samples = "min_samples", integer(min_samples, "min_samples", least=1)
    if max_cluster_size is not None:
        max_cluster_size = integer(max_cluster_size, "max_cluster_size", least=1)
    if not isinstance(allow_single_cluster, bool | np.bool_):
        raise TypeError(
            f"allow_single_cluster must be True or False, but is {allow_single_cluster!r}."
        )
    takes_leaves = choice(selection, name_of("selection"), ("eom", "leaf")) == "leaf"
    epsilon = number(epsilon, name_of("epsilon"), least=0)
    alpha = number(alpha, "alpha", above=0)
    with Call(n_threads, progress) as call:
        data: Data | Sparse
        if holds_sparse_distances(X, metric):
            data = sparse_distances(X, "X", metric_args, call)
        else:
            data = dissimilarities(X, "X", metric, metric_args, call)
        n = data.rows
        if min_samples > n:
            raise ValueError(
                f"{samples_name} is {min_samples}, but X has only {n} row{'s' * (n > 1)}. Ask for "
                f"at most {n}."
            )
        settings = _Settings(
            min_cluster_size=min(min_cluster_size, n + 1),
            min_samples=min_samples,
            alpha=alpha,
            takes_leaves=takes_leaves,
            epsilon=epsilon,
            allows_root=bool(allow_single_cluster),
            most_rows=min(max_cluster_size or n, n),
        )
        if isinstance(data, Sparse):
            fit = _Fit(**_core.sparse_hdbscan(call, data, settings))
            if np.isinf(fit.core_distances).all():
                warn(
                    f"No row of X has {min_samples - 1} known neighbours, so every row is noise. "
                    f"Build the graph with at least that many, or lower {samples_name}."
                )
        else:
            fit = _Fit(**_core.hdbscan(call, data, settings))
    if not fit.in_range:
        warn_out_of_range("heights", fit.linkage.dtype)
    return HDBSCANResult(
        fit.labels,
        fit.strengths,
        len(fit.chosen),
        fit.linkage.reshape(-1, 4),
        fit.core_distances,
        _condensed_tree(fit),
        fit.chosen.astype(np.int64) + n,
        min_cluster_size,
        min_samples,
        alpha,
        fit.limits,
        # The core's plan had room for a copy of the rows, which it has let go.
        None if isinstance(data, Sparse) else keep_rows(data, np.arange(n)),
    )


def _condensed_tree(fit: _Fit) -> NDArray[np.void]:
    n, tree = len(fit.labels), np.empty(len(fit.parents), _CONDENSED)
    tree["parent"], tree["height"], tree["size"] = fit.parents, fit.heights, fit.sizes
    tree["parent"] += n
    tree["child"] = np.arange(len(tree))
    tree["child"][n:] += 1
    return tree
