"""Observations under a built-in metric: numbers, strings, mixed tables or sparse rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlinkage._arguments import _mixed
from fastlinkage._arguments._arrays import Floats, is_sparse, observations
from fastlinkage._arguments._metric_names import (
    ARGUMENTS,
    Metric,
    is_named,
    metric_name,
    refuse_arguments,
    resolve_metric,
    sparse_metric_name,
)
from fastlinkage._arguments._sparse import sparse_rows, stays_sparse
from fastlinkage._arguments._strings import read_strings
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import name_of


def holds_other_rows(value: Any, metric: object) -> bool:
    """Whether it is observations that are not an array of numbers, and so must not be made one."""
    if is_sparse(value):
        return not is_named(metric, "precomputed")
    is_condensed = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f"
    return (is_named(metric, "levenshtein") or is_named(metric, "gower")) and not is_condensed


def read_rows(
    values: Mapping[str, Any], metric: object, arguments: Mapping[str, Any], call: Call
) -> tuple[list[Floats], Metric]:
    """The tables of these named arguments, which may be empty, and the metric between them."""
    name = metric_name(metric)
    tables: list[Floats] = []
    if name == "levenshtein":
        refuse_arguments(name, arguments, ())
        text = None
        for argument, value in values.items():
            table, text = read_strings(value, argument, text, call)
            tables.append(table)
        return tables, Metric(name, text=text)
    if name == "gower":
        refuse_arguments(name, arguments, ARGUMENTS[name])
        coded, weights, coding = _mixed.read_mixed(values, arguments, call)
        return list(coded), Metric(name, weights=weights, coding=coding)
    if any(map(stays_sparse, values.values())) and (plain := sparse_metric_name(name, arguments)):
        parts = [sparse_rows(value, key, call, least_rows=0) for key, value in values.items()]
        require_equal_widths(parts[0].width, parts[-1].width)
        rows = parts[0] if len(parts) == 1 else parts[0].followed_by(parts[1])
        rows.hold(call)
        tables += np.split(rows.numbers(), [parts[0].shape[0]])[: len(parts)]
        return tables, Metric(plain, sparse=rows)
    tables += [observations(value, key, call, least_rows=0) for key, value in values.items()]
    require_equal_widths(tables[0].shape[1], tables[-1].shape[1])
    return tables, resolve_metric(metric, arguments, dict(zip(values, tables, strict=True)), call)


def require_equal_widths(first: int, second: int) -> None:
    if first != second:
        raise ValueError(
            f"{name_of('XA')} and {name_of('XB')} must have the same number of columns, but have "
            f"{first} and {second}."
        )
