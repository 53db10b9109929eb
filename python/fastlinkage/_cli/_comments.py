"""Comment and marker lines of delimited text, such as "# a remark" and "!table_end".

Names may start with the same signs, so a line that fits the table as a row or a header stays.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

from fastlinkage._cli._numbers import is_value
from fastlinkage._cli._table import counted, listed

SIGNS = ("#", "%", "!", "^", "//")

_SIGN = "|".join(map(re.escape, SIGNS)).encode()
_MARKED = re.compile(rb'(?<![^\r\n])"?(?:%b)[^\r\n]*' % _SIGN)
_LEADING = re.compile(rb'(?:[\r\n]|"?(?:%b)[^\r\n]*+)*+' % _SIGN)
_SNIFFED_BYTES, _SNIFFED_ROWS = 2**18, 50
# Of the lines above the table, only the last few can be its header and its units.
_NEAR_HEADER = 3


def without_comments(
    data: bytes, find_delimiter: Callable[[bytes], str], header_line: int | None
) -> tuple[bytes, list[str]]:
    """The text with empty lines in their place, so that the others keep their numbers."""
    starts = _marked_lines(data)
    top = len(_LEADING.match(data)[0])  # type: ignore[index]
    if not starts or top == len(data):
        return data, []
    others = _MARKED.sub(b"", data[top : top + _SNIFFED_BYTES])
    delimiter = find_delimiter(others)

    def split(text: bytes) -> list[list[str]]:
        lines = io.StringIO(text.decode(errors="ignore").strip(" "), newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return list(islice(filter(None, reader), _SNIFFED_ROWS))

    rows = split(others)
    if not rows:
        return data, []
    rows = rows[len(rows) // 2 :]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    has_numbers = any(is_value(cell) for row in rows for cell in row[1:])
    near_header = [start for start in starts if start < top][-_NEAR_HEADER:]

    def is_comment(start: int, text: bytes) -> bool:
        first, *cells = split(text)[0]
        if start < top and first[0] in "!^":
            return True
        # A header may lack a name for the row names, or have its sign as a cell of its own.
        has_names = cells or width == 1 or first[1:].isalpha()
        if start in near_header and has_names and abs(len(cells) + 1 - width) <= 1:
            return False
        if width == 1:
            return bool(re.match(r"\W+( |$)", first))
        if has_numbers:
            return len(cells) != width - 1 or not any(map(is_value, cells))
        return len(cells) != width - 1 or not any(cells)

    kept, lines, line, quotes, end, kept_to = [], [], 1, 0, 0, 0
    for start in starts:
        line += data.count(b"\n", end, start) or data.count(b"\r", end, start)
        quotes += data.count(b'"', end, start)
        text = _MARKED.match(data, start)[0]  # type: ignore[index]
        end = start
        opens_cell = text.startswith(b'"') and text.count(b'"') % 2
        if not quotes % 2 and not opens_cell and line != header_line and is_comment(start, text):
            kept.append(data[kept_to:start])
            lines.append(line)
            end = kept_to = start + len(text)
    if not lines:
        return data, []
    note = f"{counted(len(lines), 'comment or marker line')} skipped ({_spans(lines)})"
    return b"".join([*kept, data[kept_to:]]), [note]


def _marked_lines(data: bytes) -> list[int]:
    """Where they start. Most large files have none of the signs, which is seen at once."""
    signs = [sign.encode() for sign in SIGNS if sign[:1].encode() in data]
    starts = [0] * bool(_MARKED.match(data))
    for end in (end for end in (b"\n", b"\r") if signs and end in data):
        pattern = rb'%b"?(?:%b)' % (end, b"|".join(map(re.escape, signs)))
        starts += [found.start() + 1 for found in re.finditer(pattern, data)]
    return sorted(starts)


def _spans(lines: list[int]) -> str:
    """Such as "lines 1-3, 9"."""
    numbers = set(lines)
    firsts = [line for line in lines if line - 1 not in numbers]
    lasts = [line for line in lines if line + 1 not in numbers]
    spans = [f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]
    return f"line{'s' * (len(lines) > 1)} {listed(spans, 5)}"
