"""From a tree to flat clusters."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._hierarchy._tree import linkage_matrix, whole_number
from fastlinkage._inputs import finite_array, require
from fastlinkage._limits import Call, Progress
from fastlinkage._options import choice, number

_CRITERIA = ("inconsistent", "distance", "maxclust", "monocrit", "maxclust_monocrit")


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
            scores = finite_array(monocrit, "monocrit", (len(tree),), "a score for each row of Z")
        call.hold(4 * (len(tree) + 1))
        labels = np.empty(len(tree) + 1, np.int32)
        _core.fcluster(call, tree, levels, scores, threshold, most, labels)
        return labels


def _coefficients(R: Any, merges: int) -> NDArray[np.float64]:
    R = finite_array(R, "R", (merges, 4), "as inconsistent(Z) returns")
    require(R[:, :3] >= 0, R, "R", "at least zero in the first three columns")
    return np.ascontiguousarray(R[:, 3])
