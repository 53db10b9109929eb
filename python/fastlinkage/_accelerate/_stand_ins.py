"""A stand-in takes the arguments of a peer's function, and gives that function's result or None.

None hands the call back to the peer, and so does any refusal of ours. A stand-in therefore admits
only the inputs on which the two are known to agree.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import dissimilarities
from fastlinkage._arguments._rows import read_rows
from fastlinkage._distance._as_scipy import (
    SAMPLED_ROWS,
    has_scipys_bits,
    has_scipys_steps,
    is_ordinary,
    measure,
    scipy_can_measure,
)
from fastlinkage._hierarchy import _cuts, _linkage
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._queue import takes_turns

Answer = NDArray[Any] | None

_ON_CENTROIDS = ("ward", "centroid", "median")
# With fewer operations than this, comparing a sample would cost more than our kernel saves.
_LEAST_WORK = 200_000
# fastcluster's centroids lose digits if the data's offset is this many times its range.
_GREATEST_OFFSET = 8


def linkage(
    y: Any, method: Any = "single", metric: Any = "euclidean", optimal_ordering: Any = False
) -> Answer:
    # SciPy's leaf order is not always the shortest, and takes far longer than the tree.
    if optimal_ordering or (array := _tree_input(y, method, metric)) is None:
        return None
    return _unless_forgiven(_linkage.linkage(array, method, metric, ties="scipy"), array)


def fastcluster_linkage(
    X: Any, method: Any = "single", metric: Any = "euclidean", preserve_input: Any = True
) -> Answer:
    """Its ties are not always SciPy's, so any tie goes back to it."""
    if (array := _tree_input(X, method, metric)) is None:
        return None
    return _unless_forgiven(_untied_tree(array, method, metric), array)


def fastcluster_linkage_vector(
    X: Any, method: Any = "single", metric: Any = "euclidean", extraarg: Any = None
) -> Answer:
    """Some of its other metrics have definitions of its own."""
    is_known = metric == "euclidean" and extraarg is None and method in ("single", *_ON_CENTROIDS)
    if not is_known or (array := _numbers(X)) is None or array.ndim != 2:
        return None
    low, high = array.min(axis=0).astype(float), array.max(axis=0).astype(float)
    if method != "single" and not np.abs([low, high]).max() / _GREATEST_OFFSET < (high - low).max():
        return None
    return fastcluster_linkage(array, method)


def pdist(X: Any, metric: Any = "euclidean", *, out: Any = None, **arguments: Any) -> Answer:
    return _distances({"X": X}, metric, arguments) if out is None else None


def cdist(
    XA: Any, XB: Any, metric: Any = "euclidean", *, out: Any = None, **arguments: Any
) -> Answer:
    return _distances({"XA": XA, "XB": XB}, metric, arguments) if out is None else None


def fcluster(
    Z: Any,
    t: Any,
    criterion: Any = "inconsistent",
    depth: Any = 2,
    R: Any = None,
    monocrit: Any = None,
) -> Answer:
    """The inconsistency coefficients are rounded otherwise, and so are left to SciPy."""
    if criterion not in ("distance", "maxclust") or _ascending_heights(Z) is None:
        return None
    return _cuts.fcluster(Z, t, criterion)


def cut_tree(Z: Any, n_clusters: Any = None, height: Any = None) -> Answer:
    if (heights := _ascending_heights(Z)) is None:
        return None
    labels = _cuts.cut_tree(Z, n_clusters, height)
    merges = len(heights) - labels.max(axis=0)
    inner = merges[(merges > 0) & (merges < len(heights))]
    # SciPy has an order of its own among equal heights, and single leaves only in its first column.
    if (heights[inner - 1] == heights[inner]).any() or not merges[1:].all():
        return None
    return labels


def _numbers(value: Any) -> NDArray[Any] | None:
    """A plain array of real numbers, which other array libraries and masked arrays are not."""
    is_frame = type(value).__module__.partition(".")[0] in ("pandas", "polars")
    if not is_frame and type(value) not in (np.ndarray, np.memmap, list, tuple):
        return None
    array = np.asarray(value)
    return array if array.dtype.kind in "biuf" and array.itemsize <= 8 and array.size else None


@takes_turns
def _tree_input(y: Any, method: Any, metric: Any) -> NDArray[Any] | None:
    if not isinstance(metric, str) or (array := _numbers(y)) is None:
        return None
    if array.ndim == 1:
        # SciPy refuses an infinite distance.
        return array if is_ordinary(float(array.max())) else None
    if array.ndim != 2 or len(array) < 2 or (method in _ON_CENTROIDS and metric != "euclidean"):
        return None
    # Each library has its own test and its own warning for a square array of distances.
    if len(array) == array.shape[1] and np.abs(array.diagonal()).max() <= 1e-4 * array.max() + 1e-8:
        return None
    with Call() as call:
        tables, resolved = read_rows({"y": array}, metric, {}, call)
        return array if scipy_can_measure(tables, resolved, "y", call) else None


def _unless_forgiven(Z: Answer, y: NDArray[Any]) -> Answer:
    """None if a distance was negative, which shows in the first merge."""
    if Z is None or (y.ndim == 1 and Z[0, 2] <= 0 and y.min() < 0):
        return None
    return Z


@takes_turns
def _untied_tree(y: NDArray[Any], method: str, metric: str) -> Answer:
    with Call() as call:
        data = dissimilarities(y, "X", metric, {}, call)
        if data.metric is not None and not has_scipys_steps(data.metric):
            return None
        tree = _core.untied_linkage(call, data, method, math.inf)
        return None if tree is None else tree[0].reshape(-1, 4)


@takes_turns
def _distances(values: dict[str, Any], metric: Any, arguments: dict[str, Any]) -> Answer:
    if not isinstance(metric, str) or arguments.keys() - {"p"} or None in arguments.values():
        return None
    arrays = [array for value in values.values() if (array := _numbers(value)) is not None]
    if len(arrays) < len(values):
        return None
    # The sample itself comes through here, and must go to SciPy.
    if any(array.ndim != 2 or len(array) <= SAMPLED_ROWS for array in arrays):
        return None
    if arrays[0].size * len(arrays[-1]) < _LEAST_WORK:
        return None
    with Call() as call:
        tables, resolved = read_rows(
            dict(zip(values, arrays, strict=True)), metric, arguments, call
        )
        is_known = scipy_can_measure(tables, resolved, "X", call)
        if is_known and has_scipys_bits(arrays, resolved, call):
            return measure(tables, resolved, call)
        return None


def _ascending_heights(Z: Any) -> NDArray[np.float64] | None:
    """SciPy refuses some other trees, and cuts those with inversions in a way of its own."""
    is_plain = type(Z) is np.ndarray and Z.dtype == np.float64
    if not is_plain or Z.ndim != 2 or Z.shape[1] != 4 or not len(Z):
        return None
    heights: NDArray[np.float64] = Z[:, 2]
    is_ascending = (
        heights[0] >= 0 and heights[-1] < math.inf and (heights[1:] >= heights[:-1]).all()
    )
    return heights if is_ascending else None
