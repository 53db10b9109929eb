"""Distances by a Python function, one pair at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import any_array
from fastlinkage._arguments._metric_names import NAMES
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import to_float

# Pairs between looks at the limits: enough to hide their cost, and few enough for slow functions.
_POLLED_PAIRS = 16
_ON_BOOLEANS = ("dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule")


def rows_for_callable(value: Any, argument: str) -> NDArray[Any]:
    """The rows in their own dtype, which may be text or objects."""
    array = any_array(value, argument)
    if array.ndim != 2:
        raise ValueError(f"{argument} must be a 2-dimensional array, but has shape {array.shape}.")
    return array


def fill_pairs(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    A: NDArray[Any],
    B: NDArray[Any] | None,
    out: NDArray[Any],
    call: Call,
) -> bool:
    """Fill `out` with every pair of A and B, or without B the condensed pairs of A.

    Returns whether its dtype holds them all.
    """
    arguments = dict(arguments)
    # As in SciPy, a function that bears a metric's name gets that metric's dtype and defaults.
    name = NAMES.get(getattr(function, "__name__", ""))
    if name and A.dtype.kind in "fiub":
        dtype = bool if name in _ON_BOOLEANS else np.float64
        A, B = A.astype(dtype), None if B is None else B.astype(dtype)
    if name == "seuclidean" and arguments.get("V") is None:
        arguments["V"] = np.var(A if B is None else np.vstack([A, B]), axis=0, ddof=1)
    if name == "mahalanobis" and arguments.get("VI") is None:
        covariance = np.cov(A if B is None else np.vstack([A, B]), rowvar=False)
        arguments["VI"] = np.linalg.inv(np.atleast_2d(covariance)).T

    # Copies, so that a function that works in place cannot reach the caller's data.
    call.hold(A.nbytes + (0 if B is None else B.nbytes))
    call.reserve(0)
    rows = list(A.copy())
    others = rows if B is None else list(B.copy())
    flat, done = out.reshape(-1), 0
    largest, in_range = float(np.finfo(out.dtype).max), True
    for i, u in enumerate(rows):
        for j in range(i + 1 if B is None else 0, len(others)):
            if done % _POLLED_PAIRS == 0:
                call.poll(done / flat.size)
            distance = function(u, others[j], **arguments)
            try:
                value = to_float(distance)
            except (TypeError, ValueError):
                raise TypeError(
                    f"metric must return one real number, but gave {distance!r} for the pair "
                    f"({i}, {j})."
                ) from None
            if largest < abs(value) < math.inf:
                value, in_range = value * math.inf, False
            flat[done] = value
            done += 1
    return in_range
