"""Which columns are clustered, and their values."""

from __future__ import annotations

import csv
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage._cli._numbers import (
    MISSING,
    decimal_marks,
    is_missing,
    is_number,
    is_numeric,
    sample,
    to_floats,
)
from fastlinkage._cli._table import Cells, Table, as_text, is_text, matches, shown

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|guid|zip|zip ?code|post(al)?[ _]?code)|id[ _.].*|identifier|label)"
    r"|(?i:(user|customer|patient|sample|item|product|order|record|row|object)id)"
    r"|.*[a-z](Id|ID)|(?i:unnamed: 0|__index_level_\d+__)"
)
# These also name measurements, so their values must be whole and all different.
_PERHAPS_IDENTIFIER = re.compile(
    r"(?i)(.*[ _.-])?(no\.?|nr\.?|number|code|key|phone|#)|index|idx|row|column 1"
)
_COORDINATE = re.compile(r"[xyz]\d*")
_EARLIER_RESULT = re.compile(r"(?i)cluster(_\d+)?")
# From this many rows on, measurements do not fill a range of whole numbers by chance.
_ROWS_BEYOND_CHANCE = 20
_BLOCK_ROWS = 4096


class Selection(NamedTuple):
    used: list[int]
    # From each other column to the reason.
    left_out: dict[int, str]
    # A float array, or for the methods on text an array of objects, with a column for each used.
    values: NDArray[Any]
    notes: list[str]


def select_numbers(
    table: Table,
    columns: str | None = None,
    exclude: str | None = None,
    decimal: str | None = None,
    *,
    allow_gaps: bool = False,
) -> Selection:
    used, left_out = _candidates(table, columns, exclude)
    is_automatic = columns is None and not table.is_array
    if is_automatic:
        for k in used:
            if not is_numeric(cells := table.columns[k]):
                left_out[k] = "empty" if matches(as_text(sample(cells)), MISSING).all() else "text"
            elif _is_code(cells):
                left_out[k] = "identifier"
        used = [k for k in used if k not in left_out]
    cells_of = {k: _convertible(table.columns[k]) for k in used}
    marks, notes = (dict.fromkeys(used, decimal), []) if decimal else decimal_marks(table, used)
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        parsed = dict(
            zip(used, pool.map(to_floats, cells_of.values(), marks.values()), strict=True)
        )
    for k, values in parsed.items():
        if is_automatic and (reason := _numbering(table, k, values)):
            left_out[k] = reason
        else:
            _require_finite(table, k, values, allow_gaps)
    used = _require_some(table, used, left_out)
    return Selection(used, left_out, _side_by_side([parsed[k] for k in used]), notes)


def _convertible(cells: Cells) -> Cells:
    is_ready = is_text(cells) or pa.types.is_boolean(cells.type) or is_numeric(cells)
    return cells if is_ready else as_text(cells)


def _side_by_side(columns: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """`numpy.stack`, a block at a time so that it stays in the cache."""
    table = np.empty((len(columns[0]), len(columns)))
    for start in range(0, len(table), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        np.stack([values[rows] for values in columns], axis=1, out=table[rows])
    return table


def select_categories(table: Table, columns: str | None, exclude: str | None) -> Selection:
    """Trimmed text, with None for a gap. A column whose cells all differ holds no categories."""
    used, left_out = _candidates(table, columns, exclude)
    texts = {k: pc.utf8_trim_whitespace(as_text(table.columns[k])) for k in used}
    for k, cells in texts.items():
        if columns is None and matches(cells, "^$").all():
            left_out[k] = "empty"
        elif columns is None and len(cells.unique()) == len(cells):
            left_out[k] = "all different"
    used = _require_some(table, used, left_out)
    values = np.stack([np.array(texts[k], dtype=object) for k in used], axis=1)
    values[np.isin(values, ["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A"])] = None
    return Selection(used, left_out, values, [])


def select_strings(table: Table, columns: str | None, exclude: str | None) -> Selection:
    """The one column of text."""
    used, left_out = _candidates(table, columns, exclude)
    if columns is None:
        left_out |= {k: "numbers" for k in used if is_numeric(table.columns[k])}
    used = _require_some(table, used, left_out)
    if len(used) > 1:
        raise ValueError("This metric compares one column of text. Name it with --columns.")
    cells = pc.utf8_trim_whitespace(as_text(table.columns[used[0]]))
    return Selection(used, left_out, np.array(cells, dtype=object)[:, None], [])


def row_names(table: Table, selection: Selection) -> list[str]:
    """From the column that tells the rows apart best, text before numbers. Else 1, 2, 3."""
    reasons = selection.left_out | dict.fromkeys(selection.used * (selection.values.dtype == "O"))
    merits = {
        k: (len(cells.unique()) / len(cells), not is_numeric(cells), -k)
        for k in reasons
        if len((cells := as_text(sample(table.columns[k]))).unique()) > len(cells) / 2
        and (reasons[k] != "not named" or not is_numeric(cells) or _is_named_identifier(table, k))
    }
    if not merits:
        return [str(row + 1) for row in range(table.n_rows)]
    best = table.columns[max(merits, key=merits.__getitem__)]
    return list(pc.utf8_trim_whitespace(as_text(best)).to_pylist())


def _candidates(
    table: Table, columns: str | None, exclude: str | None
) -> tuple[list[int], dict[int, str]]:
    everything = range(len(table.columns))
    if columns is not None:
        used = _named(table, columns, "--columns")
        left_out = dict.fromkeys(set(everything) - set(used), "not named")
    else:
        used = list(everything)
        left_out = {k: "identifier" for k in used if _is_named_identifier(table, k)}
        left_out |= {k: "earlier result" for k in used if _EARLIER_RESULT.fullmatch(table.name(k))}
    if exclude is not None:
        left_out |= dict.fromkeys(_named(table, exclude, "--exclude"), "not named")
    return [k for k in used if k not in left_out], left_out


def _is_named_identifier(table: Table, column: int) -> bool:
    if not _IDENTIFIER.fullmatch(table.name(column)):
        return False
    # Fractions are measurements, whatever they are called.
    return not matches(as_text(sample(table.columns[column])), r"^\s*-?\d*[.,]0*[1-9]\d*\s*$").any()


def _named(table: Table, listing: str, option: str) -> list[int]:
    """Names, positions from 1 and ranges such as 2-5, separated by commas."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    names = [table.name(k) for k in range(len(table.columns))]
    items = [listing] if listing in names else next(csv.reader([listing], skipinitialspace=True))
    chosen: list[int] = []
    for item in map(str.strip, items):
        found = [k for k, name in enumerate(names) if name == item]
        found = found or [k for k, name in enumerate(names) if folded(name) == folded(item)]
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", item)
        if len(found) > 1:
            places = " and ".join(str(k + 1) for k in found)
            raise ValueError(f"Columns {places} are all {shown(item)}. Give {option} a position.")
        if not found and span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            found = list(range(int(span[1]) - 1, int(span[2] or span[1])))
        if not found:
            known = listed([shown(name) for name in names])
            raise ValueError(f"{option} names {shown(item)}, but the columns are {known}.")
        chosen += found
    return list(dict.fromkeys(chosen))


def listed(items: list[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" * (len(items) > most))


def _is_code(cells: Cells) -> bool:
    """Digits of one length, which start with a zero or are too many for a float."""
    if not is_text(cells):
        return False
    some = pc.utf8_trim_whitespace(sample(cells))
    is_even = len(pc.binary_length(some).unique()) == 1 and matches(some, "^[0-9]{4,}$").all()
    return bool(is_even and matches(some, "^0|^[0-9]{16}").any())


def _numbering(table: Table, column: int, values: NDArray[np.float64]) -> str | None:
    """Why these numbers only tell the rows apart, if they do."""
    n = len(values)
    if n < 3 or len(table.columns) == 1 or _COORDINATE.fullmatch(table.name(column)):
        return None
    if not all((part == np.rint(part)).all() for part in (values[:100], values)):
        return None
    is_long = n >= _ROWS_BEYOND_CHANCE
    if (values[1:] == values[:-1] + 1).all() and (is_long or (column == 0 and values[0] in (0, 1))):
        return "row numbers"
    is_named = _PERHAPS_IDENTIFIER.fullmatch(table.name(column))
    is_shuffled = is_long and column == 0 and values.max() == values.min() + n - 1
    if (is_named or is_shuffled) and len(np.unique(values)) == n:
        return "identifier" if is_named else "row numbers"
    return None


def _require_finite(
    table: Table, column: int, values: NDArray[np.float64], allow_gaps: bool
) -> None:
    rows = np.flatnonzero(~np.isfinite(values))
    if len(rows) and allow_gaps:
        rows = rows[~matches(as_text(table.columns[column].take(rows)), MISSING)]
    if not len(rows):
        return
    row = int(rows[0])
    text = as_text(table.columns[column].slice(row, 1))[0].as_py().strip()
    if is_missing(text):
        fault, remedy = f"A value is missing{f' ({shown(text)})' * bool(text)}", "Fill it in"
    elif np.isinf(values[row]):
        fault, remedy = f"{shown(text)} is not a finite number", "Correct it"
    elif is_number(text):
        fault, remedy = f"{shown(text)} has another decimal mark", "Correct it, pass --decimal"
    else:
        fault = f"{shown(text)} is not a number"
        remedy = "Correct it" + ", pass --header-line if this is the header" * (row == 0)
    others = f", the first of {len(rows):,} such cells" * (len(rows) > 1)
    raise ValueError(
        f"{fault} at {table.cell(row, column)}{others}. {remedy}, or leave the column out with "
        f"--exclude."
    )


def _require_some(table: Table, candidates: list[int], left_out: dict[int, str]) -> list[int]:
    if used := [k for k in candidates if k not in left_out]:
        return used
    reasons = listed([f"{shown(table.name(k))} ({why})" for k, why in sorted(left_out.items())], 6)
    raise ValueError(
        f"No column is left to use: {reasons}. Name some with --columns, or pass --delimiter if "
        f"the cells were split wrongly."
    )
