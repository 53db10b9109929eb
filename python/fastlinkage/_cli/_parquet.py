"""Parquet, read and written with its types and with the index that pandas gave it."""

from __future__ import annotations

import json
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlinkage._cli._cells import JSON, Cells, tag_of, tagged, unmixed, untagged
from fastlinkage._cli._table import BYTES_PER_CELL, Limit, Table, numbered_row, parsing

# Strings that share their prefixes cannot be measured without being built, so many at a time.
_MEASURED_ROWS = 64


def read_parquet(data: bytes, limit: Limit) -> Table:
    from pyarrow import parquet

    with parsing("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        _require_size(data, file.metadata, limit)
        table = file.read()
        header = table.column_names
        columns = list(map(_usable, table.schema, table.columns))
        metadata = dict(table.schema.metadata or {})
        index = _pandas_index(header, columns, metadata) if b"pandas" in metadata else ()
    return Table(
        header,
        columns,
        numbered_row,
        ["Parquet"],
        ending=".parquet",
        index=index,
        metadata=metadata,
    )


def _require_size(data: bytes, about: Any, limit: Limit) -> None:
    """A page may repeat one value any number of times, so its own size says little."""
    from pyarrow import parquet

    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    limit.require(sum(group.total_byte_size for group in groups))
    size, strings = 0, {}
    for k in range(about.num_columns):
        column, chunks = about.schema.column(k), [group.column(k) for group in groups]
        n_values = max(sum(chunk.num_values for chunk in chunks), about.num_rows)
        # An item of a list counts as much as it takes, as in a NumPy array.
        is_float_item = column.max_repetition_level and column.physical_type == "FLOAT"
        size += n_values * (4 if is_float_item else max(BYTES_PER_CELL, column.length))
        if column.physical_type == "BYTE_ARRAY":
            strings[column.path] = any(e.startswith("DELTA") for c in chunks for e in c.encodings)
    limit.require(size)
    for path, is_delta in strings.items():
        file = parquet.ParquetFile(
            pa.BufferReader(data), metadata=about, read_dictionary=None if is_delta else [path]
        )
        for group in range(len(groups)):
            for batch in file.iter_batches(_MEASURED_ROWS if is_delta else 2**16, [group], [path]):
                size += sum(map(_string_bytes, batch.columns))
                limit.require(size)


def _string_bytes(array: Any) -> int:
    if isinstance(array, pa.ExtensionArray):
        return _string_bytes(array.storage)
    if isinstance(array, pa.DictionaryArray):
        lengths = pc.binary_length(array.dictionary.cast(pa.large_binary()))
        return int(pc.sum(lengths.take(array.indices)).as_py() or 0)
    if isinstance(array, pa.StructArray):
        return sum(map(_string_bytes, array.flatten()))
    return _string_bytes(array.values) if pa.types.is_nested(array.type) else int(array.nbytes)


def _usable(field: Any, cells: Cells) -> Cells:
    """Arrow leaves a type that it does not know, such as a period, as the integers under it."""
    if pa.types.is_string_view(cells.type):  # few of Arrow's functions take these
        return cells.cast(pa.large_string())
    about = field.metadata or {}
    if tag_of(cells) or b"ARROW:extension:name" not in about:
        return cells
    name, details = about[b"ARROW:extension:name"], about.get(b"ARROW:extension:metadata", b"")
    return tagged(cells, name.decode(), details)


def _pandas_index(
    header: list[str], columns: list[Cells], metadata: dict[bytes, bytes]
) -> tuple[int, ...]:
    """The places of the index's columns. One that is stored as a range is added, if it is named."""
    about = json.loads(metadata[b"pandas"])
    levels = about.get("index_columns", [])
    for k, level in enumerate(levels):
        if isinstance(level, dict) and isinstance(name := level["name"], str):
            numbers = range(level["start"], level["stop"], level["step"])
            if name not in header and columns and len(numbers) == len(columns[0]):
                levels[k] = name
                header.append(name)
                columns.append(pa.chunked_array([np.array(numbers, np.int64)]))
                kinds = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
                about["columns"].append({"name": name, "field_name": name, **kinds})
    metadata[b"pandas"] = json.dumps(about).encode()
    return tuple(header.index(level) for level in levels if level in header)


def write_parquet(file: BinaryIO, table: Table) -> None:
    from pyarrow import parquet

    columns = [untagged(c) if tag_of(c) == JSON else unmixed(c) for c in table.columns]
    written = pa.table(columns, names=table.header, metadata=table.metadata)
    if table.metadata and b"pandas" in table.metadata:
        # pandas would turn a column that has become numbers back into the text that it was.
        about = json.loads(table.metadata[b"pandas"])
        floats = {field.name for field in written.schema if pa.types.is_float64(field.type)}
        for column in about.get("columns", ()):
            if column.get("field_name") in floats and column.get("pandas_type") != "float64":
                column |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
        written = written.replace_schema_metadata(table.metadata | {b"pandas": json.dumps(about)})
    parquet.write_table(written, file)
