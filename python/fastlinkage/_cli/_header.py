"""Which of the first records is the header, and whether the next one belongs to it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage._cli._numbers import is_gap, is_missing, is_number, is_value

_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£°-]|:?-{3,}:?|°[CF]|USD|EUR|GBP|units?|years?|days?|min|h|ppm"
    r"|[kcmµμn]?(m[23²³]?|g|s|l|L|Hz|Pa|W|V|mol)(/\w{1,3})?"
)
# What stands over a column of names, and is not one of them.
_CORNER = re.compile(
    r"(?i)(sample|gene|probe|name|id|label|class|subject|patient|species|site|country|spectrum|otu"
    r"|time|year|date|wave(length|number)|index|unnamed: 0|item|row)s?([ _.]?(id|name|ref|no\.?))?"
)
# What survey tools write under their headers.
_QUESTION = re.compile(r'(Open-Ended )?Response|\{"ImportId".*|.{9,}\?')
# Numbers with this much against them are names. See `_signs_of_names`.
_PLAIN_SIGNS = 3


class Record(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())

    def at(self, columns: list[int]) -> list[str]:
        return [self.cells[k].strip() if k < len(self.cells) else "" for k in columns]


class Head(NamedTuple):
    """The first records that hold anything."""

    records: list[Record]
    # Some of the later ones, which are taken to be data.
    body: list[Record]
    # The columns in which the body has numbers.
    numeric: list[int]
    # Whether a row of numbers may be the header.
    has_number_names: bool


def find_header(head: Head) -> Record | None:
    records, body, numeric, _ = head
    usual = Counter(record.filled for record in body).most_common(1)[0][0]
    for upper, lower in pairwise(records[:4]):
        if _are_halves(upper, lower, usual) and is_second_header(lower, head):
            return upper
    # pandas and R number the rows of a table of text, in a column without a name.
    if numeric == [0] and _is_unnamed_index(records, usual):
        return records[0]
    if not numeric:
        return _header_of_text(records, usual)
    candidates: list[Record] = []
    for record in records:
        cells = [cell for cell in record.at(numeric) if not is_missing(cell)]
        # "5 d" is a column's name at the top, and a number with a flag under a header.
        numbers = sum(map(is_value if candidates else is_number, cells))
        is_title = usual > 1 and record.filled == 1 and bool(record.cells[0].strip())
        are_gaps = all(map(is_gap, cells)) and not (usual == 1 and cells)  # a lone x is a name
        if candidates and are_gaps and not is_title and record.cells[0].strip():
            continue
        if len(cells) > 2 * numbers or (numbers and _are_names(record, head, candidates)):
            if 2 * record.filled >= usual and not is_title and not _is_unit_row(record, candidates):
                candidates.append(record)
        elif numbers and not record.cells[0].rstrip().endswith(":"):
            is_whole = len(record.cells) >= len(body[-1].cells) and len(candidates) == 1
            if record.filled >= usual or (is_whole and record.line == candidates[0].line + 1):
                break

    def merit(record: Record) -> tuple[bool, int, int]:
        first, *others = record.cells
        is_prose = any(c.startswith(" ") for c in others) and not body[-1].cells[-1].startswith(" ")
        is_remark = is_prose or first.startswith("# ") or first.rstrip().endswith(":")
        gaps_above = sum(b.line > a.line + 1 for a, b in pairwise(records) if b.line <= record.line)
        names = min(len({cell for cell in record.cells if cell.strip()}), usual)
        return not is_remark, names, gaps_above

    return max(candidates, key=merit, default=None)


def _is_unnamed_index(records: list[Record], usual: int) -> bool:
    corner, *numbers = (record.cells[0].strip() for record in records)
    return not corner and records[0].filled == usual - 1 > 0 and all(map(str.isdecimal, numbers))


def _are_halves(upper: Record, lower: Record, usual: int) -> bool:
    """Whether a question stands over several columns, and the next row names each of them."""
    both = {k for row in (upper, lower) for k, cell in enumerate(row.cells) if cell.strip()}
    starts_above = bool(upper.cells[0].strip()) and not lower.cells[0].strip()
    is_sparse = 1 < upper.filled < usual - 1 and not any(map(is_value, upper.cells))
    return starts_above and is_sparse and len(both) >= usual


def _header_of_text(records: list[Record], usual: int) -> Record | None:
    """The first full record, unless its cells are answers that recur in their columns."""
    full = [record for record in records if record.filled >= usual - (usual > 2)]
    first = next((record for record in full if not record.cells[0].startswith("# ")), full[0])
    below = [record for record in full if record.line > first.line]
    # Files that were joined repeat their header now and then.
    if 4 * sum(record.cells == first.cells for record in below) < len(below):
        below = [record for record in below if record.cells != first.cells]
    recurring = sum(any(r.at([k]) == first.at([k]) for r in below) for k in range(len(first.cells)))
    return None if recurring >= max(3, 0.7 * len(first.cells)) else first


def is_units(record: Record, numeric: list[int]) -> bool:
    cells = [cell for cell in record.at(numeric) if not is_missing(cell)]
    if not cells:  # a dash stands for no unit, but beside a name it is a gap
        return {cell.strip() for cell in record.cells} - {""} == {"-"} and len(record.cells) > 1
    are_units = all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in cells)
    return are_units and not all(map(is_gap, cells))


def _is_unit_row(record: Record, candidates: list[Record]) -> bool:
    return bool(candidates) and is_units(record, list(range(len(record.cells))))


def is_second_header(record: Record, head: Head) -> bool:
    """Whether it has no numbers, shares no cell with the rows, and is no row with a stray word."""
    below = [row for row in head.records if row.line > record.line]
    if not below or any(map(is_value, record.at(head.numeric))):
        return False
    filled = {k: cell.strip() for k, cell in enumerate(record.cells) if not is_gap(cell)}
    answers = {k: {row.at([k])[0] for row in below} for k in filled}
    # In a column for one choice of several, every answer repeats the name of that choice.
    if any(cell in answers[k] and answers[k] != {cell, ""} for k, cell in filled.items()):
        return False
    words = [cell for k, cell in filled.items() if k in head.numeric]
    unseen = [filled[k] for k in filled if k in head.numeric or 2 * len(answers[k]) <= len(below)]
    if any(map(_QUESTION.fullmatch, unseen or [c for c in filled.values() if c[-1] != "?"])):
        return True
    if not record.cells[0].strip() and all(row.cells[0].strip() for row in below[1:] or below):
        return len(unseen) >= 2
    return len(set(words)) >= 2 or (bool(words) and len(set(unseen)) >= 3 and len(below) >= 10)


def names_the_index(record: Record, header: list[str]) -> bool:
    """Under several rows of header, pandas gives the name of the index a row of its own."""
    name = record.cells[0].strip()
    is_alone = record.filled == 1 and bool(name) and len(header) > 2 and name not in header
    return is_alone and (not header[0].strip() or _CORNER.fullmatch(name) is not None)


def may_be_header(record: Record, head: Head) -> bool:
    """For a row of numbers that is read as data: whether something speaks against that."""
    return head.has_number_names and _signs_of_names(record, head) >= 1


def _are_names(record: Record, head: Head, above: list[Record]) -> bool:
    if not head.has_number_names:
        return False
    # Under a row of words with as many names, a row of numbers is data however odd it is.
    is_free = not any(len(set(words.cells)) >= len(set(record.cells)) for words in above)
    is_plain = is_free and _signs_of_names(record, head) >= _PLAIN_SIGNS
    return is_plain or _counts_up(record, head.body, head.numeric)


def _counts_up(record: Record, body: list[Record], numeric: list[int]) -> bool:
    """Whether the row reads 0, 1, 2 or 2019, 2020, 2021, above values of another kind."""
    columns = [k for k in numeric if is_number(record.at([k])[0])]
    cells = record.at(columns)
    if len(cells) < 2 or not all(re.fullmatch("[0-9]{1,5}", cell) for cell in cells):
        return False
    below = [cell for row in body if row is not record for cell in row.at(columns)]
    values = [int(cell) for cell in cells]
    if not below:
        return False
    if all(1800 <= year <= 2200 for year in values) and _is_ordered(np.array(values, float)):
        return not any(re.fullmatch("(18|19|20|21)[0-9]{2}", cell) for cell in below)
    is_range = values[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(values))
    is_unlike = not any(cell.lstrip("-").isdecimal() for cell in below)
    return is_range and (is_unlike or (len(values) > 4 and values[0] == 0))


def _signs_of_names(record: Record, head: Head) -> int:
    """The ways in which a row of numbers differs from the rows below, as wavelengths would.

    A row of data may show one or two of them: it may be an outlier, or in order by chance.
    """
    columns = [k for k in head.numeric if is_number(record.at([k])[0])]
    below = [row for row in head.records if row.line > record.line]
    below = below[:: len(below) // 20 + 1]
    if len(columns) < 2 or len(below) < 2:
        return 0
    columns = columns[:50]
    values, *rows = (np.array([_rough(c) for c in row.at(columns)]) for row in (record, *below))
    if len(set(values)) < len(values) or np.isnan(values).any():
        return 0

    def is_alone(has_sign: Callable[[NDArray[np.float64]], bool]) -> bool:
        return has_sign(values) and 4 * sum(map(has_sign, rows)) <= len(rows)

    with np.errstate(all="ignore"):
        low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        is_far = np.fmax(low - values, values - high) > 3 * (high - low)
        is_ordered = len(values) >= 3 and is_alone(_is_ordered)
        is_even = len(values) >= 3 and is_alone(_is_even)
        is_whole = is_alone(lambda row: bool((row == np.rint(row)).all()))
    corner, firsts = record.cells[0].strip(), [row.cells[0].strip() for row in below]
    is_heading = all(firsts) and corner not in firsts and (not corner or _CORNER.fullmatch(corner))
    is_heading = is_heading and not any(map(_CORNER.fullmatch, firsts))
    is_word = 0 in head.numeric and not is_value(corner) and not is_gap(corner)
    signs = is_ordered + is_even + is_whole + int(is_far.mean() > 0.5)
    signs += 2 if is_heading and (corner or signs or 0 not in head.numeric) else is_word
    signs += bool(is_heading and corner and (values == np.rint(values)).all())  # sample numbers
    # Chance explains less in a longer row.
    return signs + (signs > 0 and len(values) >= 5) + (is_ordered and len(values) >= 8)


def _rough(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _is_ordered(row: NDArray[np.float64]) -> bool:
    return bool((np.diff(row) > 0).all() or (np.diff(row) < 0).all())


def _is_even(row: NDArray[np.float64]) -> bool:
    return bool(np.allclose(np.diff(row), row[1] - row[0], rtol=0.02, atol=0))
