"""Measure our side of a row in a new process: for its whole memory, or at another SIMD level."""

import os
import pickle
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from benches.measure import Measurement, measure, thread_limit
from benches.rows import Row
from benches.topics import all_rows
from benches.variants import with_variants


def measure_fresh(row: Row, n_threads: int | None, repeat: int) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "measurement.pickle")
        subprocess.run(
            [sys.executable, "-m", __name__, row.name, str(n_threads or 0), str(repeat), path],
            cwd=Path(__file__).parents[1],
            env=os.environ | ({"FASTLINKAGE_SIMD": row.simd} if row.simd else {}),
            check=True,
        )
        return pickle.loads(path.read_bytes())


def _serve(name: str, n_threads: str, repeat: str, path: str) -> None:
    row = next(row for row in with_variants(all_rows()) if row.name == name)
    with thread_limit(int(n_threads) or None):
        measurement = measure(
            row.call,
            row.input.make if row.overwrites else cache(row.input.make),
            repeat=int(repeat),
            workspace=row.workspace,
            reusable=not row.overwrites,
        )
    with Path(path).open("wb") as file:
        pickle.dump(measurement, file)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
