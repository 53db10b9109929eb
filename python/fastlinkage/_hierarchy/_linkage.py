"""Agglomerative clustering, with SciPy's and fastcluster's calls.

This checks the arguments. The work is done by `src/linkage/run.rs`, through the binding in
`python/bindings/src/linkage.rs`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, sample_weights
from fastlinkage._arguments._dissimilarities import Data, MetricLike, dissimilarities
from fastlinkage._arguments._frames import column_names
from fastlinkage._arguments._graphs import absent_distance, holds_sparse_distances
from fastlinkage._arguments._metric_names import NAMES
from fastlinkage._arguments._rows import holds_other_rows
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage._hierarchy._graphs import connected_tree, refuse_with_graph, sparse_tree
from fastlinkage._hierarchy._readings import order_leaves
from fastlinkage._hierarchy._ties import refuse_with_scipys_ties, scipys_tree
from fastlinkage._runtime._limits import Call, Memory, Progress, is_unlimited
from fastlinkage._runtime._messages import name_of, renamed
from fastlinkage._runtime._options import also_named, choice, float_dtype, number
from fastlinkage._runtime._queue import takes_turns

_METHODS = ("single", "complete", "average", "weighted", "ward", "centroid", "median")
_DEFAULTS: tuple[object, ...] = ("euclidean", "auto", "any", {})
_ON_CENTROIDS = ("ward", "centroid", "median")
_EXTRA_ARGUMENTS = {"minkowski": "p", "seuclidean": "V", "mahalanobis": "VI"}


@also_named(X="y")
def linkage(
    y: ArrayLike,
    method: str = "single",
    metric: MetricLike = "euclidean",
    optimal_ordering: bool = False,
    *,
    preserve_input: bool = True,
    sample_weight: ArrayLike | None = None,
    ties: str = "any",
    max_height: float | None = None,
    connectivity: Any = None,
    absent: float = math.inf,
    algorithm: str = "auto",
    dtype: DTypeLike = np.float64,
    max_memory: Memory = None,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """Exact agglomerative clustering: merge the two closest clusters until one is left.

    Parameters
    ----------
    y : array_like
        Observations of shape (n, d), a condensed distance vector, or with
        ``metric="precomputed"`` a square distance matrix. Observations are best: they need no
        matrix, or only as much of one as `max_memory` allows. A precomputed matrix may be sparse,
        and then holds only the known pairs, in one direction or in both. An infinite distance
        means "never join", and the first four methods take negative scores. fastcluster's keyword
        `X` works too.
    method : {"single", "complete", "average", "weighted", "ward", "centroid", "median"}
        How the distance between two clusters is defined. The last three need Euclidean distances.
    metric : str or callable
        As in :func:`pdist`, or ``"precomputed"``.
    optimal_ordering : bool
        Flip the branches so that neighbouring leaves are as close as they can be.
    preserve_input : bool
        If false, a condensed `y` of type `dtype` is used as working memory, and is left spoiled.
    sample_weight : (n,) array_like, optional
        How many times each row counts. The last column of the result still counts rows.
    ties : {"any", "scipy"}
        Where distances tie, several trees are right. ``"scipy"`` gives SciPy's, at any size. If a
        merge does hang on a tie, that takes a whole matrix, except in single linkage. It cannot be
        combined with `connectivity` or sparse distances.
    max_height : float, optional
        Stop before the first merge above this height. The clusters that are left are joined at
        infinite height, so that the result keeps its shape. Cut it at or below this height.
    connectivity : (n, n) sparse matrix or array_like, optional
        Only clusters that an entry other than zero joins may merge, as in scikit-learn.
    absent : float
        The distance of the pairs that a sparse matrix leaves out: at least its largest entry.
    algorithm : {"auto", "nn_chain", "mutual_pairs", "greedy", "prim", "boruvka"}
        All give the same tree, apart from ties. Centroid and median linkage allow only
        ``"greedy"``, and ``"prim"`` and ``"boruvka"`` are for single linkage.
    dtype : float64 or float32
        The precision in which a distance matrix is kept, where one is needed.
    max_memory : int or str, optional
        See :func:`limits`.
    n_threads, progress
        As in :func:`pdist`.
    **metric_args
        The metric's ``p``, ``w``, ``V`` or ``VI``.

    Returns
    -------
    Z : (n - 1, 4) ndarray
        SciPy's linkage matrix. Row i joins the clusters ``Z[i, 0]`` and ``Z[i, 1]`` at the height
        ``Z[i, 2]``, into cluster ``n + i``, which has ``Z[i, 3]`` rows.

    References
    ----------
    D. Müllner, "Modern hierarchical, agglomerative clustering algorithms", arXiv:1109.2378, 2011.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.linkage([[0], [1], [4]], "average")
    array([[0. , 1. , 1. , 2. ],
           [2. , 3. , 3.5, 3. ]])
    """
    if (
        max_memory is n_threads is sample_weight is max_height is connectivity is None
        and absent is math.inf
        and optimal_ordering is progress is False
        and type(method) is type(metric) is type(algorithm) is type(ties) is str
        and dtype is np.float64
        and (metric, algorithm, ties, metric_args) == _DEFAULTS
        and is_unlimited()
        and (Z := _core.small_linkage(y, method)) is not None
    ):
        return Z
    limits = (n_threads, progress, max_memory)
    options = _Options(
        optimal_ordering,
        preserve_input,
        sample_weight,
        ties,
        max_height,
        connectivity,
        absent,
        algorithm,
        dtype,
    )
    return _link(y, method, metric, metric_args, options, limits)


class _Options(NamedTuple):
    """Arguments of :func:`linkage`, as the caller gave them."""

    optimal_ordering: bool
    preserve_input: bool
    sample_weight: ArrayLike | None
    ties: str
    max_height: float | None
    connectivity: Any
    absent: float
    algorithm: str
    dtype: DTypeLike


@takes_turns
def _link(
    y: ArrayLike,
    method: str,
    metric: MetricLike,
    metric_args: dict[str, Any],
    options: _Options,
    limits: tuple[int | None, Progress, Memory],
) -> NDArray[np.float64]:
    with Call(*limits) as call:
        algorithms = _core.linkage_algorithms(choice(method, name_of("method"), _METHODS))
        choice(options.algorithm, f"For {method} linkage, algorithm", algorithms)
        dtype, height = float_dtype(options.dtype), math.inf
        if options.max_height is not None:
            height = number(options.max_height, "max_height", finite=False)
        is_sparse = holds_sparse_distances(y, metric)
        absent = absent_distance(options.absent, is_used=is_sparse)
        refuse_with_graph(
            is_sparse, options.connectivity, options.algorithm, options.optimal_ordering
        )
        if as_scipy := choice(options.ties, "ties", ("any", "scipy")) == "scipy":
            refuse_with_scipys_ties(
                {
                    "sparse distances": is_sparse,
                    "connectivity": options.connectivity is not None,
                    "sample_weight": options.sample_weight is not None,
                    "algorithm": options.algorithm != "auto",
                    "dtype": dtype != np.float64,
                }
            )
        if is_sparse:
            return sparse_tree(y, metric_args, absent, method, options.sample_weight, height, call)

        is_left_as_given = holds_other_rows(y, metric)
        array = (
            y if is_left_as_given else any_array(y, name_of("y"), as_numbers=not callable(metric))
        )
        if method in _ON_CENTROIDS and (is_left_as_given or np.ndim(array) == 2):
            _require_euclidean(method, metric, metric_args)
        if callable(metric) and np.ndim(array) == 2:
            sample_weights(options.sample_weight, np.shape(array)[0])  # before the slow part
        data = dissimilarities(array, name_of("y"), metric, metric_args, call)
        weights = sample_weights(options.sample_weight, data.rows)
        if options.optimal_ordering:
            _core.reserve_leaf_order(call, data)
            call.stage(0, 0.2)
        may_overwrite = not options.optimal_ordering and _may_overwrite(
            data, array, options.preserve_input, dtype, weights
        )
        request = (method, options.algorithm, weights)
        if tree := connected_tree(data, options.connectivity, method, weights, height, call):
            Z, in_range = tree
        elif as_scipy:
            Z, in_range = scipys_tree(data, metric_args, method, height, may_overwrite, call)
        elif may_overwrite:
            Z, in_range = _core.linkage_in_place(
                call, data.values, data.rows, *request, height, as_scipy=False
            )
        else:
            Z, in_range = _core.linkage(call, data, *request, dtype.itemsize == 4, height)
        if not in_range:
            warn_out_of_range("heights", Z.dtype)
        if options.optimal_ordering:
            call.stage(0.2, 1)
            return order_leaves(Z.reshape(-1, 4), data, call)
        return Z.reshape(-1, 4)


def _require_euclidean(method: str, metric: MetricLike, arguments: dict[str, Any]) -> None:
    name = NAMES.get(metric.lower(), "precomputed") if isinstance(metric, str) else None
    p = arguments.get("p")
    is_euclidean = name == "euclidean" or (
        name == "minkowski" and (p is None or number(p, name_of("p"), above=0, finite=False) == 2)
    )
    # An unknown name is left to the check that lists the known ones.
    if not is_euclidean and name not in ("precomputed", "seuclidean", "mahalanobis"):
        raise ValueError(
            f"{name_of('method')}={method!r} is defined by the clusters' centroids, and so needs "
            f"the Euclidean metric, but metric is {metric!r}. Use average or complete linkage "
            f"with that metric."
        )


def _may_overwrite(
    data: Data, given: Any, preserve: bool, dtype: np.dtype[Any], weights: NDArray[Any] | None
) -> bool:
    """Whether the distances are a copy of our own, or the caller has given them up."""
    values = data.values
    if values.ndim != 1 or values.dtype != dtype or not isinstance(given, np.ndarray):
        return False
    kept = (given if preserve else None, weights)
    if any(array is not None and np.may_share_memory(values, array) for array in kept):
        return False
    # A copy of float16 must still be checked with the tolerance of float16.
    return values.flags.writeable and (given.dtype.kind != "f" or given.dtype.itemsize >= 4)


def linkage_vector(
    X: ArrayLike, method: str = "single", metric: MetricLike = "euclidean", extraarg: Any = None
) -> NDArray[np.float64]:
    """:func:`linkage` of observations, under the name and arguments that fastcluster gives it.

    `extraarg` is ``p`` for minkowski, ``V`` for seuclidean and ``VI`` for mahalanobis.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.linkage_vector([[0, 0], [3, 4]], "single", "minkowski", 1)
    array([[0., 1., 7., 2.]])
    """
    is_left_as_given = holds_other_rows(X, metric) or column_names(X) is not None
    array = X if is_left_as_given else any_array(X, "X")
    if not is_left_as_given and np.ndim(array) != 2:
        raise ValueError(f"X must be a 2-dimensional array, but has shape {np.shape(array)}.")
    argument = _EXTRA_ARGUMENTS.get(NAMES.get(str(metric).lower(), ""), "")
    if extraarg is not None and not argument:
        raise TypeError(f"extraarg is for {', '.join(_EXTRA_ARGUMENTS)}, but metric is {metric!r}.")
    with renamed(y="X", **{argument: "extraarg"}):
        return linkage(array, method, metric, **({} if extraarg is None else {argument: extraarg}))


@also_named(D="y")
def single(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "single")``: by the least distance between their points."""
    return linkage(y, "single")


@also_named(D="y")
def complete(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "complete")``: by the greatest distance between their points."""
    return linkage(y, "complete")


@also_named(D="y")
def average(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "average")``: by the mean distance between their points (UPGMA)."""
    return linkage(y, "average")


@also_named(D="y")
def weighted(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "weighted")``: by the mean over the two parts of the later one (WPGMA)."""
    return linkage(y, "weighted")


@also_named(D="y")
def ward(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "ward")``: by the root of twice the rise in the sum of squares."""
    return linkage(y, "ward")


@also_named(D="y")
def centroid(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "centroid")``: by the distance between their means (UPGMC)."""
    return linkage(y, "centroid")


@also_named(D="y")
def median(y: ArrayLike) -> NDArray[np.float64]:
    """``linkage(y, "median")``: by the distance between their midpoints (WPGMC)."""
    return linkage(y, "median")
