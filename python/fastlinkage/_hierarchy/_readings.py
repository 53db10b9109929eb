"""What can be read off a tree without cutting it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import real_array
from fastlinkage._arguments._dissimilarities import (
    Data,
    MetricLike,
    dissimilarities,
    given_distances,
)
from fastlinkage._hierarchy._tree import linkage_matrix, whole_number
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import names_for
from fastlinkage._runtime._queue import takes_turns


@takes_turns
def inconsistent(
    Z: ArrayLike, d: int = 2, *, n_threads: int | None = None, progress: Progress = False
) -> NDArray[np.float64]:
    """How far each merge's height stands out from those just under it.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    d : int
        The levels of merges to compare, the merge's own included.
    n_threads, progress
        As in :func:`pdist`.

    Returns
    -------
    (n - 1, 4) ndarray
        For each merge: the mean of those heights, their sample standard deviation, their count,
        and the coefficient (height − mean) / deviation, which is 0 where the heights are equal.
        If one of the heights is infinite, so are all but the count.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.inconsistent([[0, 1, 1, 2], [2, 3, 2, 2], [4, 5, 3, 4]])[-1]
    array([2., 1., 3., 1.])
    """
    with Call(n_threads, progress) as call:
        tree, depth = linkage_matrix(Z, call), whole_number(d, "d", least=0)
        call.hold(tree.nbytes)
        result = np.empty_like(tree)
        _core.inconsistent(call, tree, depth, result)
        return result


@takes_turns
def leaves_list(Z: ArrayLike) -> NDArray[np.int32]:
    """The leaves from left to right, as a dendrogram draws them.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.leaves_list([[0, 2, 1, 2], [1, 3, 2, 3]])
    array([1, 0, 2], dtype=int32)
    """
    with Call() as call:
        tree = linkage_matrix(Z, call)
        call.hold(4 * (len(tree) + 1))
        order = np.empty(len(tree) + 1, np.int32)
        _core.leaves_list(call, tree, order.view(np.uint32))
        return order


@overload
def cophenet(
    Z: ArrayLike, Y: None = None, *, n_threads: int | None = None, progress: Progress = False
) -> NDArray[np.float64]: ...
@overload
def cophenet(
    Z: ArrayLike, Y: ArrayLike, *, n_threads: int | None = None, progress: Progress = False
) -> tuple[np.float64, NDArray[np.float64]]: ...
@takes_turns
def cophenet(
    Z: ArrayLike,
    Y: ArrayLike | None = None,
    *,
    n_threads: int | None = None,
    progress: Progress = False,
) -> NDArray[np.float64] | tuple[np.float64, NDArray[np.float64]]:
    """For each pair of leaves, the height of the merge that first joins them.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    Y : array_like, optional
        The distances that the tree was built from, condensed or square.
    n_threads, progress
        As in :func:`pdist`.

    Returns
    -------
    c : float
        Only with `Y`: its Pearson correlation with the heights. It is NaN, with a warning, if
        either is constant or has an infinite value.
    d : (n * (n - 1) / 2,) ndarray
        The heights, in the order of :func:`pdist`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> Z = [[0, 1, 1, 2], [2, 3, 3, 3]]
    >>> fl.cophenet(Z)
    array([1., 3., 3.])
    >>> print(f"{fl.cophenet(Z, [1, 4, 2])[0]:.3f}")
    0.756
    """
    with Call(n_threads, progress) as call:
        tree, given = linkage_matrix(Z, call), None
        if Y is not None:
            given = given_distances(real_array(Y, "Y"), "Y", call)
            _require_same_leaves(tree, given, "Y")
        pairs = len(tree) * (len(tree) + 1) // 2
        call.hold(8 * pairs)
        heights = np.empty(pairs)
        correlation = _core.cophenet(call, tree, given, heights)
        if correlation is None:
            return heights
        if math.isnan(correlation):
            warn("Y or the tree's heights are constant or infinite, so they have no correlation.")
        return np.float64(correlation), heights


@takes_turns
def optimal_leaf_ordering(
    Z: ArrayLike,
    y: ArrayLike,
    metric: MetricLike = "euclidean",
    *,
    n_threads: int | None = None,
    progress: Progress = False,
    **metric_args: Any,
) -> NDArray[np.float64]:
    """The same tree, flipped so that the distances between adjacent leaves have the least sum.

    It takes up to O(n³) time and 12 n² bytes.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    y : array_like
        A condensed vector, observations, or with ``metric="precomputed"`` a square matrix.
    metric, n_threads, progress, **metric_args
        As in :func:`pdist`.

    Returns
    -------
    (n - 1, 4) ndarray
        `Z`, with the two children swapped in some rows other than the last.

    References
    ----------
    Bar-Joseph, Gifford and Jaakkola (2001). Fast optimal leaf ordering for hierarchical
    clustering. Bioinformatics 17, S22–S29.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> Z = [[0, 1, 1, 2], [2, 3, 4, 3]]
    >>> fl.leaves_list(fl.optimal_leaf_ordering(Z, [[0], [1], [5]]))
    array([2, 1, 0], dtype=int32)
    """
    with Call(n_threads, progress) as call:
        tree = linkage_matrix(Z, call)
        _core.check_tree(call, tree, "Z")  # before a callable metric takes its time
        return order_leaves(tree, dissimilarities(y, "y", metric, metric_args, call), call)


def order_leaves(tree: NDArray[np.float64], data: Data, call: Call) -> NDArray[np.float64]:
    _require_same_leaves(tree, data, "y")
    call.hold(tree.nbytes)
    ordered = tree.copy()
    _core.optimal_leaf_ordering(call, tree, data, ordered)
    return ordered


@takes_turns
def to_newick(Z: ArrayLike, labels: Iterable[object] | None = None) -> str:
    """The tree in Newick format, which phylogenetic tools read.

    A branch's length is its parent's height less its own, and a leaf's height is 0. An inversion
    gives a negative length, and an infinite one is written as ``1e999``.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    labels : iterable, optional
        A name for each leaf; by default its index. Names are quoted where they need it.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> print(fl.to_newick([[0, 1, 1, 2], [2, 3, 3, 3]], ["ant", "bee", "it's"]))
    ('it''s':3.0,(ant:1.0,bee:1.0):2.0);
    """
    with Call() as call:
        tree = linkage_matrix(Z, call)
        if (names := names_for(labels, "labels", len(tree) + 1, "leaves of Z")) is not None:
            names = [_leaf_name(name, position) for position, name in enumerate(names)]
        return _core.to_newick(call, tree, names)


def _leaf_name(name: object, position: int) -> str:
    try:
        return (name if isinstance(name, bytes) else str(name).encode()).decode()
    except UnicodeError:
        raise ValueError(
            f"labels must be valid UTF-8 text, but has {name!r:.60} at position {position}. "
            f"Decode it, or replace it."
        ) from None


def _require_same_leaves(tree: NDArray[np.float64], data: Data, argument: str) -> None:
    if data.rows != len(tree) + 1:
        raise ValueError(
            f"Z has {len(tree) + 1} leaves, but {argument} describes {data.rows} observations. "
            f"Pass the data that the tree was built from."
        )
