"""A file's cells, with what is needed to name a place in it and to write it back."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# A pyarrow.ChunkedArray. Text files and workbooks give strings, and Parquet gives any type.
Cells: TypeAlias = Any

_SHOWN_CHARACTERS = 40


@dataclasses.dataclass(frozen=True)
class Table:
    header: list[str]
    columns: list[Cells]
    # From a row's index to its place in the file, such as "line 7".
    place: Callable[[int], str]
    # How the file was read, for the summary.
    notes: list[str]
    # None unless the file was text.
    delimiter: str | None = None
    # A bare array holds measurements alone, so no column is taken for row numbers.
    is_array: bool = False

    @property
    def n_rows(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        return self.header[column].strip() or f"column {column + 1}"

    def cell(self, row: int, column: int) -> str:
        """A place, in the words of every error."""
        return f"{self.place(row)}, column {column + 1} ({shown(self.name(column))})"

    def where(self, keep: NDArray[np.bool_], note: str) -> Table:
        rows = np.flatnonzero(keep)
        return dataclasses.replace(
            self,
            columns=[cells.filter(keep) for cells in self.columns],
            place=lambda row: self.place(int(rows[row])),
            notes=[*self.notes, note],
        )


def numbered_header(width: int) -> list[str]:
    return [f"column{k + 1}" for k in range(width)]


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def as_text(cells: Cells) -> Cells:
    """Strings, with nothing for a null."""
    try:
        text = cells.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, structs and raw bytes
        values = [None if value is None else str(value) for value in cells.to_pylist()]
        text = pa.chunked_array([values], pa.string())
    return pc.fill_null(text, "") if text.null_count else text


def matches(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return np.array(pc.match_substring_regex(cells, pattern), dtype=bool)


def shown(text: str) -> str:
    """A user's text as a message quotes it: short, and with no control characters."""
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
