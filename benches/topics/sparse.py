"""Sparse rows of words against scikit-learn, and mixed tables against the `gower` package."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastlinkage as fl
from benches import linkages
from benches.inputs import matrix_bytes, words
from benches.rows import GB, Input, Peer, Row, Target

N_CLUSTERS = 100
ITERATIONS = 20


def _distances_then_fastcluster(X: Any) -> np.ndarray:
    import fastcluster
    from scipy.spatial.distance import squareform
    from sklearn.metrics.pairwise import cosine_distances

    condensed = squareform(cosine_distances(X), checks=False)
    return fastcluster.linkage(condensed, "average", preserve_input=False)


def _with_start() -> tuple[Any, np.ndarray]:
    """Means of random groups. Rows of unit length would leave the first labels to rounding."""
    X = words().make()
    groups = np.random.default_rng(0).integers(X.shape[0], size=(N_CLUSTERS, 20))
    return X, np.vstack([np.asarray(X[group].mean(axis=0)) for group in groups])


def _our_kmeans(data: tuple[Any, np.ndarray]) -> fl.KMeansResult:
    return fl.kmeans(data[0], N_CLUSTERS, init=data[1], max_iter=ITERATIONS, tol=0)


def _their_kmeans(data: tuple[Any, np.ndarray]) -> Any:
    from sklearn.cluster import KMeans

    return KMeans(N_CLUSTERS, init=data[1], n_init=1, max_iter=ITERATIONS, tol=0).fit(data[0])


def _same_fit(_: Any, ours: fl.KMeansResult, theirs: Any) -> None:
    assert ours.n_iter == theirs.n_iter_, f"{ours.n_iter} iterations, not {theirs.n_iter_}"
    assert (ours.labels == theirs.labels_).all(), "the labels differ"


def _customers(n: int = 10_000) -> Any:
    """Ten columns of numbers, six of text and four of booleans. The peer takes no gaps."""
    import pandas as pd

    rng = np.random.default_rng(0)
    columns = [rng.lognormal(size=n) for _ in range(10)]
    columns += [rng.choice([*"abcdefgh"][: 3 + k], n) for k in range(6)]
    columns += [rng.random(n) < 0.3 for _ in range(4)]
    return pd.DataFrame({f"column {k}": column for k, column in enumerate(columns)})


def _gower_package(frame: Any) -> np.ndarray:
    """Its fastest call, which is on floats, with the categories as codes."""
    import gower

    is_category = [column.dtype.kind != "f" for _, column in frame.items()]
    coded = [c if c.dtype.kind == "f" else c.factorize()[0] for _, c in frame.items()]
    return gower.gower_matrix(np.column_stack(coded), cat_features=is_category)


def _same_distances(_: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    assert np.abs(ours - fl.squareform(theirs, checks=False)).max() < 1e-6


def rows() -> Iterator[Row]:
    average, some, every = linkages.ours("average", "cosine"), words(20_000), words()
    workspace = 3 * matrix_bytes(20_000)
    peer = Peer(
        "scikit-learn + fastcluster", _distances_then_fastcluster, "fastcluster", None, workspace
    )
    for source, against, target in (
        (some, peer, Target(speedup=5)),
        (every, None, Target(process_bytes=2 * GB)),
    ):
        check = linkages.sampled(source, "average", "cosine")
        yield Row(f"sparse/average-cosine/{source.name}", source, average, against, check, target)
    source = Input("words-and-centres", _with_start)
    peer = Peer("scikit-learn", _their_kmeans, "sklearn.cluster")
    yield Row("sparse/kmeans/words", source, _our_kmeans, peer, _same_fit, Target(speedup=2))
    yield Row(
        "gower/pdist/mixed-10000x20",
        Input("mixed-10000x20", _customers),
        lambda frame: fl.pdist(frame, "gower"),
        Peer("gower", _gower_package, "gower", workspace=matrix_bytes(10_000), serial=True),
        _same_distances,
        Target(speedup=10),
        workspace=matrix_bytes(10_000),
    )
