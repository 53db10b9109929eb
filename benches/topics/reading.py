"""The command: its reader against pandas, and a whole run against the linkage inside it."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastlinkage as fl
from benches import real_sets
from benches.rows import MB, Input, Peer, Row, Target

N, D = 1_000_000, 10
FORMS = {
    "plain": {"sep": ",", "decimal": "."},
    "decimal-commas": {"sep": ";", "decimal": ","},
}


class Saved(NamedTuple):
    folder: tempfile.TemporaryDirectory  # removed with this object
    path: str
    form: dict[str, str]


def save(form: dict[str, str]) -> Saved:
    import pyarrow as pa
    from pyarrow import csv

    values = np.random.default_rng(0).normal(size=(D, N)).round(6)
    text = pa.BufferOutputStream()
    csv.write_csv(pa.table(list(values), names=[f"x{k}" for k in range(D)]), text)
    marks = bytes.maketrans(b",.", (form["sep"] + form["decimal"]).encode())
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "table.csv")
    path.write_bytes(text.getvalue().to_pybytes().translate(marks))
    return Saved(folder, str(path), form)


def ours(file: Saved) -> np.ndarray:
    from fastlinkage._cli._columns import select_numbers
    from fastlinkage._cli._files import Form, read_table

    return select_numbers(read_table(file.path, Form())).values


def read_csv(file: Saved) -> Any:
    import pandas

    return pandas.read_csv(file.path, **file.form)


def same_values(_: Saved, values: np.ndarray, frame: Any) -> None:
    assert values.shape == (N, D)
    if frame is not None:
        np.testing.assert_allclose(values, frame.to_numpy(), rtol=1e-14)


def save_glosses() -> Saved:
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "glosses.npy")
    np.save(path, real_sets.glosses())
    compileall.compile_dir(Path(fl.__file__).parent, quiet=1)  # as an installer does
    return Saved(folder, str(path), {})


def command(file: Saved) -> Path:
    """A new process with no options, whose output goes to a file."""
    output = Path(file.path).with_suffix(".csv")
    with output.open("wb") as stream:
        arguments = [sys.executable, "-m", "fastlinkage", "cluster", file.path]
        subprocess.run(arguments, stdout=stream, stderr=subprocess.DEVNULL, check=True)
    return output


def ward(file: Saved) -> np.ndarray:
    return fl.linkage(np.load(file.path), "ward")


def same_clusters(file: Saved, output: Path, tree: np.ndarray | None) -> None:
    written = np.loadtxt(output, np.float32, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(written[:, :-1], np.load(file.path))
    if tree is not None:
        labels = written[:, -1]
        np.testing.assert_array_equal(labels, fl.cut_tree(tree, int(labels.max()) + 1)[:, 0])


def rows() -> Iterator[Row]:
    for name, form in FORMS.items():
        yield Row(
            f"reading/{name}",
            Input(f"{N:,} × {D} CSV, {name}", lambda form=form: save(form)),
            ours,
            Peer("pandas.read_csv", read_csv, "pandas", workspace=250 * MB, serial=True),
            same_values,
            Target(slowdown=2),
            workspace=450 * MB,
        )
    yield Row(
        "reading/command/glosses",
        Input("glosses as .npy", save_glosses),
        command,
        Peer("its linkage", ward),
        same_clusters,
        Target(slowdown=2),
    )
