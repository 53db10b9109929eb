"""Linkage of tables in few columns, and of blobs, whose separate groups are the best case."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benches.inputs import blobs, matrix_bytes, noise, public
from benches.linkages import (
    VECTOR_DIMENSIONS,
    blas_peer,
    fastcluster,
    ours,
    row_name,
    same_tree,
    sampled,
)
from benches.rows import GB, MB, Input, Peer, Row, Target
from tests.oracles.sampled import assert_sampled_merges

# What a route without the matrix may touch.
LEAN_WORKSPACE = 200 * MB


def _against_the_peer(
    method: str,
    source: Input,
    shape: tuple[int, int],
    target: Target,
    *,
    metric: str = "euclidean",
    tied: bool = False,
    headline: bool = False,
) -> Row:
    n, d = shape
    euclidean = metric == "euclidean"
    may_build_matrix = euclidean and method in ("average", "complete")
    return Row(
        row_name("observations", method, metric, source),
        source,
        ours(method, metric),
        fastcluster(method, n, d, metric)
        if d <= VECTOR_DIMENSIONS
        else blas_peer(method, n, metric),
        sampled(source, method, metric) if tied else same_tree,
        target,
        workspace=matrix_bytes(n) if may_build_matrix else LEAN_WORKSPACE,
        headline=headline,
    )


def _on_blobs(method: str, n: int, d: int, speedup: float, *, headline: bool = False) -> Row:
    target = Target(speedup=speedup)
    return _against_the_peer(method, blobs(n, d), (n, d), target, headline=headline)


def _centroid_rows() -> Iterator[Row]:
    for n, d, speedup in ((50_000, 2, 100), (20_000, 16, 10), (10_000, 128, 5)):
        yield _on_blobs("ward", n, d, speedup, headline=True)
        yield _on_blobs("centroid", n, d, 4)
        yield _on_blobs("median", n, d, 4)
    for source, shape, speedup, tied in (
        (public("large/world_cities"), (43_645, 2), 100, True),
        (public("large/letter"), (20_000, 16), 5, True),
        (noise(10_000, 128), (10_000, 128), 5, False),
    ):
        yield _against_the_peer("ward", source, shape, Target(speedup=speedup), tied=tied)
    source = blobs(1_000_000, 2)
    yield Row(
        f"observations/ward/{source.name}",
        source,
        ours("ward"),
        Peer("ours on 100,000", ours("ward"), input=blobs(100_000, 2), workspace=LEAN_WORKSPACE),
        sampled(source, "ward", n_samples=6),
        Target(slowdown=15, process_bytes=400 * MB),
        workspace=400 * MB,
    )


def _quitefastmst_lengths(X: np.ndarray) -> np.ndarray:
    import quitefastmst

    return quitefastmst.mst_euclid(X)[0]


def _same_heights(X: np.ndarray, Z: np.ndarray, theirs: np.ndarray) -> None:
    """Against the lengths of a spanning tree, or another linkage matrix."""
    heights = np.sort(theirs) if theirs.ndim == 1 else theirs[:, 2]
    np.testing.assert_allclose(Z[:, 2], heights, rtol=1e-9)
    assert_sampled_merges(Z, X, "single", n_samples=2)


def _single_rows() -> Iterator[Row]:
    peer = Peer("quitefastmst", _quitefastmst_lengths, "quitefastmst", workspace=LEAN_WORKSPACE)
    for n, d, speedup in ((1_000_000, 2, 1.2), (20_000, 16, 3), (10_000, 128, 3)):
        source = blobs(n, d)
        yield Row(
            f"observations/single/{source.name}",
            source,
            ours("single"),
            peer,
            _same_heights,
            Target(speedup=speedup),
            workspace=LEAN_WORKSPACE,
            headline=True,
        )


def _pairwise_rows() -> Iterator[Row]:
    sizes = ((20_000, 2), (20_000, 16), (10_000, 128))
    for method, (n, d) in product(("average", "complete"), sizes):
        yield _on_blobs(method, n, d, 10, headline=True)
    for method in ("average", "complete"):
        yield _against_the_peer(method, public("large/letter"), (20_000, 16), Target(), tied=True)


def _uniform(n: int) -> Input:
    return Input(f"uniform-{n}x2", lambda: np.random.default_rng(0).random((n, 2)))


def _cloud_rows() -> Iterator[Row]:
    for n, peer, slowdown in (
        (200_000, Peer("our Ward linkage", ours("ward")), 5),
        (1_000_000, Peer("ours on 100,000", ours("complete"), input=_uniform(100_000)), 20),
    ):
        source = _uniform(n)
        yield Row(
            f"observations/complete/{source.name}",
            source,
            ours("complete"),
            peer,
            sampled(source, "complete", n_samples=2),
            Target(slowdown=slowdown),
            workspace=400 * MB,
        )


def _budget_rows() -> Iterator[Row]:
    source = blobs(200_000, 2)
    yield Row(
        f"budget/average/{source.name}",
        source,
        ours("average", max_memory="1GB"),
        None,
        sampled(source, "average", n_samples=2),
        Target(extra_bytes=GB),
        workspace=GB,
    )
    source = public("large/shuttle")
    yield Row(
        f"budget/average/{source.name}",
        source,
        ours("average", max_memory="2GB"),
        None,
        sampled(source, "average"),
        Target(extra_bytes=2 * GB),
        workspace=2 * GB,
    )


def _embedding_rows() -> Iterator[Row]:
    shape, target = (20_000, 384), Target(speedup=10, memory_share=0.1)
    yield _against_the_peer("average", blobs(*shape), shape, target, metric="cosine", headline=True)
    source = blobs(120_000, 384)
    yield Row(
        f"huge/average-cosine/{source.name}",
        source,
        ours("average", "cosine"),
        None,
        sampled(source, "average", "cosine"),
        Target(process_bytes=2 * GB),
        workspace=GB,
    )


def rows() -> Iterator[Row]:
    yield from _pairwise_rows()
    yield from _centroid_rows()
    yield from _single_rows()
    yield from _cloud_rows()
    yield from _budget_rows()
    yield from _embedding_rows()
