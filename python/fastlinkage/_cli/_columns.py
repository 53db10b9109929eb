"""Which columns are clustered, and their values."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage._cli._cells import (
    PERIOD,
    Cells,
    as_text,
    is_list,
    is_text,
    matches,
    sample,
    tag_of,
    text_at,
    trimmed,
    unmixed,
)
from fastlinkage._cli._numbers import (
    GAP,
    MISSING,
    Values,
    is_numeric,
    is_value,
    read_numbers,
)
from fastlinkage._cli._table import Table, listed, shown
from fastlinkage._cli._vectors import has_vectors, read_vectors, refuse_split_vectors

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
# "None" and "-" may be answers.
_NO_ANSWER = ["", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "NULL", "?", ":", ".."]


class Selection(NamedTuple):
    used: list[int]
    # From each other column to the reason.
    left_out: dict[int, str]
    # Floats with NaN for a gap, or for the methods on text objects with None.
    values: NDArray[Any]
    # For each column of `values`, the table's. A column of vectors gives many.
    sources: list[int]
    notes: list[str]
    # The values of the columns that hold one number to a cell.
    numbers: dict[int, Values]


class NoColumnsError(ValueError):
    def __init__(self, table: Table, left_out: dict[int, str]) -> None:
        reasons = [f"{shown(table.name(k))} ({why})" for k, why in sorted(left_out.items())]
        super().__init__(f"No column is left to use: {listed(reasons, 6)}.")
        self.left_out = left_out


def select_numbers(
    table: Table,
    columns: str | list[int] | None = None,
    exclude: str | None = None,
    decimal: str | None = None,
) -> Selection:
    used, left_out = candidates(table, columns, exclude)
    if table.array is not None:
        return _select_from_array(table, _require_some(table, used, left_out), left_out)
    vectors = [k for k in used if has_vectors(table.columns[k], is_named=columns is not None)]
    if not vectors and not any(is_numeric(table.columns[k]) for k in used):  # then short ones do
        vectors = [k for k in used if has_vectors(table.columns[k], is_named=True)]
    if columns is None and len(vectors) > 1:
        names = listed([shown(table.name(k)) for k in vectors])
        raise ValueError(f"Several columns hold vectors: {names}. Choose with --columns.")
    scalars = [k for k in used if k not in vectors]
    if columns is None:
        _leave_out_all_but_numbers(table, scalars, left_out)
        refuse_split_vectors(table, [k for k in scalars if k in left_out])
        if vectors:  # a year or a count of words would outweigh an embedding
            left_out |= {k: "beside the vectors" for k in scalars if k not in left_out}
    numbers, notes = _numbers(table, scalars, left_out, decimal, is_automatic=columns is None)
    used = _require_some(table, used, left_out)
    if not vectors:
        return Selection(used, left_out, side_by_side(numbers.values()), used, notes, numbers)
    blocks = [read_vectors(table, k) if k in vectors else numbers[k][:, None] for k in used]
    sources = [k for k, block in zip(used, blocks, strict=True) for _ in range(block.shape[1])]
    values = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
    return Selection(used, left_out, values, sources, notes, numbers)


def _select_from_array(table: Table, used: list[int], left_out: dict[int, str]) -> Selection:
    values: Any = table.array
    values = values if used == list(range(values.shape[1])) else values[:, used]
    values = np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
    if np.isinf(values).any():
        place = int(np.isinf(values).any(axis=0).argmax())
        require_numbers(table, used[place], values[:, place])
    return Selection(used, left_out, values, used, [], {})


def _leave_out_all_but_numbers(table: Table, used: list[int], left_out: dict[int, str]) -> None:
    for k in used:
        if not is_numeric(cells := table.columns[k]):
            left_out[k] = kind_of(cells)
        elif _is_code(cells):
            left_out[k] = "identifier"


def kind_of(cells: Cells) -> str:
    """What a column holds, if not numbers."""
    some = unmixed(sample(cells))
    if pa.types.is_temporal(some.type) or tag_of(some) == PERIOD:
        return "dates or times"
    if is_list(some):
        return "lists"
    if pa.types.is_boolean(some.type) or pa.types.is_dictionary(some.type):
        return "categories"
    is_empty = matches(as_text(some), MISSING).all() and matches(as_text(cells), MISSING).all()
    return "empty" if is_empty else "text"


def _numbers(
    table: Table,
    used: list[int],
    left_out: dict[int, str],
    decimal: str | None,
    *,
    is_automatic: bool,
) -> tuple[dict[int, Values], list[str]]:
    numbers, notes = read_numbers(table, [k for k in used if k not in left_out], decimal)
    for k, values in numbers.items():
        if is_automatic and (reason := _numbering(table, k, values)):
            left_out[k] = reason
        else:
            require_numbers(table, k, values)
    return {k: values for k, values in numbers.items() if k not in left_out}, notes


def side_by_side(columns: Iterable[Values]) -> Values:
    """`numpy.stack`, a block at a time so that it stays in the cache."""
    columns = list(columns)
    table = np.empty((len(columns[0]), len(columns)))

    def fill(start: int) -> None:
        rows = slice(start, start + _BLOCK_ROWS)
        table[rows] = np.array([values[rows] for values in columns]).T

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(fill, range(0, len(table), _BLOCK_ROWS)))
    return table


def select_categories(table: Table, columns: str | None, exclude: str | None) -> Selection:
    """Trimmed text, with None for a gap. A column whose cells all differ holds no categories."""
    used, left_out = candidates(table, columns, exclude)
    answers = {k: _answers(table.columns[k]) for k in used}
    for k, cells in answers.items():
        if columns is None and cells.null_count == len(cells):
            left_out[k] = "empty"
        elif columns is None and len(cells.unique()) == len(cells):
            left_out[k] = "all different"
    used = _require_some(table, used, left_out)
    values = np.stack([np.array(answers[k], dtype=object) for k in used], axis=1)
    return Selection(used, left_out, values, used, [], {})


def _answers(cells: Cells) -> Cells:
    text = trimmed(cells)
    return pc.if_else(pc.is_in(text, pa.array(_NO_ANSWER)), None, text)


def select_mixed(
    table: Table, columns: str | None, exclude: str | None, decimal: str | None
) -> Selection:
    """Numbers and categories. The values of a column that is not in `numbers` are codes."""
    used, left_out = candidates(table, columns, exclude)
    others = [k for k in used if not is_numeric(table.columns[k])]
    scalars = [k for k in used if k not in others]
    if columns is None:
        _leave_out_all_but_numbers(table, scalars, left_out)
        left_out |= {k: kind_of(table.columns[k]) for k in others if not has_categories(table, k)}
    numbers, notes = _numbers(table, scalars, left_out, decimal, is_automatic=columns is None)
    used = _require_some(table, used, left_out)

    def codes(cells: Cells) -> Values:
        indices = _answers(cells).combine_chunks().dictionary_encode().indices
        return np.asarray(indices.cast(pa.float64()))

    values = side_by_side(numbers[k] if k in numbers else codes(table.columns[k]) for k in used)
    return Selection(used, left_out, values, used, notes, numbers)


def has_categories(table: Table, column: int) -> bool:
    """Whether its cells recur, which names and remarks do not."""
    if kind_of(cells := table.columns[column]) not in ("text", "categories"):
        return False
    answers = _answers(cells).drop_null()
    most = len(answers) // 2 if len(answers) >= _ROWS_BEYOND_CHANCE else len(answers) - 1
    return 0 < len(answers.unique()) <= most


def select_strings(table: Table, columns: str | None, exclude: str | None) -> Selection:
    """The one column of text."""
    used, left_out = candidates(table, columns, exclude)
    if columns is None:
        left_out |= {k: "numbers" for k in used if is_numeric(table.columns[k])}
    used = _require_some(table, used, left_out)
    if len(used) > 1:
        raise ValueError("This metric compares one column of text. Name it with --columns.")
    values = np.array(trimmed(table.columns[used[0]]), dtype=object)[:, None]
    return Selection(used, left_out, values, used, [], {})


def row_names(table: Table, selection: Selection) -> list[str]:
    """From the column that tells the rows apart best, text before numbers. Else 1, 2, 3."""
    reasons = selection.left_out | dict.fromkeys(selection.used * (selection.values.dtype == "O"))
    merits = {
        k: (len(cells.unique()) / len(cells), k in table.index, not is_numeric(cells), -k)
        for k in reasons
        if not is_list(table.columns[k])
        and len((cells := as_text(sample(table.columns[k]))).unique()) > len(cells) / 2
        and reasons[k] != "beside the vectors"
        and (reasons[k] != "not named" or not is_numeric(cells) or _is_named_identifier(table, k))
    }
    if not merits:
        return [str(row + 1) for row in range(table.n_rows)]
    return list(trimmed(table.columns[max(merits, key=merits.__getitem__)]).to_pylist())


def candidates(
    table: Table, columns: str | list[int] | None, exclude: str | None
) -> tuple[list[int], dict[int, str]]:
    """The columns that the options and the names allow, and the reasons against the others."""
    everything = range(len(table.columns))
    if columns is not None:
        used = _named(table, columns, "--columns") if isinstance(columns, str) else columns
        left_out = dict.fromkeys(set(everything) - set(used), "not named")
    else:
        used = list(everything)
        left_out = dict.fromkeys(table.index, "index")
        left_out |= {k: "identifier" for k in used if _is_named_identifier(table, k)}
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


def _is_code(cells: Cells) -> bool:
    """Digits of one length, which start with a zero or are too many for a float."""
    if not is_text(cells):
        return False
    if not re.fullmatch("[0-9]{4,}", text_at(cells, 0)):
        return False
    some = trimmed(sample(cells))
    is_even = len(pc.binary_length(some).unique()) == 1 and matches(some, "^[0-9]{4,}$").all()
    return bool(is_even and matches(some, "^0|^[0-9]{16}").any())


def _numbering(table: Table, column: int, values: Values) -> str | None:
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


def require_numbers(table: Table, column: int, values: Values) -> None:
    """Refuse a cell that is neither a finite number nor a gap."""
    rows = np.flatnonzero(~np.isfinite(values))
    if len(rows):
        texts = as_text(table.columns[column].take(rows)).dictionary_encode().combine_chunks()
        rows = rows[~matches(texts.dictionary, GAP)[np.asarray(texts.indices)]]
    if not len(rows):
        return
    row = int(rows[0])
    text = text_at(table.columns[column], row)
    if np.isinf(values[row]):
        fault, remedy = f"{shown(text)} is not a finite number", "Correct it"
    elif is_value(text):
        fault, remedy = f"{shown(text)} has another decimal mark", "Correct it, pass --decimal"
    else:
        fault = f"{shown(text)} is not a number"
        remedy = "Correct it" + ", pass --header-line if this is the header" * (row == 0)
    others = f", the first of {len(rows):,} such cells" * (len(rows) > 1)
    raise ValueError(
        f"{fault} at {table.cell(row, column)}{others}. {remedy}, or leave the column out with "
        f"--exclude."
    )


def _require_some(table: Table, allowed: list[int], left_out: dict[int, str]) -> list[int]:
    if used := [k for k in allowed if k not in left_out]:
        return used
    raise NoColumnsError(table, left_out)
