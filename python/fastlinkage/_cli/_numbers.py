"""Numbers as people write them: either decimal mark, thousands, currencies, percents and flags."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage._cli._cells import (
    Cells,
    as_text,
    is_mixed,
    is_real,
    is_text,
    matches,
    part,
    sample,
    text_at,
    written_text,
)
from fastlinkage._cli._table import Table, shown

Values = NDArray[np.float64]

# A spreadsheet's errors, such as #N/A and #DIV/0!, but not a heading such as #hits.
_ERRORS = r"#n/[a-z]|#n[av]|#[a-z/0]+[!?]"
# Eurostat's colon may carry flags. The World Bank and the OECD write two points.
_OFFICES = r":( ?[a-z]{1,3})?( ?@[a-z])?|\.{2,3}|…|\(na\)"
_MISSING = rf"|na|n/a|n\.[ad]\.|nan|null|\\N|none|nil|<na>|{_ERRORS}|{_OFFICES}|[-–—?.]|--"
MISSING = rf"(?i)^\s*({_MISSING})\s*$"
# Among numbers, these also mark a value that was withheld. Elsewhere they may be names or answers.
GAP = rf"^\s*((?i:{_MISSING})|[xX/]|\*{{1,3}}|\([DSXZ]\)|\[[cuwxz]\])\s*$"
_USUAL_GAPS = ["", "NA", "N/A", "NULL", "null", "?", "-", ".", "..", ":"]
# After a number, these say that it is provisional, estimated, a break in the series and so on.
_LETTERS = "(?:[cfinrsz]|b?d?e?i?p?u?)"
_FLAGGED = rf"([0-9%])(?: +{_LETTERS}| ?[(\[]{_LETTERS}[)\]]| ?[*†‡]+)$"
# Flags that are units too.
_UNITS = r"[0-9] +(?:[ds]|bp)\s*$"
# Applied in order, after NFKC, to leave a sign, digits, marks and perhaps a percent sign.
_REWRITES = (
    (r"[−–]", "-"),
    (r"[$€£¥₹₽₩]\s*", ""),
    (r"^\s+|\s+$", ""),
    (r"^\((.*[0-9].*)\)$", r"-\1"),
    (r"^([0-9.,' ]+)-$", r"-\1"),
)


def _pattern(decimal: str, group: str) -> str:
    in_threes = "|".join(rf"(?:{mark}[0-9]{{3}})+" for mark in (group, " ", "['’]"))
    in_lakhs = r"|(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{in_threes}{in_lakhs}))"
    return rf"^[+-]?(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][+-]?[0-9]+)?(?: ?%)?$"


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_EITHER = re.compile("|".join(_PATTERNS.values()))
_DIGIT = re.compile("[0-9]")


def is_missing(cell: str) -> bool:
    return re.match(MISSING, cell) is not None


def is_gap(cell: str) -> bool:
    return re.match(GAP, cell) is not None


def is_number(cell: str) -> bool:
    if _EITHER.match(cell):
        return True
    if not _DIGIT.search(cell := unicodedata.normalize("NFKC", cell)):
        return False
    for pattern, replacement in _REWRITES:
        cell = re.sub(pattern, replacement, cell)
    return _EITHER.match(cell) is not None


def is_value(cell: str) -> bool:
    """A number, with or without a flag."""
    return is_number(cell) or is_number(re.sub(_FLAGGED, r"\1", cell.strip()))


def _plain(cells: Cells) -> Cells:
    cells = pc.utf8_trim_whitespace(pc.utf8_normalize(cells, "NFKC"))
    for pattern, replacement in ((_FLAGGED, r"\1"), *_REWRITES):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def is_numeric(cells: Cells) -> bool:
    """Whether at least half of the cells that hold anything are numbers."""
    if not is_text(cells) and not is_mixed(cells):
        return is_real(cells.type) and not pc.all(cells.is_null(nan_is_null=True)).as_py()
    some = as_text(sample(cells))
    if (values := _bare(some, ".")) is not None and np.isfinite(values).any():
        return True
    if matches(some, GAP).all():
        some = sample((text := as_text(cells)).filter(~matches(text, GAP)))
    given = some.filter(~matches(some, GAP))
    if not len(given) or matches(given, _UNITS).all():
        return False
    return bool(matches(_plain(given), _EITHER.pattern).mean() >= 0.5)


def read_numbers(
    table: Table, columns: Iterable[int], decimal: str | None
) -> tuple[dict[int, Values], list[str]]:
    """Each column's values, with NaN for a cell that is not a number, and notes on the reading."""
    columns = list(columns)
    marks, notes = (dict.fromkeys(columns, decimal), []) if decimal else _marks(table, columns)
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        read = list(pool.map(lambda k: _floats(table.columns[k], marks[k]), columns))
    if flagged := next((cell for _, cell in read if cell), None):
        notes.append(f"flags after numbers ignored, as in {shown(flagged)}")
    return {k: values for k, (values, _) in zip(columns, read, strict=True)}, notes


def _evident_mark(cells: Cells) -> str | None:
    """The decimal mark under which more cells are numbers."""
    if _bare(cells, ".") is not None:
        has_point = pc.match_substring(cells, ".")
        could_group = pc.match_substring_regex(cells, r"^\s*[+-]?[1-9][0-9]{0,2}\.[0-9]{3}\s*$")
        return "." if pc.any(pc.and_not(has_point, could_group)).as_py() else None
    plain = _plain(cells)
    points, commas = (int(matches(plain, pattern).sum()) for pattern in _PATTERNS.values())
    return None if points == commas else "." if points > commas else ","


def _marks(table: Table, columns: list[int]) -> tuple[dict[int, str], list[str]]:
    """Each column's decimal mark, and notes on the choice.

    A column of cells such as 1,234 follows the other columns, and then the delimiter.
    """
    marks, evident, unclear = dict.fromkeys(columns, "."), set(), {}
    for k in marks:
        if (cells := written_text(table.columns[k])) is None:
            continue
        mark = _evident_mark(sample(cells))
        if mark is None and (marked := np.flatnonzero(matches(cells, "[0-9][.,]|[.,][0-9]"))).size:
            mark = _evident_mark(cells.take(marked))
            if mark is None and is_value(text_at(cells, int(marked[0]))):
                unclear[k] = int(marked[0])
        if mark is not None:
            marks[k] = mark
            evident.add(mark)
    notes = []
    for k, row in unclear.items():
        text = text_at(table.columns[k], row)
        written = "," if "," in text else "."
        if len(evident) == 1:
            (marks[k],) = evident
            continue
        # Commas separate where points are decimal, and semicolons where commas are.
        is_usual = table.delimiter == "," or (table.delimiter == ";") == (written == ",")
        if evident or not is_usual:
            raise ValueError(
                f"{shown(text)} at {table.cell(row, k)} is ambiguous: its {written!r} may mark "
                f"decimals or thousands. Pass --decimal point or --decimal comma."
            )
        marks[k] = "," if table.delimiter == ";" else "."
        if written == ",":
            meaning = "decimals" if marks[k] == "," else "thousands"
            notes = [f"the ambiguous comma of {shown(text)} marks {meaning} (--decimal settles it)"]
    return marks, notes or ["decimal commas"] * ("," in marks.values())


def _floats(cells: Cells, mark: str) -> tuple[Values, str | None]:
    """The values, and a cell that has a flag if there is one."""
    if is_real(cells.type) or pa.types.is_boolean(cells.type):
        return np.asarray(cells.cast(pa.float64(), safe=False), dtype=np.float64), None
    if is_mixed(cells):
        values, flagged = np.full(len(cells), np.nan), None
        for kind in ("text", "number", "boolean"):
            if (some := part(cells, kind)) is not None:
                more, flag = _floats(some, mark)
                values, flagged = np.where(np.isnan(values), more, values), flagged or flag
        return values, flagged
    cells = as_text(cells)
    # A cast that fails is slow, so a sample goes first.
    if _bare(sample(cells), mark) is not None and (bare := _bare(cells, mark)) is not None:
        return bare, None
    plain = _plain(cells)
    plain = pc.if_else(pc.match_substring_regex(plain, _PATTERNS[mark]), plain, "nan")
    digits = pc.replace_substring_regex(plain, f"[{',' if mark == '.' else '.'} '’%]", "")
    digits = _swapped(digits) if mark == "," else digits
    values = np.asarray(digits.cast(pa.float64())) / np.where(matches(plain, "%"), 100.0, 1.0)
    rows = np.flatnonzero(matches(pc.utf8_trim_whitespace(cells), _FLAGGED) & ~np.isnan(values))
    return values, text_at(cells, int(rows[0])) if len(rows) else None


def _bare(cells: Cells, mark: str) -> Values | None:
    """The values, if the cells are numbers and the usual gaps with nothing but padding."""
    cells = _swapped(cells) if mark == "," else cells
    try:
        sample(cells).cast(pa.float64())
        return np.asarray(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
    try:
        cells = pc.if_else(pc.is_in(cells, pa.array(_USUAL_GAPS)), "nan", cells)
        return np.asarray(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _swapped(cells: Cells) -> Cells:
    """Commas for points and points for commas, on the bytes that the strings share."""

    def swap(chunk: Cells) -> Cells:
        nulls, offsets, text = chunk.buffers()
        codes, bit = np.frombuffer(text or b"", np.uint8), ord(",") ^ ord(".")  # they differ in one
        swapped = codes | bit
        np.equal(swapped, ord(",") | bit, out=swapped.view(bool))
        swapped *= bit
        swapped ^= codes
        buffers = [nulls, offsets, pa.py_buffer(swapped)]
        return pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)

    return pa.chunked_array([swap(chunk) for chunk in cells.chunks], cells.type)


def sums_to_last(cells: Cells) -> bool:
    """Whether the last cell is the sum of the others, up to the rounding of a report."""
    if not is_number(text_at(cells, len(cells) - 1)):
        return False
    text = written_text(cells)
    values, _ = _floats(cells, (text is not None and _evident_mark(sample(text))) or ".")
    return bool(values[-1] != 0 and np.isclose(np.nansum(values[:-1]), values[-1], 1e-2, 0))
