"""k-means against scikit-learn and faiss: the iterations alone, and the default call."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import blobs, glosses, images, noise, public
from benches.rows import Input, Peer, Row, Target
from tests.oracles.public_data import load_labels, sets_in

ITERATIONS = 30
PREDICTIONS = 1000


@cache
def _ours(k: int) -> Callable[[np.ndarray], fl.KMeansResult]:
    return lambda X: fl.kmeans(X, k, init=X[:k], max_iter=ITERATIONS, tol=0)


def _scikit_learn(X: np.ndarray, k: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    return KMeans(k, init=X[:k], n_init=1, max_iter=ITERATIONS, tol=0).fit(X).cluster_centers_


def _faiss(X: np.ndarray, k: int) -> np.ndarray:
    import faiss

    # By default faiss fits only a sample of the rows.
    model = faiss.Kmeans(X.shape[1], k, niter=ITERATIONS, max_points_per_centroid=len(X))
    model.train(X, init_centroids=X[:k])
    return model.centroids


def _same_inertia(X: np.ndarray, ours: Any, peer: np.ndarray | fl.KMeansResult) -> None:
    """Rounding, and the rules for empty clusters, may part the paths a little."""
    centers = peer.centers if isinstance(peer, fl.KMeansResult) else peer
    parts = np.array_split(X, 50)
    theirs = sum(fl.cdist(part, centers, "sqeuclidean").min(axis=1).sum() for part in parts)
    assert abs(ours.inertia / theirs - 1) < 1e-3, f"an inertia of {ours.inertia}, not {theirs}"


def _ten_starts(X: np.ndarray, k: int) -> float:
    from sklearn.cluster import KMeans

    return KMeans(k, n_init=10, random_state=0).fit(X).inertia_


def _as_low(_: Any, ours: Any, theirs: float) -> None:
    assert ours.inertia <= 1.001 * theirs, f"an inertia {ours.inertia / theirs:.4f} times theirs"


def _one_start(X: np.ndarray, k: int) -> float:
    from sklearn.cluster import KMeans

    return KMeans(k, random_state=0).fit(X).inertia_


def _fitted(source: Input) -> tuple[Any, Any, np.ndarray]:
    """Our model and scikit-learn's, with the same 100 centres, and rows to predict one by one."""
    from sklearn.cluster import KMeans

    X = source.make()
    ours = fl.kmeans(X, 100, init=X[:100], max_iter=5)
    theirs = KMeans(100, init=ours.centers, max_iter=1).fit(ours.centers)
    return ours, theirs, X[:PREDICTIONS, None]


def _predict_each(side: int, fitted: tuple[Any, Any, np.ndarray]) -> np.ndarray:
    return np.concatenate([fitted[side].predict(row) for row in fitted[2]])


def _same_labels(_: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    assert (ours != theirs).sum() <= 1, "the labels differ by more than rounding explains"


def _real_rows(source: Input) -> Iterator[Row]:
    for k in (10, 100):
        yield Row(
            f"kmeans/default/{source.name}-k{k}",
            source,
            partial(fl.kmeans, n_clusters=k, random_state=0),
            Peer("scikit-learn", partial(_one_start, k=k), "sklearn.cluster"),
            _as_low,
            Target(speedup=1.5),
        )
    for k in (100, 1000):
        yield _iterations(source, k, Peer("scikit-learn", _scikit_learn, "sklearn.cluster"), 2.5)
        yield _iterations(source, k, Peer("faiss", _faiss, "faiss"), 2)
    yield Row(
        f"kmeans/predict-one-row/{source.name}",
        Input(f"fitted-{source.name}", partial(_fitted, source)),
        partial(_predict_each, 0),
        Peer("scikit-learn", partial(_predict_each, 1), "sklearn.cluster"),
        _same_labels,
        Target(speedup=2),
    )


def _iterations(source: Input, k: int, peer: Peer, speedup: float) -> Row:
    return Row(
        f"kmeans/{'faiss' if peer.call is _faiss else 'iterations'}/{source.name}-k{k}",
        source,
        _ours(k),
        Peer(peer.name, partial(peer.call, k=k), peer.module),
        _same_inertia,
        Target(speedup=speedup),
        headline=speedup > 2,
    )


def _narrow(source: Input) -> Input:
    return Input(f"float32-{source.name}", lambda: source.make().astype(np.float32))


def rows() -> Iterator[Row]:
    yield from _real_rows(glosses())
    yield from _real_rows(images())
    scikit_learn = Peer("scikit-learn", _scikit_learn, "sklearn.cluster")
    yield _iterations(blobs(1_000_000, 2), 100, scikit_learn, 5)
    for n, d, k in ((200_000, 16, 64), (100_000, 128, 256)):
        yield _iterations(blobs(n, d), k, scikit_learn, 2.5)
        yield _iterations(_narrow(blobs(n, d)), k, Peer("faiss", _faiss, "faiss"), 2)
        yield _iterations(noise(n, d), k, scikit_learn, 1.2)
    counts = {name: int(load_labels(name).max()) for name in sets_in("sipu")}
    for name, k in (counts | {"large/birch1": 100, "large/birch2": 100}).items():
        yield Row(
            f"kmeans/default/{public(name).name}",
            public(name),
            partial(fl.kmeans, n_clusters=k, random_state=0),
            Peer("scikit-learn, 10 starts", partial(_ten_starts, k=k), "sklearn.cluster"),
            _as_low,
            Target(speedup=2),
        )
