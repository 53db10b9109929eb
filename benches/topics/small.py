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
        peers = {"SciPy": scipy_linkage(method, N), "fastcluster": fastcluster(method, N, d)}
        for name, peer in peers.items():
            yield Row(
                f"small/{method}/{'points' if d else 'matrix'}/{name.lower()}",
                source,
                ours(method),
                peer,
                same_tree,
                Target(speedup=1),
                Group(f"{N} points, {form}, against {name}", speedup=1),
            )
