"""Linkage of images and text embeddings, which have no separate groups for a search to skip."""

from collections.abc import Iterator

import numpy as np

from benches import real_sets
from benches.inputs import components, glosses, images, matrix_bytes, noise
from benches.linkages import Check, blas_peer, fastcluster, ours, row_name, sampled
from benches.rows import MB, Input, Row, Target

# The most products for each method and metric.
PRODUCTS = {
    ("single", "euclidean"): 1,
    ("ward", "euclidean"): 1,
    ("average", "cosine"): 1,
    ("complete", "euclidean"): 2,
    ("complete", "cosine"): 2,
    ("average", "euclidean"): 3,
    ("centroid", "euclidean"): 4,
    ("median", "euclidean"): 4,
}
FEW_ROWS = (1500, 3000, 6000)
LEAN_WORKSPACE = 300 * MB


def _same_heights(source: Input, method: str, metric: str) -> Check:
    """The peer's products round to about 10⁻⁸ of the longest row, so ours are recomputed too."""
    recompute = sampled(source, method, metric, n_samples=2)

    def check(X: np.ndarray, Z: np.ndarray, theirs: np.ndarray) -> None:
        heights = np.sort(theirs[:, 2])
        np.testing.assert_allclose(np.sort(Z[:, 2]), heights, rtol=1e-9, atol=1e-7 * heights[-1])
        recompute(X, Z, None)

    return check


def _full_size_rows() -> Iterator[Row]:
    sets = ((glosses(), real_sets.N_GLOSSES, 384), (images(), real_sets.N_IMAGES, 784))
    for source, n, d in sets:
        for (method, metric), products in PRODUCTS.items():
            limit = {1: 2 * 4 * n * d, 2: matrix_bytes(n) / 2}.get(products)
            yield Row(
                row_name("real", method, metric, source),
                source,
                ours(method, metric),
                blas_peer(method, n, metric),
                _same_heights(source, method, metric),
                Target(products=products, extra_bytes=limit),
                workspace={2: matrix_bytes(n) // 4, 3: matrix_bytes(n)}.get(
                    products, LEAN_WORKSPACE
                ),
                headline=method == "ward",
            )


def _beyond_the_matrix() -> Iterator[Row]:
    for method, source, target in (
        ("ward", images(real_sets.N_ALL_IMAGES), Target(products=0.6)),
        ("single", components(), Target()),
        ("ward", components(), Target()),
    ):
        yield Row(
            row_name("real", method, "euclidean", source),
            source,
            ours(method),
            None,
            sampled(source, method, n_samples=2),
            target,
            in_products=True,
            workspace=LEAN_WORKSPACE,
        )


def _few_rows() -> Iterator[Row]:
    cases = [(glosses(n), (n, 384), call) for n in FEW_ROWS for call in PRODUCTS]
    cases += [
        (noise(60, 50_000), (60, 50_000), call)
        for call in (("average", "correlation"), ("ward", "euclidean"))
    ]
    for source, (n, d), (method, metric) in cases:
        yield Row(
            row_name("few", method, metric, source),
            source,
            ours(method, metric),
            blas_peer(method, n, metric),
            _same_heights(source, method, metric),
            Target(speedup=1),
            other_peers=(fastcluster(method, n, d, metric),) if n <= FEW_ROWS[0] else (),
            workspace=matrix_bytes(n),
        )


def rows() -> Iterator[Row]:
    yield from _full_size_rows()
    yield from _beyond_the_matrix()
    yield from _few_rows()
