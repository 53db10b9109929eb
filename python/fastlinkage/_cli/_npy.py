"""NumPy's .npy files. A plain array is clustered and written back without a copy of it."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from numpy.typing import NDArray

from fastlinkage._cli._cells import Cells
from fastlinkage._cli._table import Limit, Table, numbered_header, numbered_row, parsing

# So many rows of an array stay in the cache while they are dealt out to its columns.
_BLOCK_ROWS = 256


class _Columns(Sequence[Cells]):
    """The columns of an array of numbers, which are built only if one is asked for."""

    def __init__(self, array: NDArray[Any]) -> None:
        self._array = array

    def __len__(self) -> int:
        return int(self._array.shape[1])

    def __getitem__(self, index: Any) -> Any:
        return self._built[index]

    @cached_property
    def _built(self) -> list[Cells]:
        array, by_column = self._array, np.empty_like(self._array, order="F")
        for start in range(0, len(array), step := max(_BLOCK_ROWS, 2**16 // len(self))):
            by_column[start : start + step] = array[start : start + step]
        return [pa.chunked_array([column]) for column in by_column.T]


def read_npy(data: bytes, limit: Limit) -> Table:
    with parsing("a NumPy array"):
        array = _view(data)
    fields = array.dtype.names
    if array.ndim not in ((1,) if fields else (1, 2)) or array.dtype.kind == "c":
        raise ValueError(
            f"The array must be a table of real numbers, but has shape {array.shape} and dtype "
            f"{array.dtype}."
        )
    if not array.size:
        raise ValueError("The file has no rows of data.")
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if not fields:
        array = array.reshape(len(array), -1)
    if array.dtype.kind == "f" and array.itemsize != 8:
        limit.require(4 * array.size)
        array = array.astype(np.float32 if array.itemsize < 8 else np.float64, copy=False)
    is_plain = array.dtype.kind in "fiub"
    return Table(
        list(fields or numbered_header(array.shape[1])),
        _Columns(array) if is_plain else _typed_columns(array),
        numbered_row,
        ["NumPy array"],
        has_header=bool(fields),
        ending=".npy",
        array=array if is_plain else None,
    )


def _view(data: bytes) -> NDArray[Any]:
    """What `numpy.load` gives, on the same bytes where they hold plain numbers."""
    file = io.BytesIO(data)
    if npy.read_magic(file) == (1, 0):
        shape, is_fortran, dtype = npy.read_array_header_1_0(file)
        if dtype.kind in "fiub" and len(data) - file.tell() == math.prod(shape) * dtype.itemsize:
            values = np.require(np.frombuffer(data, dtype, offset=file.tell()), requirements="A")
            return values.reshape(shape, order="F" if is_fortran else "C")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _typed_columns(array: NDArray[Any]) -> list[Cells]:
    parts = [array[name] for name in array.dtype.names or ()] or list(array.T)
    with parsing("a table"):
        return [pa.chunked_array([part if part.ndim == 1 else list(part)]) for part in parts]
