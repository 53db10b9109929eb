"""Public data sets, read from the folder that FASTLINKAGE_DATA names.

A set is a gzipped CSV file with columns x0, x1, … and perhaps a last one, label.
"""

import gzip
import os
from pathlib import Path

import numpy as np


class MissingDataError(LookupError):
    """The caller should skip what needed the data."""


def _read(name, wants_labels):
    path = Path(os.environ.get("FASTLINKAGE_DATA", ""), f"{name}.csv.gz")
    if not path.exists():
        raise MissingDataError(f"needs {name}.csv.gz in the folder named by FASTLINKAGE_DATA")
    with gzip.open(path, "rt") as lines:
        header = next(lines).strip().split(",")
        columns = [at for at, column in enumerate(header) if (column == "label") == wants_labels]
        return np.loadtxt(lines, delimiter=",", usecols=columns, ndmin=2)


def load_points(name):
    return _read(name, wants_labels=False)


def load_labels(name):
    """The publishers' labels, which count from 1. Label 0 is noise."""
    return _read(name, wants_labels=True)[:, 0].astype(np.int64)


def sets_in(*folders):
    """The names of the sets in these folders, if the data is there."""
    root = Path(os.environ.get("FASTLINKAGE_DATA", ""))
    paths = (path for folder in folders for path in sorted(root.glob(f"{folder}/*.csv.gz")))
    return [f"{path.parent.name}/{path.name.removesuffix('.csv.gz')}" for path in paths]
