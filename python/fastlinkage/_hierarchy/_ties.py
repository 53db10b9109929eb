"""``ties="scipy"``: the fast route where only one tree is right, and otherwise SciPy's steps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._distance._as_scipy import (
    has_scipys_bits,
    has_scipys_steps,
    measure_with_scipy,
    scipy_can_measure,
)
from fastlinkage._runtime._limits import Call


def refuse_with_scipys_ties(is_given: Mapping[str, bool]) -> None:
    for option in (option for option, flag in is_given.items() if flag):
        raise ValueError(
            f'ties="scipy" asks for the tree of SciPy\'s linkage, which takes no {option}. '
            f"Leave one of the two out."
        )


def scipys_tree(
    data: Data,
    metric_args: Mapping[str, Any],
    method: str,
    max_height: float,
    may_overwrite: bool,
    call: Call,
) -> tuple[NDArray[np.float64], bool]:
    """The tree, and whether its heights are in range."""
    X, metric = data.values, data.metric
    # An attempt must leave the distances whole, and so could not save the memory of a copy.
    is_lean = may_overwrite and method != "single"
    # The margin for a tie holds only where SciPy's rounding is known.
    has_margin = metric is None or has_scipys_steps(metric)
    may_try = data.rows > _core.SCIPY_ROWS and has_margin and not is_lean
    if may_try and (tree := _core.untied_linkage(call, data, method, max_height)):
        return tree
    if (
        metric is not None
        and data.rows > 1
        and scipy_can_measure([X], metric, data.argument, call)
        and not has_scipys_bits([X], metric, call)
    ):
        _core.check_dissimilarities(call, data)
        distances = measure_with_scipy(X, metric.name, metric_args, call)
        data = Data(f"On {data.argument}, the metric", distances, data.rows, None)
        may_overwrite = True
    request = (method, "auto", None)
    if may_overwrite:
        return _core.linkage_in_place(
            call, data.values, data.rows, *request, max_height, as_scipy=True
        )
    return _core.linkage(call, data, *request, False, max_height, as_scipy=True)
