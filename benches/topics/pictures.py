"""The dendrogram of a large tree, from the linkage matrix to a PNG file's bytes."""

import io
from collections.abc import Iterator

import numpy as np

import fastlinkage as fl
from benches.inputs import blobs
from benches.rows import Input, Row

N = 1_000_000


def draw(Z: np.ndarray) -> list[str]:
    from matplotlib.figure import Figure

    ax = fl.plot.dendrogram(Z, n_clusters=10, ax=Figure(layout="constrained").add_subplot())
    ax.figure.savefig(io.BytesIO(), format="png")
    return [label.get_text() for label in ax.get_xticklabels()]


def holds_every_leaf(_: np.ndarray, labels: list[str], __: None) -> None:
    assert sum(int(t[1:-1].replace(",", "")) if t[0] == "(" else 1 for t in labels) == N


def rows() -> Iterator[Row]:
    tree = Input(f"Ward tree of {N:,} points", lambda: fl.linkage(blobs(N, 2).make(), "ward"))
    yield Row("pictures/dendrogram", tree, draw, None, holds_every_leaf)
