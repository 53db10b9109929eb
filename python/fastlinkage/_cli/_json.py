"""JSON Lines, and a JSON array of the same records. A key is a column."""

from __future__ import annotations

import io
import json
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlinkage._cli._cells import (
    JSON,
    Cells,
    as_text,
    column_of,
    is_list,
    is_mixed,
    is_real,
    tag_of,
    tagged,
    unmixed,
)
from fastlinkage._cli._foreign import refusal
from fastlinkage._cli._table import BYTES_PER_CELL, Limit, Table, numbered_header

# An object, an array of objects or of arrays, or a line that is one array of numbers.
_START = re.compile(
    rb'\s*(\[\s*)?\{\s*(\}|"(\\.|[^"\\])*"\s*:)'
    rb'|\s*\[\s*\[\s*[-\d"]|\s*\[[-+\d.eE, ]+\][ \r]*(\n|\Z)'
)
_COMMENTS = re.compile(rb"(?:\s*(?://|#)[^\r\n]*+)*+")
_ROWS_AT_ONCE = 2**10


def is_json(data: bytes) -> bool:
    return _START.match(data, _end_of_comments(data)) is not None


def _end_of_comments(data: bytes) -> int:
    return comments.end() if (comments := _COMMENTS.match(data)) else 0


def read_json(data: bytes, limit: Limit) -> Table:
    columns: dict[str, dict[int, Any]] = {}
    places: list[int] = []
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    if top := _end_of_comments(data):
        data = b"\n" * data.count(b"\n", 0, top) + data[top:]
    unit, records = _records(data)
    has_keys = True
    for row, (place, record) in enumerate(records):
        if isinstance(record, list):
            record, has_keys = dict(zip(numbered_header(len(record)), record, strict=True)), False
        if not isinstance(record, dict):
            raise ValueError(f"The JSON at {unit} {place} is not an object or an array.")
        for key, value in record.items():
            columns.setdefault(key, {})[row] = _compact(value) if type(value) is list else value
        places.append(place)
        limit.require(len(places) * len(columns) * BYTES_PER_CELL)
    if len(places) == 1 and _is_container([cells[0] for cells in columns.values()]):
        raise refusal("one JSON object", "Write a record on each line, as JSON Lines has it.")
    try:
        header = [key.encode().decode() for key in columns]
        typed = [_column([cells.get(k) for k in range(len(places))]) for cells in columns.values()]
    except UnicodeEncodeError as error:
        half = ascii(error.object[error.start])
        raise ValueError(f"The JSON has {half}, which is half of a character. Remove it.") from None
    return Table(
        header,
        typed,
        lambda row: f"{unit} {places[row]}",
        ["JSON Lines" if unit == "line" else "JSON"] + ["comments at the top skipped"] * bool(top),
        has_keys,
        ending=".jsonl" if unit == "line" else ".json",
        other_content="its comments" if top else None,
    )


def _records(data: bytes) -> tuple[str, Iterator[tuple[int, Any]]]:
    """What a record is called, and each one with its number."""
    if re.match(rb"\s*\[\s*[\[{]", data):
        return "record", enumerate(_parsed(data, 1), 1)
    if re.match(rb"\s*\{[ \r]*\n", data):  # one object, spread over its lines
        return "record", enumerate([_parsed(data, 1)], 1)
    lines = enumerate(io.BytesIO(data), 1)
    return "line", ((k, _parsed(line.rstrip(), k)) for k, line in lines if not line.isspace())


def _parsed(text: bytes, line: int) -> Any:
    try:
        return json.loads(text.decode())
    except json.JSONDecodeError as error:
        fault = f"line {line + error.lineno - 1}, character {error.colno}: {error.msg}"
    except (RecursionError, ValueError):
        fault = f"line {line}: it is nested too deeply, or has a number that is too long"
    raise ValueError(f"The file is not valid JSON at {fault}. Correct it.")


def _is_container(values: list[Any]) -> bool:
    """Whether an object with these values holds a whole table, and is not one row of it."""
    n_vectors = sum(isinstance(value, np.ndarray) for value in values)
    return n_vectors > 1 or all(isinstance(value, list | dict) for value in values[-1:])


def _compact(items: list[Any]) -> Any:
    """A list of numbers as an array, in a quarter of the memory."""
    kinds = set(map(type, items))
    try:
        if kinds == {int}:
            return np.array(items, np.int64)
        if kinds & {int, float} and kinds <= {int, float, type(None)}:
            return np.array(items, np.float64)
    except OverflowError:
        pass
    return items


def _column(values: list[Any]) -> Cells:
    kinds = {type(value) for value in values if value is not None and not _is_empty_list(value)}
    if kinds == {np.ndarray}:
        arrays = [value for value in values if isinstance(value, np.ndarray)]
        offsets = np.cumsum([0, *(0 if value is None else len(value) for value in values)])
        nulls = pa.array([value is None for value in values])
        lists = pa.LargeListArray.from_arrays(offsets, np.concatenate(arrays), mask=nulls)
        return pa.chunked_array([lists])
    if any(isinstance(value, list | dict | np.ndarray) for value in values):
        texts = pa.array([None if value is None else _dumped(value) for value in values])
        return tagged(pa.chunked_array([texts]), JSON)
    return unmixed(column_of(values)) if kinds == {bool} else column_of(values)


def _is_empty_list(value: object) -> bool:
    return isinstance(value, list) and not value


def _dumped(value: object) -> str:
    def plain(other: Any) -> object:
        if isinstance(other, Decimal) and other == int(other):
            return int(other)
        return other.tolist() if isinstance(other, np.ndarray) else str(other)

    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value, ensure_ascii=False, default=plain)


def write_json(file: BinaryIO, table: Table, *, as_lines: bool) -> None:
    start, between, end = ("", "\n", "\n") if as_lines else ("[\n", ",\n", "\n]\n")
    keys = [f"{_dumped(name)}: " for name in table.header]
    for first in range(0, table.n_rows, _ROWS_AT_ONCE):
        columns = [_literals(cells.slice(first, _ROWS_AT_ONCE)) for cells in table.columns]
        rows = (", ".join(map(str.__add__, keys, row)) for row in zip(*columns, strict=True))
        file.write(
            ((between if first else start) + between.join(f"{{{r}}}" for r in rows)).encode()
        )
    file.write(end.encode())


def _literals(cells: Cells) -> list[str]:
    """Each cell as JSON. Dates and the like, for which it has no type, are strings."""
    if is_real(cells.type) or (is_list(cells) and is_real(cells.type.value_type)):
        texts = pc.replace_substring_regex(as_text(cells), "^$|-?(nan|inf)", "null")
        return list(texts.to_pylist())
    if tag_of(cells) == JSON:
        return [text or "null" for text in as_text(cells).to_pylist()]
    if is_mixed(cells) or pa.types.is_nested(cells.type) or pa.types.is_boolean(cells.type):
        return list(map(_dumped, cells.to_pylist()))
    return list(map(_dumped, pc.if_else(cells.is_null(), None, as_text(cells)).to_pylist()))
