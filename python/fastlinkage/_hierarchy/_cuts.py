"""From a tree to flat clusters."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, real_array, require, require_shape
from fastlinkage._hierarchy._tree import linkage_matrix, whole_number
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._queue import takes_turns

_CRITERIA = ("inconsistent", "distance", "maxclust", "monocrit", "maxclust_monocrit")


@takes_turns
def fcluster(
    Z: ArrayLike,
    t: float,
    criterion: str = "inconsistent",
    depth: int = 2,
    R: ArrayLike | None = None,
    monocrit: ArrayLike | None = None,
    *,
    n_threads: int | None = None,
    progress: Progress = False,
) -> NDArray[np.int32]:
    """Flat clusters from a tree, with SciPy's label numbers.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    t : float
        The threshold, or for the two ``maxclust`` criteria the most clusters.
    criterion : str
        A cluster is a largest subtree in which

        - ``"inconsistent"``: no inconsistency coefficient is above `t`;
        - ``"distance"``: no height is above `t`;
        - ``"maxclust"``: no height is above the least threshold that leaves at most `t` clusters.
          Tied heights can leave fewer, where :func:`cut_tree` gives the exact number;
        - ``"monocrit"``: the top merge's `monocrit` is not above `t`;
        - ``"maxclust_monocrit"``: the same, for the least threshold that leaves at most `t`.
    depth : int
        For ``"inconsistent"``: the levels that :func:`inconsistent` looks at.
    R : (n - 1, 4) array_like, optional
        For ``"inconsistent"``: the result of :func:`inconsistent`, if it is at hand.
    monocrit : (n - 1,) array_like, optional
        A score for each merge, which should be no less than the scores under it.
    n_threads, progress
        As in :func:`pdist`.

    Returns
    -------
    (n,) ndarray of int32
        Labels from 1.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> Z = [[0, 1, 1, 2], [2, 3, 2, 2], [4, 5, 9, 4]]
    >>> fl.fcluster(Z, 2, "maxclust")
    array([1, 1, 2, 2], dtype=int32)
    >>> fl.fcluster(Z, 1.5, "distance")
    array([1, 1, 2, 3], dtype=int32)
    """
    with Call(n_threads, progress) as call:
        tree = linkage_matrix(Z, call)
        criterion = choice(criterion, "criterion", _CRITERIA)
        levels, scores, most = None, None, None
        if criterion.startswith("maxclust"):
            most = int(min(number(t, "t", least=1, finite=False), len(tree) + 1))
        threshold = number(t, "t", finite=False)
        if criterion == "inconsistent":
            levels = whole_number(depth, "depth", least=0)
            scores = None if R is None else _coefficients(R, len(tree))
        elif criterion.endswith("monocrit"):
            if monocrit is None:
                raise ValueError(f"criterion={criterion!r} needs monocrit, a score for each merge.")
            scores = _scores(monocrit, "monocrit", (len(tree),), "a score for each row of Z")
        call.hold(4 * (len(tree) + 1))
        labels = np.empty(len(tree) + 1, np.int32)
        _core.fcluster(call, tree, levels, scores, threshold, most, labels)
        return labels


@takes_turns
def cut_tree(
    Z: ArrayLike,
    n_clusters: ArrayLike | None = None,
    height: ArrayLike | None = None,
    *,
    min_cluster_size: int = 1,
    n_threads: int | None = None,
    progress: Progress = False,
) -> NDArray[np.int64]:
    """The clusters at one or more cuts through a tree.

    Merges are made from the lowest up. One that is lower than a merge under it, as in a centroid
    tree, waits for that one.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    n_clusters : int or sequence of int, optional
        Cut into exactly this many clusters, or into single leaves if there are fewer of those.
    height : float or sequence of float, optional
        Make only the merges strictly below this height. With neither argument, there is a cut
        after every number of merges from 0 to n - 1.
    min_cluster_size : int
        Smaller groups are labelled -1, and do not count toward `n_clusters`. The cut is then the
        highest one with that many groups of this size, and it is an error if there is none.
    n_threads, progress
        As in :func:`pdist`.

    Returns
    -------
    (n, number of cuts) ndarray of int64
        Labels from 0, in the order of each cluster's first leaf.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> Z = [[0, 1, 1, 2], [2, 3, 2, 2], [5, 6, 4, 4], [4, 7, 9, 5]]
    >>> fl.cut_tree(Z, [2, 3]).T
    array([[0, 0, 0, 0, 1],
           [0, 0, 1, 1, 2]])
    >>> fl.cut_tree(Z, 2, min_cluster_size=2).ravel()
    array([ 0,  0,  1,  1, -1])
    """
    with Call(n_threads, progress) as call:
        tree = linkage_matrix(Z, call)
        least_size = integer(min_cluster_size, "min_cluster_size", least=1)
        n = n_cuts = len(tree) + 1
        counts, heights = None, None
        if n_clusters is not None and height is not None:
            raise ValueError("Pass either n_clusters or height, and leave the other as None.")
        if n_clusters is not None:
            counts = [
                whole_number(k, "n_clusters", least=1) for k in _each(n_clusters, "n_clusters")
            ]
            n_cuts = len(counts)
            _warn_of_arbitrary_joins(tree, counts)
        if height is not None:
            heights = [number(h, "height", finite=False) for h in _each(height, "height")]
            n_cuts = len(heights)
        call.hold(8 * n * n_cuts)
        labels = np.empty((n_cuts, n), np.int64)
        _core.cut_tree(call, tree, counts, heights, least_size, labels)
        return labels.T


def _warn_of_arbitrary_joins(tree: NDArray[np.float64], counts: list[int]) -> None:
    pieces = 1 + np.count_nonzero(tree[:, 2] == np.inf)
    if too_few := [count for count in counts if 1 < count < pieces]:
        warn(
            f"n_clusters is {too_few[0]}, but Z has {pieces} clusters that join only at infinite "
            f"height, in an arbitrary order. Ask for at least {pieces}, or build the tree with a "
            "greater max_height."
        )


def _each(value: Any, argument: str) -> list[Any]:
    array = any_array(value, argument)
    if array.ndim > 1:
        raise ValueError(
            f"{argument} must be a number or a sequence of them, but has shape {array.shape}."
        )
    return list(array.reshape(-1).tolist())


def _scores(value: Any, argument: str, shape: tuple[int, ...], meaning: str) -> NDArray[np.float64]:
    """They may be infinite, as they are for clusters that never join."""
    array = real_array(value, argument)
    require_shape(array, argument, shape, meaning)
    require(array == array, array, argument, "a number")
    with np.errstate(over="ignore"):
        return np.array(array, np.float64)


def _coefficients(R: Any, merges: int) -> NDArray[np.float64]:
    R = _scores(R, "R", (merges, 4), "as inconsistent(Z) returns")
    is_signed = np.array([True, False, False, True])
    require((R >= 0) | is_signed, R, "R", "at least zero in the deviations and the counts")
    return np.ascontiguousarray(R[:, 3])
