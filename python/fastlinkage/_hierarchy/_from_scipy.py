"""The smaller readers of `scipy.cluster.hierarchy`, which SciPy computes for us.

SciPy refuses negative heights, so it is handed their ranks. Its compiled functions trust a tree's
indices, so those get a tree that has passed our validator.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._arguments._arrays import (
    any_array,
    real_array,
    require,
    require_shape,
    rows_of_condensed,
)
from fastlinkage._hierarchy._tree import checked_links, linkage_matrix, whole_number
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._queue import takes_turns

Array = NDArray[np.float64]

# A ClusterNode with its attributes.
_NODE_BYTES = 250


def _scipy() -> Any:
    from scipy.cluster import hierarchy

    return hierarchy


@takes_turns
def _copy_of(Z: ArrayLike, *, checks_links: bool) -> Array:
    with Call() as call:
        tree = checked_links(Z, call) if checks_links else linkage_matrix(Z, call)
        if not len(tree):
            raise ValueError(
                "Z has no rows, but as in SciPy this needs a tree of two leaves or more."
            )
        call.hold(tree.nbytes)
        return tree.copy()


def _ranked(Z: ArrayLike, *, checks_links: bool = False) -> Array:
    tree = _copy_of(Z, checks_links=checks_links)
    if (tree[:, 2] < 0).any():
        tree[:, 2] = np.unique(tree[:, 2], return_inverse=True)[1]
    return tree


def _greatest_below(tree: Array, values: Array) -> Array:
    """For each merge, the greatest of the values at or under it. The tree is written to."""
    levels, tree[:, 2] = np.unique(values, return_inverse=True)
    greatest: Array = levels[_scipy().maxdists(tree).astype(np.intp)]
    return greatest


def maxdists(Z: ArrayLike) -> Array:
    """For each merge, the greatest height at or under it.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.maxdists([[0, 1, 2, 2], [2, 3, 1.5, 3]])
    array([2., 2.])
    """
    tree = _copy_of(Z, checks_links=True)
    return _greatest_below(tree, tree[:, 2])


def maxRstat(Z: ArrayLike, R: ArrayLike, i: int) -> Array:
    """For each merge, the greatest value at or under it in column `i` of ``inconsistent(Z)``."""
    if isinstance(i, float):
        raise TypeError(f"i must be an integer, but is {i}.")
    if (column := whole_number(i, "i", least=0)) > 3:
        raise ValueError(f"i must be one of the four columns of R, from 0 to 3, but is {i}.")
    tree, statistics = _copy_of(Z, checks_links=True), real_array(R, "R")
    require_shape(statistics, "R", tree.shape, "as inconsistent(Z) returns")
    require(statistics == statistics, statistics, "R", "a number")
    with np.errstate(over="ignore"):
        return _greatest_below(tree, statistics[:, column].astype(np.float64))


def maxinconsts(Z: ArrayLike, R: ArrayLike) -> Array:
    """For each merge, the greatest inconsistency coefficient at or under it."""
    return maxRstat(Z, R, 3)


def leaders(Z: ArrayLike, T: ArrayLike) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The top node of each flat cluster in `T`, as :func:`fcluster` gives them, and its label.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.leaders([[0, 1, 1, 2], [2, 3, 2, 2], [4, 5, 9, 4]], [1, 1, 2, 2])
    (array([4, 5], dtype=int32), array([1, 2], dtype=int32))
    """
    tree, labels = _ranked(Z, checks_links=True), any_array(T, "T")
    require_shape(labels, "T", (len(tree) + 1,), "a label for each leaf of Z")
    if labels.dtype.kind not in "iu" or (labels.astype(np.int32) != labels).any():
        raise TypeError(f"T must hold integers of 32 bits, but has dtype {labels.dtype}.")
    # SciPy keeps the label -1 for a node whose leaves differ.
    distinct, codes = np.unique(labels, return_inverse=True)
    try:
        nodes, found = _scipy().leaders(tree, codes.astype(np.int32))
    except ValueError as error:
        raise ValueError(
            "Each cluster of T must be a subtree of Z. Take T from fcluster."
        ) from error
    return nodes, distinct[found].astype(np.int32)


def is_monotonic(Z: ArrayLike) -> bool:
    """Whether no merge is lower than the one before it."""
    return bool(_scipy().is_monotonic(_ranked(Z)))


def num_obs_linkage(Z: ArrayLike) -> int:
    """The number of leaves."""
    return int(_scipy().num_obs_linkage(_ranked(Z)))


def correspond(Z: ArrayLike, Y: ArrayLike) -> bool:
    """Whether the tree and the condensed distances `Y` are of the same number of observations."""
    n, distances = num_obs_linkage(Z), real_array(Y, "Y")
    if distances.ndim != 1:
        raise ValueError(f"Y must be a condensed vector, but has shape {distances.shape}.")
    return rows_of_condensed(len(distances), "Y") == n


def to_mlab_linkage(Z: ArrayLike) -> Array:
    """The tree as MATLAB keeps it: with indices from 1, and without the counts."""
    if not (array := real_array(Z, "Z")).size:
        return array.astype(np.float64)
    converted: Array = _scipy().to_mlab_linkage(_ranked(array))
    converted[:, 2] = array[:, 2]
    return converted


@takes_turns
def to_tree(Z: ArrayLike, rd: bool = False) -> Any:
    """The root of the tree as a `ClusterNode`, and with `rd` also a list of all nodes by index.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> root = fl.to_tree([[0, 2, 1, 2], [1, 3, 2, 3]])
    >>> root.dist, root.pre_order()
    (2.0, [1, 0, 2])
    """
    with Call() as call:
        tree = checked_links(Z, call)
        call.reserve(2 * _NODE_BYTES * len(tree))
        ClusterNode = _scipy().ClusterNode
        nodes = [ClusterNode(leaf) for leaf in range(len(tree) + 1)]
        for left, right, height, _ in tree.tolist():
            call.check()
            node = ClusterNode(len(nodes), nodes[int(left)], nodes[int(right)])
            node.dist = height  # the constructor refuses a negative one
            nodes.append(node)
    return (nodes[-1], nodes) if rd else nodes[-1]
