"""The parts of `linkage` that take a graph: sparse distances, and a connectivity."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import sample_weights
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._graphs import connectivity_graph, sparse_distances
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import name_of, warn


def refuse_with_graph(
    is_sparse: bool, connectivity: object, algorithm: str, optimal_ordering: bool
) -> None:
    """Refuses the options that do not go with a graph."""
    if is_sparse and connectivity is not None:
        raise ValueError(
            f"connectivity needs a distance for every pair, but {name_of('y')} is sparse. Pass the "
            f"observations, or leave connectivity out."
        )
    if is_sparse and optimal_ordering:
        raise ValueError(
            "optimal_ordering needs a distance for every pair, but y is sparse. Leave it out."
        )
    if (is_sparse or connectivity is not None) and algorithm != "auto":
        given = "sparse distances" if is_sparse else "connectivity"
        raise ValueError(f"With {given}, algorithm must be 'auto', but is {algorithm!r}.")


def sparse_tree(
    y: Any,
    metric_args: Mapping[str, Any],
    absent: float,
    method: str,
    sample_weight: ArrayLike | None,
    max_height: float,
    call: Call,
) -> NDArray[np.float64]:
    matrix = sparse_distances(y, name_of("y"), metric_args, call)
    weights = sample_weights(sample_weight, matrix.rows)
    return _core.sparse_linkage(call, matrix, absent, method, weights, max_height)[0].reshape(-1, 4)


def connected_tree(
    data: Data,
    connectivity: Any,
    method: str,
    weights: NDArray[np.float64] | None,
    max_height: float,
    call: Call,
) -> tuple[NDArray[np.float64], bool] | None:
    """The tree and whether its heights are in range, or None if nothing constrains it."""
    if connectivity is None:
        return None
    graph = connectivity_graph(connectivity, data.rows, call)
    tree, pieces = _core.connected_linkage(call, data, graph, method, weights, max_height)
    if pieces > 1:
        # Users filter this warning by the words of scikit-learn's.
        warn(
            f"the number of connected components of the connectivity matrix is {pieces} > 1. "
            f"Completing it to avoid stopping the tree early: every two are joined at their "
            f"closest pair. More neighbours would connect it.",
            UserWarning,
        )
    return tree
