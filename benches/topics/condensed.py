"""Linkage from a condensed matrix, against the same call of fastcluster."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benches.inputs import blobs, condensed, glosses, matrix_bytes, noise, public
from benches.linkages import CHAIN_METHODS, Check, fastcluster, ours, same_tree, sampled
from benches.rows import Group, Input, Row, Target
from tests.oracles.trees import METHODS

CHAIN_ON_BLOBS = Group("condensed complete, average, weighted and Ward on blobs", speedup=6)
CHAIN_ON_NOISE = Group("the same on 128-d noise", speedup=2)
CHAIN_ON_LETTER = Group("the same on letter", speedup=1.5)
ON_GLOSSES = Group("condensed glosses")
# One copy, and the O(n) that any route needs beside it.
ONE_COPY = 1.01
IN_PLACE = 0.05


def _row(
    source: Input,
    n: int,
    method: str,
    speedup: float,
    group: Group,
    check: Check = same_tree,
    *,
    headline: bool = False,
) -> Row:
    return Row(
        f"condensed/{method}/{source.name}",
        condensed(source),
        ours(method),
        fastcluster(method, n),
        check,
        Target(speedup=speedup, extra_bytes=ONE_COPY * matrix_bytes(n)),
        group,
        workspace=0 if method == "single" else matrix_bytes(n),
        headline=headline,
    )


def _in_place_rows() -> Iterator[Row]:
    n = 10_000
    source = blobs(n, 16)
    for method in METHODS:
        yield Row(
            f"in-place/{method}/{source.name}",
            condensed(source),
            ours(method, preserve_input=False),
            fastcluster(method, n),
            same_tree,
            Target(extra_bytes=IN_PLACE * matrix_bytes(n)),
            overwrites=True,
        )
    # More than 2³¹ entries, in 9.8 GB.
    n = 70_000
    wide = blobs(n, 2)
    # The check must see the points that a float32 `pdist` sees.
    source = Input(f"rounded-{wide.name}", lambda: wide.make().astype(np.float32).astype(float))
    yield Row(
        f"huge/float32-in-place/average/{wide.name}",
        condensed(source, np.float32),
        ours("average", dtype=np.float32, preserve_input=False),
        None,
        sampled(source, "average", rtol=1e-4),
        Target(extra_bytes=IN_PLACE * matrix_bytes(n) / 2),
        overwrites=True,
    )


def rows() -> Iterator[Row]:
    for n, d in product((10_000, 20_000), (2, 16, 128)):
        source = blobs(n, d)
        for method in CHAIN_METHODS:
            headline = n == 10_000 and method == "average"
            yield _row(source, n, method, 2, CHAIN_ON_BLOBS, headline=headline)
        headline = (n, d) == (10_000, 16)
        yield _row(source, n, "single", 3, Group("condensed single", 3), headline=headline)
        for method in ("centroid", "median"):
            group = Group("condensed centroid and median", 1.5)
            yield _row(source, n, method, 1.5, group, headline=headline)
    letter = public("large/letter")
    for method in CHAIN_METHODS:
        yield _row(noise(10_000, 128), 10_000, method, 2, CHAIN_ON_NOISE)
        yield _row(letter, 20_000, method, 1.5, CHAIN_ON_LETTER, sampled(letter, method))
    texts = glosses(10_000)
    for method in METHODS:
        yield _row(texts, 10_000, method, 1.5, ON_GLOSSES, sampled(texts, method))
    yield from _in_place_rows()
