"""From labels of any hashable kind to integers that are equal where the labels are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array, clean, first, place
from fastlinkage._arguments._frames import column_names, is_series
from fastlinkage._runtime._limits import Call

_INT64 = np.dtype(np.int64)
# Python objects that are read between looks at whether to stop.
_POLLED_LABELS = 2**18


def label_codes(value: Any, argument: str, call: Call) -> NDArray[np.int64]:
    """An integer for each label. A table of one column counts as a sequence."""
    # NumPy would turn [1, "1"] into equal strings, and a list of tuples into a table.
    if isinstance(value, list | tuple):
        is_column = bool(value) and all(type(row) is list and len(row) == 1 for row in value)
        return _by_hash([row[0] for row in value] if is_column else value, argument, call)
    array = any_array(value, argument, exact=True)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        hint = f" Pass {argument}.ravel()." if array.ndim == 2 and len(array) == 1 else ""
        raise ValueError(
            f"{argument} must be a sequence with one label for each row, but has shape "
            f"{array.shape}.{hint}"
        )
    kind = array.dtype.kind
    if kind in "iub":
        return clean(array, call, _INT64)
    if kind in "fcmM" and (is_nan := np.isnan(array)).any():
        raise _missing(argument, first(is_nan)[0])
    call.hold(8 * len(array))
    if kind == "f" and array.itemsize <= 8:
        # Adding zero turns -0.0 into 0.0, after which equal numbers have equal bits.
        numbers: NDArray[np.float64] = np.add(array, 0.0, dtype=np.float64)
        return numbers.view(np.int64)
    # None may name a cluster, but in a frame's column it is how a gap arrives.
    return _by_hash(
        array, argument, call, refuses_none=is_series(value) or column_names(value) is not None
    )


def label_ranks(value: Any, argument: str, call: Call) -> NDArray[np.int64]:
    """The labels as 0, 1, … in ascending order, or if they have none in order of appearance."""
    codes = label_codes(value, argument, call)
    call.hold(24 * len(codes))
    numbers = _core.number_labels(call, codes)
    highest = np.maximum.accumulate(numbers)
    firsts = np.searchsorted(highest, np.arange(highest.max(initial=-1) + 1)).tolist()
    labels = value if isinstance(value, list | tuple) else any_array(value, argument, exact=True)
    try:
        order = sorted(range(len(firsts)), key=[labels[row] for row in firsts].__getitem__)
    except TypeError:
        return numbers
    return np.argsort(order).astype(np.int64)[numbers]


def is_missing(value: Any) -> bool:
    """Whether it does not equal itself, as NaN, NaT and pandas' NA do not."""
    try:
        return bool(value != value)
    except TypeError:
        return True


def _by_hash(
    labels: Sequence[Any] | NDArray[Any], argument: str, call: Call, *, refuses_none: bool = False
) -> NDArray[np.int64]:
    numbers: dict[Hashable, int] = {}
    codes = np.empty(len(labels), np.int64)
    for start in range(0, len(labels), _POLLED_LABELS):
        call.poll()
        part = labels[start : start + _POLLED_LABELS]
        items = part.tolist() if isinstance(part, np.ndarray) else part
        try:
            codes[start : start + len(items)] = [numbers.setdefault(x, len(numbers)) for x in items]
        except TypeError:
            at = next((i for i, item in enumerate(items) if not isinstance(item, Hashable)), 0)
            raise TypeError(
                f"{argument} must hold hashable labels, one for each row, but has {items[at]!r} "
                f"at {place((start + at,))}. Flatten it, or use tuples."
            ) from None
    for label, number in numbers.items():
        if is_missing(label) or (refuses_none and label is None):
            raise _missing(argument, first(codes == number)[0])
    return codes


def _missing(argument: str, position: int) -> ValueError:
    return ValueError(
        f"{argument} has NaN or another missing value at {place((position,))}. "
        f"Drop that row, or give it a label such as -1."
    )
