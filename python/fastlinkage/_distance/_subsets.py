"""The dissimilarities among a sample of the rows of `y`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, written_out
from fastlinkage._arguments._callables import rows_for_callable
from fastlinkage._arguments._dissimilarities import Data, MetricLike, by_callable, dissimilarities
from fastlinkage._runtime._limits import Call


def subsets(
    y: Any, argument: str, metric: MetricLike, arguments: Mapping[str, Any], call: Call
) -> tuple[int, Callable[[NDArray[np.int64]], Data]]:
    """The number of rows, and a function that gives the data of some, which must ascend.

    A callable metric is asked for the pairs of those rows alone.
    """
    if callable(metric):
        y = any_array(written_out(y, argument, call), argument, as_numbers=False)
        if y.ndim == 2 and len(y):
            table = rows_for_callable(y, argument)

            def measure(rows: NDArray[np.int64]) -> Data:
                if len(rows) == len(table):
                    return by_callable(table, argument, metric, arguments, call)
                return by_callable(
                    table[rows], f"the sample of {argument}", metric, arguments, call
                )

            return len(table), measure
    data = dissimilarities(y, argument, metric, arguments, call)
    return data.rows, partial(_subset, data, call=call)


def _subset(data: Data, rows: NDArray[np.int64], call: Call) -> Data:
    if len(rows) == data.rows:
        return data
    _core.check_dissimilarities(call, data)  # so that a bad value is named by its own row
    size, values = len(rows), data.values
    if data.metric is not None:
        call.hold(size * values[0].nbytes)
        values = values[rows]
    elif values.ndim == 2:
        call.hold(size * size * values.itemsize)
        values = values[np.ix_(rows, rows)]
    else:
        call.hold(size * size * values.itemsize)
        offsets = rows * (2 * data.rows - rows - 3) // 2 - 1
        values = np.concatenate([values[offsets[i] + rows[i + 1 :]] for i in range(size)])
    return data._replace(values=values, rows=size)
