"""A file's cells, with what is needed to name a place in it and to write it back."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._cli._cells import Cells, text_at

# What a cell counts toward the limit, at the least.
BYTES_PER_CELL = 8
_SHOWN_CHARACTERS = 40


@dataclasses.dataclass(frozen=True)
class Form:
    """What the user has settled about a file. None is to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None  # 0 if there is no header
    sheet: str | None = None
    # A row of distances may look like a header or a title, and a triangle has rows of any length.
    holds_distances: bool = False


class Limit(NamedTuple):
    """The most that a table may hold once it is decoded. Readers ask before they build."""

    n_bytes: int

    def require(self, n_bytes: int) -> None:
        if n_bytes > self.n_bytes:
            raise TooLargeError(
                f"The input holds more than {self.n_bytes / 1e9:g} GB of data once it is decoded, "
                f"which is the command's limit. Pass a sample of the rows, or fewer columns."
            )


class TooLargeError(ValueError):
    pass


@dataclasses.dataclass(frozen=True)
class Table:
    header: list[str]
    columns: Sequence[Cells]
    # From a row's index to its place in the file, such as "line 7".
    place: Callable[[int], str]
    # How the file was read, for the summary.
    notes: list[str]
    has_header: bool = True
    # The ending under which the command writes the file's own format, or "" for delimited text.
    ending: str = ""
    # None unless the file was delimited text.
    delimiter: str | None = None
    # What the file holds besides this table, and would lose if the result replaced it.
    other_content: str | None = None
    # The columns side by side, if the file was a bare array, which holds measurements alone.
    array: NDArray[Any] | None = None
    # The columns that the file declares to be the names of its rows.
    index: tuple[int, ...] = ()
    # Parquet's own, from which pandas restores its index and its types.
    metadata: dict[bytes, bytes] | None = None

    @property
    def n_rows(self) -> int:
        return len(self.columns[0] if self.array is None else self.array)

    def name(self, column: int) -> str:
        return self.header[column].strip() or f"column {column + 1}"

    def cell(self, row: int, column: int) -> str:
        """A place, in the words of every error."""
        return f"{self.place(row)}, column {column + 1} ({shown(self.name(column))})"

    def entry(self, row: int, column: int) -> str:
        """A cell's text, and its place."""
        return f"{shown(text_at(self.columns[column], row))} at {self.cell(row, column)}"

    def noting(self, *notes: str) -> Table:
        """With these notes before the others."""
        return dataclasses.replace(self, notes=[*notes, *self.notes])

    def where(self, keep: NDArray[np.bool_], note: str) -> Table:
        rows = np.flatnonzero(keep)
        return dataclasses.replace(
            self,
            columns=[cells.filter(keep) for cells in self.columns],
            place=lambda row: self.place(int(rows[row])),
            notes=[*self.notes, note],
            array=None if self.array is None else self.array[keep],
        )


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Libraries raise errors of many types on a damaged file, and warn of what we never use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (MemoryError, TooLargeError):
        raise
    except Exception as error:
        raise ValueError(f"The file cannot be read as {kind}: {error}") from error


def numbered_header(width: int) -> list[str]:
    return [f"column{k + 1}" for k in range(width)]


def numbered_row(row: int) -> str:
    return f"row {row + 1}"


def shown(text: str) -> str:
    """A user's text as a message quotes it: short, and with no control characters."""
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: list[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" * (len(items) > most))
