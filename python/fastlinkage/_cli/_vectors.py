"""Columns with a vector in each cell, such as embeddings: typed lists, or text like [0.1, 0.2]."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage._cli._cells import (
    JSON,
    Cells,
    is_list,
    is_real,
    is_text,
    matches,
    sample,
    tag_of,
    text_at,
    trimmed,
)
from fastlinkage._cli._numbers import MISSING, is_missing
from fastlinkage._cli._table import Table, counted, shown

_WRITTEN = r"(?i)^[\[{(]\s*(?:[-+0-9.e]+|nan|null)(?:[\s,]+(?:[-+0-9.e]+|nan|null))+\s*[\]})]$"
# A shorter list in a cell of text is more often a range, a box or some tags.
_LEAST_WRITTEN = 8
_INNER = rf"\[[-+0-9.e]+(?:, [-+0-9.e]+){{{_LEAST_WRITTEN - 1},}}\]"


def has_vectors(cells: Cells, *, is_named: bool) -> bool:
    """Whether it holds lists of numbers, nearly all of one length."""
    least = 1
    if is_list(cells) and is_real(cells.type.value_type):
        lists = cells
    elif is_text(cells) or _has_records(cells):
        if not (first := text_at(cells, 0)).startswith(("[", "{", "(")) and not is_missing(first):
            return False
        some = _written(sample(cells))
        is_written = matches(some, _WRITTEN)
        if not is_written.any() or 2 * is_written.sum() < (~matches(some, MISSING)).sum():
            return False
        lists, least = _split(some.filter(is_written)), _LEAST_WRITTEN
    else:
        return False
    lengths = _lengths(lists)
    counts = np.bincount(lengths[lengths > 0], minlength=1)
    # Whole numbers in lists of several lengths are tags or tokens.
    share = 1 if pa.types.is_integer(lists.type.value_type) else 0.5
    is_even = counts.max() >= share * counts.sum() and counts.argmax() >= least
    return bool(is_even or (is_named and counts.any()))


def refuse_split_vectors(table: Table, columns: list[int]) -> None:
    """A list without quotes is split like a row, and its brackets turn its two ends into text."""
    cells = {k: text_at(table.columns[k], table.n_rows - 1) for k in columns if table.delimiter}
    starts = [k for k, cell in cells.items() if re.search(r"\[\s*[-+]?\.?\d[-+\d.e]*$", cell)]
    ends = [k for k, cell in cells.items() if re.match(r"[-+]?\.?\d[-+\d.e]*\s*\]", cell)]
    if starts and ends and starts[0] < ends[-1]:
        raise ValueError(
            f"{table.entry(table.n_rows - 1, starts[0])} starts a list that is split over several "
            f"columns. Put quotes around each list, or if the file is JSON Lines, remove the lines "
            f"that are not JSON."
        )


def _has_records(cells: Cells) -> bool:
    return tag_of(cells) == JSON or bool(pa.types.is_struct(cells.type))


def _written(cells: Cells) -> Cells:
    """The cells as text. A record that has one vector anywhere inside stands for that vector."""
    text = trimmed(cells)
    if not _has_records(cells):
        return text
    inner = pc.replace_substring_regex(text, rf"(?s)^.*?({_INNER}).*$", r"\1")
    return pc.if_else(pc.equal(pc.count_substring_regex(text, _INNER), 1), inner, text)


def _lengths(lists: Cells) -> NDArray[np.int64]:
    return np.asarray(pc.fill_null(pc.list_value_length(lists), 0), dtype=np.int64)


def _split(text: Cells) -> Cells:
    inner = pc.replace_substring(pc.utf8_slice_codeunits(text, 1, -1), ",", " ")
    return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(inner))


def read_vectors(table: Table, column: int) -> NDArray[Any]:
    """A row for each cell, of NaN if the cell is empty. float32 stays float32."""
    lists = table.columns[column]
    if not is_list(lists):
        text = _written(lists)
        is_written = matches(text, _WRITTEN)
        for row in np.flatnonzero(~is_written).tolist():
            if not is_missing(cell := text_at(text, row)) and cell != "[]":
                raise ValueError(
                    f"{shown(cell)} at {table.cell(row, column)} is not a list of numbers. Correct "
                    f"it, or leave the column out with --exclude."
                )
        lists = _split(pc.if_else(is_written, pc.replace_substring(text, "null", "nan"), None))
    lengths = _lengths(lists)
    width = int(np.bincount(lengths[lengths > 0]).argmax())
    if (odd := np.flatnonzero((lengths > 0) & (lengths != width))).size:
        row = int(odd[0])
        raise ValueError(
            f"The vector at {table.cell(row, column)} has {counted(int(lengths[row]), 'number')}, "
            f"but most have {width:,}. Correct it, or leave the column out with --exclude."
        )
    items = pc.list_flatten(lists)
    try:
        items = items.cast(pa.float32() if items.type == pa.float32() else pa.float64(), safe=False)
    except pa.ArrowInvalid as error:
        raise ValueError(f"In column {shown(table.name(column))}: {error}. Correct it.") from None
    vectors = np.asarray(items).reshape(-1, width)
    if not lengths.all():
        vectors, given = np.full((len(lengths), width), np.nan, vectors.dtype), vectors
        vectors[lengths > 0] = given
    if np.isinf(vectors).any():
        row = int(np.isinf(vectors).any(axis=1).argmax())
        raise ValueError(f"The vector at {table.cell(row, column)} is not finite. Correct it.")
    return vectors
