"""The argument `Z`. Its type and shape are checked here, and its rows by the core's validator."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, clean, real_array
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._queue import takes_turns


def linkage_matrix(value: Any, call: Call, argument: str = "Z") -> NDArray[np.float64]:
    """Z as the core reads it. Every kernel that takes it validates its rows first."""
    array = real_array(value, argument)
    if array.ndim != 2 or array.shape[1] != 4:
        raise ValueError(
            f"{argument} must be a linkage matrix of shape (n - 1, 4), as linkage returns, but "
            f"has shape {array.shape}."
        )
    return clean(array, call, np.dtype(np.float64))


def checked_links(Z: Any, call: Call) -> NDArray[np.float64]:
    """Z for a reader in Python that needs no counts, which hand-built trees often lack."""
    tree = linkage_matrix(Z, call)
    _core.check_tree(call, tree, "Z", checks_counts=False)
    return tree


def whole_number(value: Any, argument: str, *, least: int) -> int:
    """An integer, which as in SciPy may be written as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        if not float(value).is_integer():
            raise ValueError(f"{argument} must be a whole number, but is {value}.")
        value = int(float(value))
    return integer(value, argument, least=least)


@takes_turns
def is_valid_linkage(
    Z: ArrayLike, warning: bool = False, throw: bool = False, name: str | None = None
) -> bool:
    """Whether `Z` is a linkage matrix.

    It must be a float64 array of shape (n - 1, 4). Row i joins two clusters, each a leaf below n or
    an earlier row's n + i, and none twice. Its height is not NaN, and its last column counts its
    leaves. The (0, 4) matrix is the tree of one leaf. A negative height gives False, since SciPy's
    functions refuse it, although ours read such a tree.

    Parameters
    ----------
    Z : array_like
    warning : bool
        Warn with the reason if it is not.
    throw : bool
        Raise the reason if it is not.
    name : str, optional
        What the reason calls the matrix.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.is_valid_linkage([[0, 1, 1.0, 2], [2, 3, 2.0, 3]])
    True
    >>> fl.is_valid_linkage([[0, 1, 1.0, 2], [2, 2.5, 2.0, 3]])
    False
    """
    argument = "Z" if name is None else str(name) or "Z"
    with Call() as call:
        try:
            array = any_array(Z, argument)
            if array.dtype.kind != "f" or array.itemsize != 8:
                raise TypeError(
                    f"{argument} must contain doubles, but has dtype {array.dtype}. Pass "
                    f"{argument}.astype(float)."
                )
            _core.check_tree(call, linkage_matrix(array, call, argument), argument)
            if (is_negative := array[:, 2] < 0).any():
                raise ValueError(
                    f"{argument} has a negative height at row {is_negative.argmax()}, column 2, "
                    f"which SciPy's functions refuse. Subtract the lowest height from them all."
                )
        except (TypeError, ValueError) as error:
            if throw:
                raise
            if warning:
                from scipy.cluster.hierarchy import ClusterWarning

                warn(str(error), ClusterWarning)
            return False
        return True
