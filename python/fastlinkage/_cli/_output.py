"""Writing the table back. Files appear whole or not at all, and text stays text."""

from __future__ import annotations

import gzip
import os
import secrets
import shutil
import sys
from collections import deque
from collections.abc import Callable, Container, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlinkage._cli._arguments import ENDINGS
from fastlinkage._cli._cells import Cells, as_text, is_real, spelled_rows
from fastlinkage._cli._json import write_json
from fastlinkage._cli._numbers import Values
from fastlinkage._cli._parquet import write_parquet
from fastlinkage._cli._table import Table
from fastlinkage._cli._workbook import write_workbook

Writer = Callable[[BinaryIO], object]

# The formats that keep types, by their endings. Any other name gets delimited text.
_TYPED: dict[str, Callable[..., None]] = {
    ".xlsx": write_workbook,
    ".parquet": write_parquet,
    ".jsonl": partial(write_json, as_lines=True),
    ".ndjson": partial(write_json, as_lines=True),
    ".json": partial(write_json, as_lines=False),
}
_UNWRITTEN = (".npy", ".npz", ".xls", ".xlsm", ".ods", ".arff", ".feather", ".h5")
_BYTES_AT_ONCE, _LEAST_ROWS = 2**22, 256
# The text of so many stays in the cache, and its memory is used again.
_FLOATS_AT_ONCE = 2**16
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
        if option == "-o" and path.suffix.lower() in _UNWRITTEN:
            raise ValueError(f"-o cannot write {path.suffix}. Use {ENDINGS}.")
        if path in taken or (option != "-o" and _is_same_file(source, name)):
            raise ValueError(f"{option} {name} would overwrite {taken.get(path, 'the input')}.")
        taken[path] = f"the file of {option}"


def _is_same_file(source: str, name: str) -> bool:
    try:
        read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        return Path(name).is_file() and os.path.samestat(read, Path(name).stat())
    except (OSError, ValueError):
        return False


def check_replacement(source: str, name: str, table: Table) -> None:
    """Refuse to put the result in the input's place, if that would lose part of the input."""
    if name == "-" or not _is_same_file(source, name):
        return
    is_same_format = _ending(name).replace(".ndjson", ".jsonl") == table.ending
    if lost := table.other_content or (not is_same_format and "its format"):
        raise ValueError(
            f"-o {name} would replace the input, which would lose {lost}. Write another file."
        )


def _ending(name: str) -> str:
    ending = Path(name.lower().removesuffix(".gz")).suffix
    return ending if ending in _TYPED else ""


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


def table_writer(name: str, table: Table, numbers: Mapping[int, Values], labels: Cells) -> Writer:
    """The table with its clusters, in the format that the name ends with."""
    write: Writer
    if ending := _ending(name):
        header, columns = [*table.header, result_name(table)], [*table.columns, labels]
        for k, values in numbers.items():
            if not is_real(columns[k].type) and not pa.types.is_boolean(columns[k].type):
                columns[k] = pa.chunked_array([pa.array(values, from_pandas=True)])
        header = header if ending == ".xlsx" else _distinct(header)
        write = partial(_TYPED[ending], table=replace(table, header=header, columns=columns))
    else:
        delimiter = _delimiter(name, table)
        write = partial(
            _write_text, table=table, numbers=numbers, labels=labels, delimiter=delimiter
        )

    def write_gzip(file: BinaryIO) -> None:
        packed: Any = gzip.GzipFile("", "wb", 6, file, mtime=0)
        with packed:
            write(packed)

    return write_gzip if name.lower().endswith(".gz") else write


def _distinct(header: list[str]) -> list[str]:
    """A repeated name gets a number, since readers of these formats find a column by its name."""
    taken, counts = set(header), dict.fromkeys(header, 0)
    names = []
    for name in header:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
    return names


def _delimiter(name: str, table: Table) -> str:
    delimiter = "," if table.delimiter is None or table.delimiter == " " else table.delimiter
    name = name.lower().removesuffix(".gz")
    if name.endswith(".tsv"):
        return "\t"
    return "," if name.endswith(".csv") and delimiter != ";" else delimiter


def _write_text(
    file: BinaryIO, table: Table, numbers: Container[int], labels: Cells, delimiter: str
) -> None:
    """Arrow's own writer would put quotes around every string. Threads spell the blocks of rows."""
    floats = table.array if table.array is not None and table.array.dtype.kind == "f" else None
    if floats is None:
        step = _BYTES_AT_ONCE * table.n_rows // max(sum(c.nbytes for c in table.columns), 1)
        step = max(step, _LEAST_ROWS)
    else:
        step = max(_FLOATS_AT_ONCE // floats.shape[1], 1)

    def spelled(column: int, start: int) -> Cells:
        cells = table.columns[column].slice(start, step)
        text = as_text(cells).combine_chunks()
        if is_real(cells.type) and delimiter not in "+-.":
            return text
        is_safe = column in numbers or pa.types.is_temporal(cells.type)
        return _quoted(text if is_safe else _defused(text), delimiter)

    ends = pc.binary_join_element_wise(
        _quoted(as_text(labels).combine_chunks(), delimiter), "\n", ""
    )

    def lines(start: int) -> Any:
        if floats is None:
            block = [spelled(column, start) for column in range(len(table.columns))]
        else:
            block = [spelled_rows(floats[start : start + step], delimiter)]
        return _characters(pc.binary_join_element_wise(*block, ends.slice(start, step), delimiter))

    header = pa.array([*table.header, result_name(table)], pa.string())
    file.write(f"{delimiter.join(_quoted(_defused(header), delimiter).to_pylist())}\n".encode())
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        waiting: deque[Future[Any]] = deque()
        for start in range(0, table.n_rows, step):
            waiting.append(pool.submit(lines, start))
            if len(waiting) > pa.cpu_count():
                file.write(waiting.popleft().result())
        for block in waiting:
            file.write(block.result())


def _characters(strings: Any) -> Any:
    """The bytes of an array's strings, one after the other, without a copy."""
    _, offsets, text = strings.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[strings.offset, strings.offset + len(strings)]]
    return text[start:end] if end > start else b""


def _where(is_chosen: Cells, cells: Cells, change: Callable[[Cells], Cells]) -> Cells:
    return pc.if_else(is_chosen, change(cells), cells) if pc.any(is_chosen).as_py() else cells


def _defused(cells: Cells) -> Cells:
    """An apostrophe before whatever a spreadsheet would run."""
    is_formula = pc.match_substring_regex(cells, _FORMULA)
    if pc.any(is_formula).as_py():
        is_formula = pc.and_not(is_formula, pc.match_substring_regex(cells, _SIGNED_NUMBER))
    return _where(is_formula, cells, lambda text: pc.binary_join_element_wise("'", text, ""))


def _quoted(cells: Cells, delimiter: str) -> Cells:
    def quote(text: Cells) -> Cells:
        return pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")

    # Most columns have none of these in any cell, which the bytes that they share show at once.
    text = bytes(_characters(cells))
    if not any(mark.encode() in text for mark in ('"', "\r", "\n", delimiter)):
        return cells
    return _where(
        pc.match_substring_regex(cells, rf'["\r\n\x{{{ord(delimiter):x}}}]'), cells, quote
    )
