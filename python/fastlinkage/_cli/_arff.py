"""Weka's ARFF, through liac-arff. A nominal attribute holds categories, even if they are digits."""

from __future__ import annotations

import re

import pyarrow as pa

from fastlinkage._cli._table import BYTES_PER_CELL, Limit, Table, parsing
from fastlinkage._runtime._messages import optional_import

_START = re.compile(rb"(?i)(?:\s|%[^\r\n]*+)*+@relation\s")
_DECLARATION = re.compile(r"""(?i)\s*(@\w+)\s+('[^']*'|"[^"]*"|[^\s{]+)\s*(.*)""")


def is_arff(data: bytes) -> bool:
    return _START.match(data) is not None


def _declared(line: str) -> str:
    """The line as the library takes it. It reads no dates, and would cut 1.5 to an integer."""
    if not (found := _DECLARATION.match(line)):
        return line.strip()
    keyword, name, kind = found.groups()
    if keyword.lower() == "@relation":
        return "@relation table"
    kind = re.sub(r"(?i)^date\b.*", "string", kind.strip())
    return f"{keyword} {name} " + re.sub(r"(?i)^(integer|real|numeric)\b.*", "real", kind)


def read_arff(data: bytes, limit: Limit) -> Table:
    arff = optional_import("arff", "cli", "Reading ARFF")
    lines = [line.decode().strip() for line in data.splitlines()]
    start = next((k + 1 for k, line in enumerate(lines) if line.lower().startswith("@data")), 0)
    lines[:start] = map(_declared, lines[:start])
    places = [k + 1 for k in range(start, len(lines)) if lines[k] and lines[k][0] != "%"]
    width = sum(line.lower().startswith("@attribute") for line in lines[:start])
    limit.require(len(places) * width * BYTES_PER_CELL)
    with parsing("ARFF"):
        content = arff.load(lines)
    columns = []
    for k, (_, kind) in enumerate(content["attributes"]):
        values = [row[k] for row in content["data"]]
        cells = pa.chunked_array([values], pa.float64() if kind == "REAL" else pa.string())
        columns.append(cells.dictionary_encode() if isinstance(kind, list) else cells)
    header = [name for name, _ in content["attributes"]]
    return Table(header, columns, lambda row: f"line {places[row]}", ["ARFF"], ending=".arff")
