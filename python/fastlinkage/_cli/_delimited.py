"""Delimited text. Its head decides the delimiter and the layout, and Arrow parses the rest.

What Arrow refuses or would misread, such as ragged rows, goes through the slower `csv` module.
"""

from __future__ import annotations

import codecs
import csv
import dataclasses
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fastlinkage._cli._comments import without_comments
from fastlinkage._cli._header import Record
from fastlinkage._cli._layout import HEAD_RECORDS, find_layout, table_of
from fastlinkage._cli._numbers import is_missing, is_number, is_value
from fastlinkage._cli._table import Form, Limit, Table

# In order of preference. The rarer a character is in text, the more it says.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SNIFFED_BYTES = 2**18
_BLOCK_BYTES = 2**22
_END = "\0end of file\0"
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


def read_delimited(data: bytes, form: Form, limit: Limit) -> Table:
    delimiter, header_line = form.delimiter, form.header_line
    if hint := re.match(rb'"?sep=([^\w\r\n])"?[\r\n]', data):  # Excel's
        delimiter, data = delimiter or hint[1].decode("latin-1"), data[hint.end() - 1 :]
    is_guess = delimiter is None
    data, skipped = without_comments(
        data, lambda rows: delimiter or _find_delimiter(rows, form), header_line
    )
    delimiter = delimiter or _find_delimiter(data, form)
    quotes = _quotes(data)
    skips_spaces = delimiter == " " or quotes.follow_spaces
    head = list(islice(_records(data, delimiter, skips_spaces), HEAD_RECORDS + (header_line or 0)))
    if is_guess and delimiter == " " and _is_one_spaced_column(head):
        delimiter, skips_spaces = ",", quotes.follow_spaces
        head = list(islice(_records(data, delimiter, skips_spaces), len(head)))
    if is_guess and delimiter == ",":
        _refuse_one_column_of_commas(head)
    table = None
    if not skips_spaces and quotes.are_paired:
        table = _with_arrow(data, delimiter, head, form)
    if table is None:
        records = list(_records(data, delimiter, skips_spaces))
        table = table_of(_aligned(records) if delimiter == "\t" else records, form, limit)
    notes = [f"{DELIMITERS.get(delimiter, delimiter)}-separated"] * (len(table.columns) > 1)
    return dataclasses.replace(
        table,
        notes=notes + table.notes + skipped,
        delimiter=delimiter,
        other_content="its comments" if skipped else None,
    )


class _Quotes(NamedTuple):
    are_paired: bool
    follow_spaces: bool


def _quotes(data: bytes) -> _Quotes:
    text = np.frombuffer(data, np.uint8, data.rfind(b'"') + 1)
    places = np.flatnonzero(text == ord('"'))
    opening = places[::2]
    after_space = opening[text[opening - 1] == ord(" ")]
    is_padding = np.isin(text[after_space - 2], list("".join(DELIMITERS).encode()))
    return _Quotes(len(places) % 2 == 0, bool(is_padding.any()))


def _spaced(line: str) -> str:
    """A line whose cells are parted by any blanks. In a list of words, a quote may be a word."""
    if line.startswith('" ') and line.count('"') == 1:
        line = '"""' + line
    if "\t" in line:
        line = re.sub(r'("[^"]*")|\t', lambda found: found[1] or " ", line)
    return line.strip() + "\n"


def _aligned(records: list[Record]) -> list[Record]:
    """Without the further tabs that line a few rows up, if that makes all rows equally long."""
    shapes = [(filled, len(record.cells)) for record in records if (filled := record.filled)]
    are_full = len({filled for filled, _ in shapes}) == 1
    if are_full and 2 * sum(filled == length for filled, length in shapes) > len(shapes):
        return [Record(line, list(filter(str.strip, cells)) or cells) for line, cells in records]
    return records


def _records(data: bytes, delimiter: str, skips_spaces: bool = False) -> Iterator[Record]:
    """Every record but the empty lines, with the line on which it starts."""

    def lines() -> Iterator[str]:
        with io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="") as text:
            yield from map(_spaced, text) if delimiter == " " else text
        yield _END

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=skips_spaces)
    line = 1
    for cells in reader:
        if cells and cells[-1].endswith("file\0"):
            if delimiter.join(cells) == _END:
                return
            if cells[-1].endswith(_END):
                raise ValueError(f"A quote that opens on line {line} is never closed. Close it.")
        if cells:
            yield Record(line, cells)
        line = reader.line_num + 1


class _Merit(NamedTuple):
    is_even: bool = False
    # The share of cells that are numbers, plus that of rows with the usual length.
    shares: float = 0
    has_words: bool = True
    # Whether there are commas, and all of them are inside numbers.
    explains_commas: bool = False
    has_numbers: bool = False


def _find_delimiter(data: bytes, form: Form) -> str:
    """The one that gives rows of equal length, and then the largest share of numbers."""
    head = data[:_SNIFFED_BYTES].decode(errors="ignore")
    # Spaces part the words of a sentence too. A list of pairs has two names to a number.
    least_numbers = 0.25 if form.holds_distances else 0.5

    def merit(delimiter: str) -> _Merit:
        lines = io.StringIO(head, newline="")
        spaced = map(_spaced, lines) if delimiter == " " else lines
        reader = csv.reader(spaced, delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in islice(reader, HEAD_RECORDS) if "".join(row).strip()]
        if len(data) > _SNIFFED_BYTES and len(rows) > 1:
            rows.pop()  # it may be cut short
        rows = rows[len(rows) // 2 :]  # clear of the titles
        if not rows:
            return _Merit()
        width, count = Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows[-10:] for cell in row[:50]]
        others = [cell for cell in cells if not is_value(cell)]
        numbers = 1 - len(others) / len(cells)
        if width == 1 or (delimiter == " " and numbers <= least_numbers):
            return _Merit()
        has_words = not all(map(is_missing, others))
        explains_commas = "," in "".join(cells) and "," not in "".join(others)
        shares = numbers + count / len(rows)
        return _Merit(count > len(rows) / 2, shares, has_words, explains_commas, numbers > 0)

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS if delimiter != " "}
    best, spaces = max(merits, key=lambda delimiter: merits[delimiter][:2]), merit(" ")
    if best == "|" and merits[best][:2] == merits[","][:2] and merits[","].has_numbers:
        best = ","  # the names of sequences have bars in them
    if best == ",":  # commas make more numbers out of a;1,234,567 than semicolons do
        best = next((d for d, m in merits.items() if m.is_even and m.explains_commas), best)
    if merits[best].shares:
        # Commas would split 1,5 2,5 into 1, "5 2" and 5.
        is_inside_numbers = merits[best].has_words and spaces.is_even and not spaces.has_words
        # Spaces part the numbers, and a tab stands before a name.
        is_blank = best == "\t" and spaces.is_even and not merits[best].has_numbers
        return " " if is_inside_numbers or is_blank else best
    return " " if spaces.shares else ","


def _split_numbers(head: list[Record], delimiter: str) -> tuple[list[str], list[Record]]:
    """If each line of data is one number when it is not split: the cells above, and those lines."""
    start = len(head)
    while start and is_number(delimiter.join(head[start - 1].cells)):
        start -= 1
    above = head[start - 1].cells if start else []
    has_data_above = len(above) > 1 and all(map(is_number, above))
    return above, [] if has_data_above else head[start:]


def _is_one_spaced_column(head: list[Record]) -> bool:
    """Whether the spaces mark thousands, as in 1 234."""
    above, rows = _split_numbers(head, " ")
    widths = {len(row.cells) for row in rows}
    if len(widths) == 1 and (not above or len(above) in widths):
        raise _ambiguous(rows[0], " ", "a space")
    return bool(rows)


def _refuse_one_column_of_commas(head: list[Record]) -> None:
    above, rows = _split_numbers(head, ",")
    split = [row for row in rows if len(row.cells) > 1]
    if split and len(above) == 1:
        raise _ambiguous(split[0], ",", "a comma")


def _ambiguous(row: Record, delimiter: str, name: str) -> ValueError:
    return ValueError(
        f"{delimiter.join(row.cells)!r} on line {row.line} is ambiguous: one number with {name}, "
        f"or several columns. Pass --delimiter ';' for one column, or --delimiter {delimiter!r}."
    )


def _with_arrow(data: bytes, delimiter: str, head: list[Record], form: Form) -> Table | None:
    layout = find_layout(head, form, "line")
    if layout.start == len(head):
        return None
    first = head[layout.start]
    *_, above = 0, *(line.end() for line in islice(_LINE.finditer(data), first.line - 1))
    if data.startswith(codecs.BOM_UTF8, above):  # Arrow would drop it from this cell alone
        return None
    has_quotes = data.find(b'"', above) >= 0
    names = [str(k) for k in range(len(layout.header))]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[above:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None

    def place(row: int) -> str:
        return f"line {next(islice(_records(data, delimiter), layout.start + row, None)).line}"

    return Table(layout.header, parsed.columns, place, layout.notes, layout.has_header)
