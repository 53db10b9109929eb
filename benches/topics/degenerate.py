"""Inputs with one mutual pair at a time, or nothing but ties: time must stay quadratic."""

from collections.abc import Iterator
from itertools import product

from benches.inputs import condensed, matrix_bytes, points
from benches.linkages import ours, sampled
from benches.rows import Peer, Row, Target
from tests.oracles import shapes
from tests.oracles.trees import METHODS

SIZES = ((shapes.equal_rows, 20_000, 2), (shapes.growing_gaps, 20_000, 1), (shapes.grid, 140**2, 2))
ON_POINT_PAIRS = ("complete", "average", "weighted")


def rows() -> Iterator[Row]:
    for (shape, n, d), form, method in product(SIZES, ("points", "matrix"), METHODS):
        source = points(shape, n, d)
        whole, half = source, points(shape, n // 2, d)
        if form == "matrix":
            whole, half = condensed(whole), condensed(half)
        may_allocate = method != "single" if form == "matrix" else method in ON_POINT_PAIRS
        workspace = matrix_bytes(n) if may_allocate else 0
        yield Row(
            f"degenerate/{method}/{form}/{source.name}",
            whole,
            ours(method),
            Peer("ours on half", ours(method), input=half, workspace=workspace // 4),
            sampled(source, method, n_samples=4),
            Target(slowdown=5),
            workspace=workspace,
        )
