"""Writing the table back. Files appear whole or not at all, and text stays text."""

from __future__ import annotations

import datetime
import gzip
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage._cli._columns import Selection
from fastlinkage._cli._table import Cells, Table, as_text, is_text
from fastlinkage._runtime._messages import optional_import

Writer = Callable[[BinaryIO], object]

_ROWS_AT_ONCE = 2**16
_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_CHARACTERS = 1_048_576, 16_384, 32_767
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_SIGNED_NUMBER = r"^\s*[+-]?[$€£]?[0-9.,'’\pZ]*([eE][+-]?[0-9]+)?[%$€£]?\s*$"


def check_destinations(source: str, paths: Mapping[str, str | None]) -> None:
    """Refuse, before any work, what could not be written. Only -o may replace the input."""
    taken: dict[Path, str] = {}
    for option, name in paths.items():
        if name is None or (name == "-" and option == "-o"):
            continue
        path = Path(name).resolve()
        if path.is_dir() or not (path.parent.is_dir() or Path(name).exists()):
            fault = "is a folder" if path.is_dir() else "is in a folder that does not exist"
            raise ValueError(f"{option} {name} {fault}.")
        if option == "-o" and path.suffix.lower() in (".npy", ".xls"):
            raise ValueError(f"-o cannot write {path.suffix}. Use .csv, .tsv, .xlsx or .parquet.")
        if path in taken or (option != "-o" and path == Path(source).resolve()):
            raise ValueError(f"{option} {name} would overwrite {taken.get(path, 'the input')}.")
        taken[path] = f"the file of {option}"


def write_all(writers: Mapping[str, Writer]) -> None:
    """Write each file beside its place, and move them all in once all are written."""
    drafts: dict[Path, Path] = {}
    streams = {}
    name = ""
    try:
        for name, write in writers.items():
            if name == "-" or (Path(name).exists() and not Path(name).is_file()):
                streams[name] = write  # a pipe or a device cannot be replaced
                continue
            path = Path(name).resolve()
            draft = path.with_name(f".fastlinkage-{secrets.token_hex(6)}")
            with draft.open("xb") as file:
                drafts[draft] = path
                if path.exists():
                    shutil.copymode(path, draft)
                write(file)
                file.flush()
                os.fsync(file.fileno())
        for draft, path in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), name) from error
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
    for name, write in streams.items():
        if name == "-":
            write(sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with Path(name).open("wb") as file:
                write(file)


def result_name(table: Table) -> str:
    taken = {name.strip().casefold() for name in table.header}
    names = ("cluster", *(f"cluster_{k}" for k in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)


def table_writer(name: str, table: Table, selection: Selection, labels: NDArray[Any]) -> Writer:
    """The table with its clusters, in the format that the name ends with."""
    header = [*table.header, result_name(table)]
    columns = [*table.columns, pa.chunked_array([labels])]
    numbers = {}
    if selection.values.dtype.kind == "f":
        numbers = dict(zip(selection.used, selection.values.T, strict=True))
    name = name.lower()
    if name.endswith((".parquet", ".xlsx")):
        for k, values in numbers.items():
            if is_text(columns[k]):
                columns[k] = pa.chunked_array([pa.array(values, from_pandas=True)])
        write = _write_parquet if name.endswith(".parquet") else _write_workbook
        return lambda file: write(file, header, columns)

    delimiter = table.delimiter if table.delimiter not in (None, " ") else ","
    if name.removesuffix(".gz").endswith(".tsv"):
        delimiter = "\t"
    elif name.removesuffix(".gz").endswith(".csv") and delimiter != ";":
        delimiter = ","

    def write_text(file: BinaryIO | gzip.GzipFile) -> None:
        file.write(_lines([_defused(pa.array([cell])) for cell in header], str(delimiter)))
        for start in range(0, len(labels), _ROWS_AT_ONCE):
            block = [as_text(cells.slice(start, _ROWS_AT_ONCE)) for cells in columns]
            block = [
                _defused(cells) if k not in numbers else cells for k, cells in enumerate(block)
            ]
            file.write(_lines([cells.combine_chunks() for cells in block], str(delimiter)))

    def write_gzip(file: BinaryIO) -> None:
        with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            write_text(packed)

    return write_gzip if name.endswith(".gz") else write_text


def _where(is_chosen: Cells, cells: Cells, change: Callable[[Cells], Cells]) -> Cells:
    return pc.if_else(is_chosen, change(cells), cells) if pc.any(is_chosen).as_py() else cells


def _defused(cells: Cells) -> Cells:
    """An apostrophe before whatever a spreadsheet would run."""
    is_formula = pc.and_not(
        pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _SIGNED_NUMBER)
    )
    return _where(is_formula, cells, lambda text: pc.binary_join_element_wise("'", text, ""))


def _lines(columns: list[Cells], delimiter: str) -> bytes:
    """Arrow's own writer would put quotes around every string."""

    def quoted(cells: Cells) -> Cells:
        return pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")

    special = rf'["\r\n\x{{{ord(delimiter):x}}}]'
    columns = [_where(pc.match_substring_regex(c, special), c, quoted) for c in columns]
    return ("\n".join(pc.binary_join_element_wise(*columns, delimiter).to_pylist()) + "\n").encode()


def _write_parquet(file: BinaryIO, header: list[str], columns: list[Cells]) -> None:
    from pyarrow import parquet

    parquet.write_table(pa.table(columns, names=header), file)


def _write_workbook(file: BinaryIO, header: list[str], columns: list[Cells]) -> None:
    openpyxl = optional_import("openpyxl", "cli", "Writing xlsx")
    columns = [c if pa.types.is_floating(c.type) else as_text(c) for c in columns]
    texts = [cells for cells in (*columns, pa.array(header)) if is_text(cells)]
    if len(columns[0]) >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise ValueError("The table is larger than a sheet can be. Write .csv or .parquet.")
    for cells in texts:
        is_long = pc.max(pc.utf8_length(cells)).as_py() > _SHEET_CHARACTERS
        if is_long or np.any(pc.match_substring_regex(cells, r"[\x00-\x08\x0b\x0c\x0e-\x1f]")):
            raise ValueError(
                "A cell has control characters or more text than xlsx allows. Write .csv instead."
            )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("clusters")

    def cell(value: object) -> object:
        if not isinstance(value, str) or not isinstance(value := _sheet_value(value), str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, value)
        text.data_type = "s"  # never a formula
        return text

    sheet.append([cell(name) for name in header])
    for row in zip(*(cells.to_pylist() for cells in columns), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(file)


def _sheet_value(text: str) -> object:
    """A number or a date, if that prints as the very same text."""
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text) and text >= "1900-03":
            return datetime.date.fromisoformat(text)
        if len(text) <= 15 and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
            number = float(text) if "." in text else int(text)
            return number if str(number) == text else text
    except ValueError:
        pass
    return text or None
