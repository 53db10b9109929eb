"""Fifty points, where the cost of a call is its overhead."""

from collections.abc import Iterator
from itertools import product

from benches.inputs import blobs, condensed
from benches.linkages import fastcluster, ours, same_tree, scipy_linkage
from benches.rows import Group, Row, Target
from tests.oracles.trees import METHODS

N, D = 50, 4


def rows() -> Iterator[Row]:
    forms = (("observations", blobs(N, D), D), ("condensed", condensed(blobs(N, D)), None))
    for (form, source, d), method in product(forms, METHODS):
        yield Row(
            f"small/{method}/{'points' if d else 'matrix'}",
            source,
            ours(method),
            fastcluster(method, N, d),
            same_tree,
            Target(speedup=1),
            Group(f"{N} points, {form}", speedup=1),
            other_peers=(scipy_linkage(method, N),),
        )
