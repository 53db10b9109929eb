"""What can be read off a tree without cutting it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._hierarchy._tree import linkage_matrix, whole_number
from fastlinkage._limits import Call, Progress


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
