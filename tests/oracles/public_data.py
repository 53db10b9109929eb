"""Public data sets, read from the folder that FASTLINKAGE_DATA names.

A set is a gzipped CSV file with columns x0, x1, … and perhaps a last one, label.
"""

import gzip
import os
from pathlib import Path

import numpy as np


class MissingDataError(LookupError):
    """The caller should skip what needed the data."""


def load_points(name):
    path = Path(os.environ.get("FASTLINKAGE_DATA", ""), f"{name}.csv.gz")
    if not path.exists():
        raise MissingDataError(f"needs {name}.csv.gz in the folder named by FASTLINKAGE_DATA")
    with gzip.open(path, "rt") as lines:
        header = next(lines).strip().split(",")
        columns = [index for index, column in enumerate(header) if column != "label"]
        return np.loadtxt(lines, delimiter=",", usecols=columns, ndmin=2)
