"""Arguments that are graphs between the rows: sparse distances, and a connectivity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import is_sparse, real_array
from fastlinkage._arguments._metric_names import refuse_arguments
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import number

# A copy in CSR form, and then one in the core's types.
_ENTRY_BYTES = 32


class Sparse(NamedTuple):
    """A square matrix in CSR form. The core checks its indices and its values."""

    argument: str
    starts: NDArray[np.int64]
    columns: NDArray[np.int32]
    values: NDArray[np.float64]

    @property
    def rows(self) -> int:
        return len(self.starts) - 1


def holds_sparse_distances(value: Any, metric: object) -> bool:
    return is_sparse(value) and isinstance(metric, str) and metric.lower() == "precomputed"


def sparse_distances(value: Any, argument: str, arguments: Mapping[str, Any], call: Call) -> Sparse:
    """Every stored entry is a known distance, also one that is zero."""
    refuse_arguments("precomputed", arguments, ())
    if len(value.shape) != 2 or not 0 < value.shape[0] == value.shape[1]:
        raise ValueError(
            f"{argument} must be a square matrix of distances, but has shape {value.shape}."
        )
    return _read(value, argument, call)


def absent_distance(absent: object, *, is_used: bool) -> float:
    distance = number(absent, "absent", above=-math.inf, finite=False)
    if distance != math.inf and not is_used:
        raise ValueError(
            "absent is the distance of the pairs that a sparse matrix leaves out, so it needs one, "
            'with metric="precomputed". Pass such a matrix, or leave absent out.'
        )
    return distance


def connectivity_graph(value: Any, rows: int, call: Call) -> Sparse:
    """Every entry other than zero is an edge. The matrix may be dense."""
    matrix = value if is_sparse(value) else real_array(value, "connectivity")
    if matrix.shape != (rows, rows):
        raise ValueError(
            f"connectivity must have a row and a column for each of the {rows} rows of the data, "
            f"but has shape {matrix.shape}."
        )
    if not is_sparse(matrix):
        from scipy.sparse import csr_array

        call.hold(matrix.size + _ENTRY_BYTES * int(np.count_nonzero(matrix)))
        places = np.nonzero(matrix)
        matrix = csr_array((matrix[places].astype(np.float64), places), shape=matrix.shape)
    return _read(matrix, "connectivity", call)


def _read(matrix: Any, argument: str, call: Call) -> Sparse:
    if matrix.dtype.kind not in "fiub":
        raise TypeError(
            f"{argument} must hold real numbers, but is of dtype {matrix.dtype}. Convert it first."
        )
    if matrix.shape[0] >= 2**31:
        raise ValueError(f"{argument} may have at most 2**31 - 1 rows, but has {matrix.shape[0]}.")
    is_ready = matrix.format == "csr" and (matrix.dtype, matrix.indices.dtype) == ("f8", "i4")
    call.hold(8 * matrix.shape[0] + (0 if is_ready else _ENTRY_BYTES * matrix.nnz))
    csr = matrix.tocsr()
    with np.errstate(over="ignore"):
        starts = np.require(csr.indptr, np.int64, ["C", "A"])
        columns = np.require(csr.indices, np.int32, ["C", "A"])
        values = np.require(csr.data, float, ["C", "A"])
    return Sparse(argument, starts, columns, values)
