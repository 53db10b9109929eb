"""Every case by its name, and the generator for one seed of it."""

import zlib

import numpy as np

from tests.fuzz import calls, condensed, tables, trees, values

CASES = {
    **{f"api/{name}": case for name, case in calls.CASES.items()},
    "values": values.in_any_units,
    "tree": trees.read_tree,
    "condensed": condensed.read_condensed,
    "table/dialect": tables.read_dialect,
    "table/damaged": tables.read_damaged,
    "table/layout": tables.read_layout,
    "table/damaged-layout": tables.read_damaged_distances,
}


def run(name, seed):
    """Returns whether the product accepted the input."""
    return CASES[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))
