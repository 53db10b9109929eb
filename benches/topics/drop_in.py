"""What it costs to get SciPy's own tree, and what `accelerate` gains for a library."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastlinkage as fl
from benches import real_sets
from benches.inputs import blobs, condensed, matrix_bytes, public
from benches.linkages import fastcluster, ours
from benches.rows import Input, Peer, Row, Target
from tests.oracles.trees import METHODS

# One matrix, and the rows that are held beside it.
ONE_MATRIX = 1.02


def _same_rows(_: Any, Z: np.ndarray, theirs: np.ndarray) -> None:
    np.testing.assert_array_equal(Z[:, [0, 1, 3]], theirs[:, [0, 1, 3]])
    np.testing.assert_allclose(Z[:, 2], theirs[:, 2], rtol=1e-10)


def _is_scipys(method: str, X: np.ndarray, Z: np.ndarray) -> None:
    """fastcluster's ties are not always SciPy's, so its tree cannot be the check."""
    from scipy.cluster.hierarchy import linkage

    np.testing.assert_array_equal(Z, linkage(X, method))


def _clustermaps_tree(X: np.ndarray) -> np.ndarray:
    """The step of seaborn's `clustermap` that clusters the rows. It prefers fastcluster."""
    from seaborn.matrix import _DendrogramPlotter

    plotter = object.__new__(_DendrogramPlotter)
    vars(plotter).update(array=X, shape=X.shape, metric="euclidean", method="average")
    return plotter.calculated_linkage


def _accelerated(X: np.ndarray) -> np.ndarray:
    with fl.accelerate():
        return _clustermaps_tree(X)


def _components(n: int) -> Input:
    return Input(f"components-{n}x50", lambda: real_sets.components()[:n].astype(np.float64))


def rows() -> Iterator[Row]:
    letter = public("large/letter")
    for method in METHODS:
        for source in (_components(10_000), blobs(200_000, 2), condensed(blobs(10_000, 16))):
            if source.name.endswith("x2") and method in ("average", "weighted"):
                continue  # they measure every pair, which takes minutes
            yield Row(
                f"drop-in/untied/{method}/{source.name}",
                source,
                ours(method, ties="scipy"),
                Peer("the default", ours(method)),
                _same_rows,
                Target(slowdown=1.2),
            )
        yield Row(
            f"drop-in/tied/{method}/{letter.name}",
            letter,
            ours(method, ties="scipy"),
            fastcluster(method, 20_000, 16 if method == "single" else None),
            lambda X, Z, _, method=method: _is_scipys(method, X, Z),
            Target(speedup=2, extra_bytes=ONE_MATRIX * matrix_bytes(20_000)),
            workspace=0 if method == "single" else matrix_bytes(20_000),
        )
    for source in (_components(10_000), blobs(10_000, 50)):
        yield Row(
            f"drop-in/clustermap/{source.name}",
            source,
            _accelerated,
            Peer("without", _clustermaps_tree, "seaborn", workspace=matrix_bytes(10_000)),
            _same_rows,
            Target(speedup=8),
        )
