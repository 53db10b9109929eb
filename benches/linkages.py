"""Calls of `linkage`, ours and the peers', and the checks of their trees.

The factories are cached, so that equal calls are one object and share their measurements.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import matrix_bytes
from benches.product import upper_blocks
from benches.rows import Input, Peer
from tests.oracles.sampled import assert_sampled_merges
from tests.oracles.trees import EUCLIDEAN_ONLY, assert_same_tree

Check = Callable[[Any, np.ndarray, Any], None]

# The methods whose cluster distances need every pair of points, and Ward.
CHAIN_METHODS = ("complete", "average", "weighted", "ward")
# On blobs, fastcluster's `linkage_vector` beat its `linkage` by 1.2 to 1.6 times at d = 16, and
# lost by 4 to 5 times at d = 128.
VECTOR_DIMENSIONS = 32


def row_name(topic: str, method: str, metric: str, source: Input) -> str:
    return f"{topic}/{method if metric == 'euclidean' else f'{method}-{metric}'}/{source.name}"


@cache
def ours(method: str, metric: str = "euclidean", **options: Any) -> Callable[[Any], np.ndarray]:
    return lambda y: fl.linkage(y, method, metric, **options)


@cache
def scipy_linkage(method: str, n: int) -> Peer:
    from scipy.cluster.hierarchy import linkage

    return Peer("SciPy", lambda y: linkage(y, method), workspace=2 * matrix_bytes(n), serial=True)


@cache
def _fastcluster_call(function: str, method: str, metric: str) -> Callable[[Any], np.ndarray]:
    def call(y: np.ndarray) -> np.ndarray:
        import fastcluster

        return getattr(fastcluster, function)(y, method, metric)

    return call


def fastcluster(method: str, n: int, d: int | None = None, metric: str = "euclidean") -> Peer:
    """Its fastest call for n observations in d dimensions, or for a condensed matrix."""
    vector = d is not None and d <= VECTOR_DIMENSIONS and method in ("single", *EUCLIDEAN_ONLY)
    return Peer(
        "fastcluster vector" if vector else "fastcluster",
        _fastcluster_call("linkage_vector" if vector else "linkage", method, metric),
        module="fastcluster",
        workspace=0 if vector else 2 * matrix_bytes(n),
        serial=True,
    )


def blas_distances(X: np.ndarray, metric: str = "euclidean") -> np.ndarray:
    """Condensed Euclidean, cosine or correlation distances, from float64 products in blocks."""
    X = X.astype(np.float64)
    if metric == "correlation":
        X -= X.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", X, X)
    if metric != "euclidean":
        X /= np.sqrt(squares)[:, None]
    n, end = len(X), 0
    condensed = np.empty(n * (n - 1) // 2)
    for first, block in upper_blocks(X):
        if metric == "euclidean":
            block *= -2
            block += squares[first:]
            block += squares[first : first + len(block), None]
        else:
            np.subtract(1, block, out=block)
        for row, entries in enumerate(block):
            start, end = end, end + len(entries) - row - 1
            part = np.maximum(entries[row + 1 :], 0, out=condensed[start:end])
            if metric == "euclidean":
                np.sqrt(part, out=part)
    return condensed


@cache
def blas_peer(method: str, n: int, metric: str = "euclidean") -> Peer:
    """The quickest way without us, in many columns: products, then fastcluster in place."""

    def call(X: np.ndarray) -> np.ndarray:
        import fastcluster

        return fastcluster.linkage(blas_distances(X, metric), method, preserve_input=False)

    return Peer("BLAS + fastcluster", call, module="fastcluster", workspace=matrix_bytes(n))


def same_tree(_: Any, Z: np.ndarray, theirs: np.ndarray) -> None:
    """For untied data. The closest of many pairs keeps only the rounding of its coordinates."""
    assert_same_tree(Z, theirs, atol=1e-13 * theirs[:, 2].max())


def sampled(source: Input, method: str, metric: str = "euclidean", **options: Any) -> Check:
    """For tied data, and where no peer can follow: merges recomputed from the points."""

    def check(y: np.ndarray | None, Z: np.ndarray, _: Any) -> None:
        X = y if y is not None and y.ndim == 2 else source.make()
        assert_sampled_merges(Z, X, method, metric, **options)

    return check
