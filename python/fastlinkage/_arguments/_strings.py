"""Strings as observations.

The metric holds the text, and a table with one column holds each string's number. Whatever works on
the rows of a table then works on strings.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import any_array
from fastlinkage._runtime._limits import Call

# The code points, the core's numbers for them, and the text on its way there.
_CHARACTER_BYTES = 16
_STRING_BYTES = 64
# A thread compares this many strings at once, and keeps a carry for each of their characters.
_AT_ONCE, _CARRY_BYTES = 4, 64
# Carries for fewer characters than this are not worth a plan.
_LONG_TEXT = 2**14


class Text(NamedTuple):
    """String i has the code points from ``bounds[i]`` up to ``bounds[i + 1]``."""

    code_points: NDArray[np.uint32]
    bounds: NDArray[np.uint64]

    def take(self, numbers: NDArray[np.int64]) -> Text:
        parts = [self.code_points[self.bounds[i] : self.bounds[i + 1]] for i in numbers]
        return Text(
            np.concatenate([self.code_points[:0], *parts]),
            np.cumsum([0, *map(len, parts)], dtype=np.uint64),
        )


def read_strings(
    value: Any, argument: str, earlier: Text | None, call: Call
) -> tuple[NDArray[np.float64], Text]:
    """The table of these strings, and the `earlier` text with them appended."""
    strings = _listed(value, argument)
    code_points, bounds = earlier or (np.empty(0, np.uint32), np.zeros(1, np.uint64))
    ends = bounds[-1] + np.fromiter(map(len, strings), np.uint64, len(strings)).cumsum()
    table = np.arange(len(strings), dtype=np.float64)[:, None] + (len(bounds) - 1)
    bounds = np.concatenate([bounds, ends])
    call.hold(_CHARACTER_BYTES * int(bounds[-1]) + _STRING_BYTES * len(bounds))
    if bounds[-1] >= _LONG_TEXT:
        _plan_carries(np.diff(bounds), call)
    added = np.frombuffer("".join(strings).encode("utf-32-le", "surrogatepass"), "<u4")
    return table, Text(np.concatenate([code_points, added], dtype=np.uint32), bounds)


def _plan_carries(lengths: NDArray[np.uint64], call: Call) -> None:
    carries = _CARRY_BYTES * int(np.sort(lengths)[-_AT_ONCE:].sum())
    call.reserve(carries * min(call.n_threads or _core.default_threads(), len(lengths)))
    # What is held steers the choice of route, so it must not depend on the threads.
    call.hold(carries)


def _listed(value: Any, argument: str) -> list[str]:
    wanted = f'With metric="levenshtein", {argument} must be a list of strings'
    # A list stays out of NumPy, which would pad every string to the longest, and drop final NULs.
    if isinstance(value, list | tuple) and not (value and isinstance(value[0], list | tuple)):
        strings = list(value)
    else:
        array = any_array(value, argument)
        if array.ndim == 0:
            raise TypeError(
                f"{wanted}, but is a {type(value).__name__}. Put the strings in a list."
            )
        if array.shape[1:] not in ((), (1,)):
            raise ValueError(f"{wanted}, but has shape {array.shape}. Pass one column.")
        strings = array.reshape(-1).tolist()
    for position, item in enumerate(strings):
        if not isinstance(item, str):
            raise TypeError(
                f"{wanted}, but has {item!r} at position {position}. Convert it to str, or drop it."
            )
    return strings
