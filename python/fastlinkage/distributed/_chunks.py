"""The argument `X` as chunks of whole rows, none of them empty."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import real_array, require_countable
from fastlinkage._arguments._frames import declared_names
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import optional_import
from fastlinkage.distributed._session import Session, Task

da = optional_import("dask.array", "dask", "fastlinkage.distributed")


class Chunks(NamedTuple):
    parts: list[Task]
    spans: list[range]
    n: int
    d: int
    dtype: np.dtype[Any]


def dask_array(value: Any, argument: str, session: Session) -> Any:
    """A Dask array whose shape is known, which may take a pass over it."""
    if hasattr(value, "to_dask_array"):
        value = _frame_values(value)
    if not isinstance(value, da.Array):
        with Call():
            return da.from_array(real_array(value, argument), name=False)
    if value.dtype.kind not in "fiubO":
        raise TypeError(
            f"{argument} must be an array of real numbers, but is of dtype {value.dtype}. "
            f"Convert it first."
        )
    return _measured(value, session) if math.isnan(value.size) else value


def _frame_values(frame: Any) -> Any:
    """Dask would make Python objects of nullable, Arrow-backed and boolean columns of numbers."""
    dtypes = list(frame.dtypes) if frame.ndim == 2 else [frame.dtype]
    plain = [getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes]
    if not plain or not all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in plain
    ):
        return frame.to_dask_array()
    joint = np.result_type(*plain)
    holds_gaps = joint.kind == "f" or all(isinstance(dtype, np.dtype) for dtype in dtypes)
    empty = np.empty((0, len(plain))[: frame.ndim], joint if holds_gaps else np.float64)
    return frame.map_partitions(_numbers, empty.dtype.name, meta=empty)


def _numbers(part: Any, dtype: str) -> NDArray[Any]:
    return real_array(part, "X").astype(dtype, copy=False)


def _measured(array: Any, session: Session) -> Any:
    """Dask's own `compute_chunk_sizes` would ignore the call's client and its limits."""
    session.call.stage(0, 0)
    found = session.compute([session.task(np.shape, part) for part in array.to_delayed().flat])
    session.call.stage(0, 1)
    shapes = np.reshape(found, (*array.numblocks, array.ndim))
    chunks = [
        tuple(np.moveaxis(shapes[..., axis], axis, 0).reshape(count, -1)[:, 0].tolist())
        for axis, count in enumerate(array.numblocks)
    ]
    return da.Array(array.dask, array.name, tuple(chunks), meta=array)


def read_chunks(X: Any, session: Session) -> Chunks:
    if (names := declared_names(X)) is not None:
        session.call.frames["X"] = names
    array = dask_array(X, "X", session)
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"X must be a 2-dimensional array of observations, with at least one row and one "
            f"column, but has shape {array.shape}."
        )
    n, d = map(int, array.shape)
    require_countable(n, "X")
    ends = itertools.accumulate(map(int, array.chunks[0]), initial=0)
    spans = [range(start, end) for start, end in itertools.pairwise(ends)]
    if len(array.chunks[1]) > 1:
        array = array.map_blocks(
            np.asanyarray, drop_axis=1, new_axis=1, chunks=(array.chunks[0], d)
        )
    parts = [part for part, span in zip(array.to_delayed()[:, 0], spans, strict=True) if span]
    return Chunks(parts, [span for span in spans if span], n, d, array.dtype)


def rows_within(rows: NDArray[np.int64], span: range) -> NDArray[np.int64]:
    """Those of the sorted `rows` that are in a chunk, counted from its first."""
    start, end = np.searchsorted(rows, [span.start, span.stop])
    return rows[start:end] - span.start


@contextmanager
def rows_numbered(*spans: Iterable[int]) -> Iterator[None]:
    """An error about these rows, one after the other, gives the place in the whole table."""
    try:
        yield
    except (ValueError, TypeError) as error:

        def shifted(match: re.Match[str]) -> str:
            row = next(itertools.islice(itertools.chain(*spans), int(match[2]), None), match[2])
            return f"{match[1]} {row}"

        if error.args == (str(error),):
            error.args = (re.sub(r"\b([Rr]ow|position) (\d+)", shifted, str(error)),)
        raise
