"""SciPy's sparse arrays and matrices as observations.

As with strings, the metric holds the rows, and a table with one column holds each row's number.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import (
    Floats,
    canonical_csr,
    is_sparse,
    observations,
    require_table,
)
from fastlinkage._runtime._limits import Call

# The core's copy of the rows, and the most that a method builds on them, which is an index.
_ENTRY_BYTES = 88
_ROW_BYTES = 320
# Up to this many values for each entry, and for each row, the dense table is as lean and faster.
_DENSE_PER_ENTRY = 4
_DENSE_PER_ROW = 8


class Csr(NamedTuple):
    """Row i has the entries from ``starts[i]`` up to ``starts[i + 1]``.

    Within a row the columns ascend, and the values are finite and not zero.
    """

    starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[np.float64]
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, self.width

    def numbers(self) -> NDArray[np.float64]:
        """The table of all the rows."""
        return np.arange(self.shape[0], dtype=np.float64)[:, None]

    def take(self, rows: NDArray[np.int64]) -> Csr:
        lengths = np.diff(self.starts)[rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        places = np.repeat(self.starts[rows] - starts[:-1], lengths) + np.arange(starts[-1])
        return Csr(starts, self.columns[places], self.values[places], self.width)

    def followed_by(self, other: Csr) -> Csr:
        return Csr(
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            self.width,
        )

    def hold(self, call: Call) -> None:
        """Count what the core makes of these rows."""
        call.hold(_ENTRY_BYTES * len(self.values) + _ROW_BYTES * len(self.starts))


def joined(
    first: Csr, second: Csr, call: Call
) -> tuple[NDArray[np.float64], NDArray[np.float64], Csr]:
    """The tables of two sets of rows, and the rows that they number."""
    both = first.followed_by(second)
    both.hold(call)
    tables = np.split(both.numbers(), [first.shape[0]])
    return tables[0], tables[1], both


def stays_sparse(value: Any) -> bool:
    """Whether it is a sparse table that has too many zeros to be written out."""
    if not is_sparse(value) or len(value.shape) != 2:
        return False
    n, d = value.shape
    return bool(n * d > _DENSE_PER_ENTRY * value.nnz + _DENSE_PER_ROW * n)


def sparse_rows(value: Any, argument: str, call: Call, *, least_rows: int = 1) -> Csr:
    """The rows of a table in any form, also a dense one."""
    if is_sparse(value):
        require_table(value.shape, argument, least_rows)
        given = canonical_csr(value, argument, call)
        call.hold(16 * given.nnz + 8 * given.shape[0])
        starts, columns = given.indptr.astype(np.int64), given.indices.astype(np.int64)
        with np.errstate(over="ignore"):
            rows = Csr(starts, columns, given.data.astype(np.float64, copy=False), given.shape[1])
    else:
        rows = _entries_of(observations(value, argument, call, least_rows=least_rows), call)
    if not (is_finite := np.isfinite(rows.values)).all():
        at = int(is_finite.argmin())
        row, shown = np.searchsorted(rows.starts, at, "right") - 1, str(rows.values[at])
        raise ValueError(
            f"{argument} must contain only finite values, but has {shown.replace('nan', 'NaN')} at "
            f"row {row}, column {rows.columns[at]}. Drop that row, or fill the value in."
        )
    return rows


def _entries_of(table: Floats, call: Call) -> Csr:
    (n, d), is_entry = table.shape, table != 0
    call.hold(32 * int(np.count_nonzero(is_entry)) + 8 * n)
    places = np.flatnonzero(is_entry)
    starts = np.searchsorted(places, np.arange(n + 1) * d).astype(np.int64)
    return Csr(starts, (places % d).astype(np.int64), table.take(places).astype(np.float64), d)
