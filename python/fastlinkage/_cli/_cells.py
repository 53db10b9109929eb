"""A column's cells, in the type that the file gave them, and that type's spelling as text."""

from __future__ import annotations

import datetime
import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call

# A pyarrow.ChunkedArray. Delimited text gives strings, and the other formats give any type. Where a
# column of a sheet or of JSON mixes types, it is a sparse union with a field for each of `_KINDS`.
Cells: TypeAlias = Any

JSON, PERIOD = "fastlinkage.json", "pandas.period"
_SAMPLED_CELLS, _RUN = 500, 25
_KINDS = {
    str: "text",
    int: "number",
    float: "number",
    bool: "boolean",
    datetime.datetime: "moment",
    datetime.date: "day",
    datetime.time: "time",
    datetime.timedelta: "duration",
}
_WEEK_ENDS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_PERIOD_UNITS = {"A": "Y", "H": "h", "T": "m", "min": "m", "S": "s", "L": "ms", "U": "us"}


def tagged(cells: Cells, name: str, details: bytes = b"") -> Cells:
    """As values that mean something else than their storage, as the integers of a period do."""

    class Tagged(pa.ExtensionType):  # type: ignore[misc]
        def __arrow_ext_serialize__(self) -> bytes:
            return details

        @classmethod
        def __arrow_ext_deserialize__(cls, storage: Any, _: bytes) -> Tagged:
            return cls(storage, name)

    return Tagged(cells.type, name).wrap_array(cells)


def tag_of(cells: Cells) -> str | None:
    return getattr(cells.type, "extension_name", None)


def untagged(cells: Cells) -> Cells:
    return pa.chunked_array([chunk.storage for chunk in cells.chunks], cells.type.storage_type)


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def is_real(kind: Any) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return any(is_kind(kind) for is_kind in kinds)


def is_list(cells: Cells) -> bool:
    kinds = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(is_kind(cells.type) for is_kind in kinds)


def is_mixed(cells: Cells) -> bool:
    return bool(pa.types.is_union(cells.type))


def column_of(values: Sequence[Any]) -> Cells:
    """Python's values, each in its own type. None is an empty cell."""
    kinds = [None if value is None else _KINDS[type(value)] for value in values]
    names = sorted({kind for kind in kinds if kind}) or ["text"]
    fields = [
        _array_of([v if kind == name else None for v, kind in zip(values, kinds, strict=True)])
        for name in names
    ]
    if names in (["text"], ["number"]):
        return pa.chunked_array(fields)
    codes = pa.array([names.index(kind) if kind else 0 for kind in kinds], pa.int8())
    return pa.chunked_array([pa.UnionArray.from_sparse(codes, fields, names)])


def _array_of(values: list[Any]) -> Any:
    given = [value for value in values if value is not None]
    if not given:
        return pa.nulls(len(values), pa.string())
    if isinstance(given[0], datetime.datetime) and all(map(_is_midnight, given)):
        return pa.array([value and value.date() for value in values])
    try:
        return pa.array(values)
    except (OverflowError, pa.ArrowInvalid):  # whole numbers that are too long for their column
        if all(type(value) is int for value in given) and max(map(abs, given)) < 10**38:
            return pa.array(values, pa.decimal128(38))
        return pa.array([None if value is None else float(str(value)) for value in values])


def _is_midnight(moment: datetime.datetime) -> bool:
    return moment.time() == datetime.time()


def part(cells: Cells, kind: str) -> Cells | None:
    """A mixed column's cells of one kind, with nulls in place of the others."""
    if kind not in [field.name for field in cells.type]:
        return None
    index = [field.name for field in cells.type].index(kind)
    return pa.chunked_array([chunk.field(index) for chunk in cells.chunks], cells.type[index].type)


def unmixed(cells: Cells) -> Cells:
    """For a file with one type to a column: that of all the cells, or else text."""
    if not is_mixed(cells):
        return cells
    parts = [part(cells, field.name) for field in cells.type]
    filled = [some for some in parts if some is not None and some.null_count < len(some)]
    return filled[0] if len(filled) == 1 else as_text(cells)


def written_text(cells: Cells) -> Cells | None:
    """The cells that the file holds as text. Only these are ever guessed to be numbers."""
    text = part(cells, "text") if is_mixed(cells) else cells
    return as_text(text) if text is not None and is_text(text) else None


def as_text(cells: Cells) -> Cells:
    """Strings, with nothing for a null."""
    if tag_of(cells) == PERIOD:
        text = _periods(cells)
    elif pa.types.is_duration(cells.type):
        text = _durations(cells)
    elif is_list(cells) and is_real(cells.type.value_type):
        items = [_joined(chunk) for chunk in cells.chunks]
        text = pc.binary_join_element_wise("[", pa.chunked_array(items, pa.string()), "]", "")
    else:
        try:
            text = cells.cast(pa.string())
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # unions, structs and raw bytes
            text = pa.chunked_array([list(map(spelled, cells.to_pylist()))], pa.string())
    return pc.fill_null(text, "") if text.null_count else text


def spelled(value: object) -> str:
    """A typed value as a spreadsheet shows it."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and _is_midnight(value):
        return str(value.date())
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def spelled_rows(floats: NDArray[Any], separator: str) -> Any:
    """A string for each row of an array of float32 or float64."""
    with Call(1) as call:
        text, offsets = _core.spell_rows(call, np.ascontiguousarray(floats), separator.encode())
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_string(), len(floats), buffers).cast(pa.string())


def _joined(lists: Any) -> Any:
    lengths, values = np.asarray(pc.fill_null(pc.list_value_length(lists), 0)), lists.flatten()
    is_even = len(values) and not values.null_count and (lengths == lengths[0]).all()
    if is_even and values.type in (pa.float32(), pa.float64()):
        return spelled_rows(np.asarray(values).reshape(len(lists), -1), ", ")
    offsets = pa.array(np.concatenate([[0], lengths.cumsum()]), pa.int32())
    items = pc.fill_null(values.cast(pa.string()), "null")
    return pc.binary_join(pa.ListArray.from_arrays(offsets, items, mask=lists.is_null()), ", ")


def _durations(cells: Cells) -> Cells:
    nanoseconds = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[cells.type.unit]

    def duration(count: int) -> str:
        seconds, rest = divmod(count * nanoseconds, 10**9)
        fraction = f".{rest:09}".removesuffix("000") if rest else ""
        return f"{datetime.timedelta(seconds=seconds)}{fraction}"

    counts = cells.cast(pa.int64()).to_pylist()
    return pa.chunked_array([[None if n is None else duration(n) for n in counts]], pa.string())


def _periods(cells: Cells) -> Cells:
    """pandas stores a period as its distance from 1970, in its own unit."""
    frequency = json.loads(cells.type.__arrow_ext_serialize__())["freq"]
    unit, _, end = frequency.lstrip("0123456789").partition("-")

    def period(count: int) -> str:
        if unit == "Q":
            return f"{1970 + count // 4}Q{count % 4 + 1}"
        if unit == "W":
            last = np.datetime64(7 * count - 4 + _WEEK_ENDS.index(end), "D")
            return f"{last - np.timedelta64(6, 'D')}/{last}"
        if unit == "B":
            return str(np.busday_offset(datetime.date(1970, 1, 1), count))
        moment = np.array(count).astype(f"datetime64[{_PERIOD_UNITS.get(unit, unit)}]")
        return str(moment).replace("T", " ") + ":00" * (unit in "hH")

    counts = untagged(cells).to_pylist()
    return pa.chunked_array([[None if n is None else period(n) for n in counts]], pa.string())


def trimmed(cells: Cells) -> Cells:
    return pc.utf8_trim_whitespace(as_text(cells))


def text_at(cells: Cells, row: int) -> str:
    return str(as_text(cells.slice(row, 1))[0].as_py()).strip()


def sample(cells: Cells) -> Cells:
    """Short runs from all over the column."""
    if len(cells) <= _SAMPLED_CELLS:
        return cells
    starts = np.linspace(0, len(cells) - _RUN, _SAMPLED_CELLS // _RUN).astype(int)
    if cells.num_chunks == 1:
        return cells.take((starts[:, None] + np.arange(_RUN)).ravel())
    runs = [run for start in starts for run in cells.slice(start, _RUN).chunks]
    return pa.chunked_array([pa.concat_arrays(runs)])  # a pattern is compiled for each chunk


def matches(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return np.array(pc.match_substring_regex(cells, pattern), dtype=bool)
