"""One module for each topic. Its `rows()` yields `Row`s, and computes nothing."""

import importlib
import pkgutil
from collections import Counter

from benches.rows import Row


def all_rows() -> list[Row]:
    rows = [
        row
        for module in pkgutil.iter_modules(__path__)
        for row in importlib.import_module(f"{__name__}.{module.name}").rows()
    ]
    if repeated := [name for name, count in Counter(row.name for row in rows).items() if count > 1]:
        raise ValueError(f"each row needs a name of its own: {repeated}")
    return rows
