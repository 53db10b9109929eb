"""Trees that stop at a height, trees on graphs, and graphs of neighbours."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

import fastlinkage as fl
from benches import real_sets
from benches.inputs import public
from benches.rows import GB, Input, Peer, Row, Target

K = 15
SPARSE_ROWS = (1_000_000, 100_000)
PLACES = 1_000_000
# Even places on the sphere have about five others within this angle.
PLACES_HEIGHT = 2 * np.sqrt(5 / PLACES)
GLOSSES_HEIGHT = 0.3
CITIES_HEIGHT = 20 / 6371
SAMPLED_MERGES, SAMPLED_SIZE = 200, 300


def places() -> np.ndarray:
    rng = np.random.default_rng(0)
    return np.c_[np.arcsin(rng.uniform(-1, 1, PLACES)), rng.uniform(-np.pi, np.pi, PLACES)]


def cities() -> np.ndarray:
    return np.radians(public("large/world_cities").make()[:, ::-1])


def points() -> tuple[np.ndarray, Any]:
    X = np.random.default_rng(0).random((100_000, 2))
    return X, fl.knn_graph(X, 10)


def image() -> tuple[np.ndarray, Any]:
    from sklearn.feature_extraction.image import grid_to_graph

    x, y = np.indices((500, 500)) / 40
    grey = np.sin(x) * np.cos(y) + np.random.default_rng(0).normal(0, 0.1, x.shape)
    return grey.reshape(-1, 1), grid_to_graph(500, 500)


def sparse_graph(n: int, kind: str) -> csr_array:
    """Ten entries a row, all below 1: to its nearest in a cube, or to any rows."""
    rng = np.random.default_rng(0)
    if kind == "random":
        columns = (np.arange(n)[:, None] + rng.integers(1, n // 2, (n, 10))).ravel() % n
        return csr_array((rng.random(10 * n) / 3, columns, np.arange(n + 1) * 10), shape=(n, n))
    graph = fl.knn_graph(rng.random((n, 3)), 10)
    graph.data /= graph.data.max()
    if kind == "hub":
        # One more row, which is nearer to every row than most of its neighbours are.
        spokes = rng.uniform(0, 0.1, n), np.arange(n), [graph.nnz + n]
        parts = zip((graph.data, graph.indices, graph.indptr), spokes, strict=True)
        return csr_array(tuple(np.r_[own, more] for own, more in parts), shape=(n + 1, n + 1))
    return graph


def scikit_learn_ward(given: tuple[np.ndarray, Any]) -> np.ndarray:
    from sklearn.cluster import ward_tree

    return ward_tree(given[0], connectivity=given[1], return_distance=True)[-1]


def faiss_flat(X: np.ndarray) -> np.ndarray:
    import faiss

    index = faiss.IndexFlatL2(X.shape[1])
    index.add(X)
    return np.sqrt(np.maximum(index.search(X, K + 1)[0][:, 1:], 0))


def brute_force(X: np.ndarray) -> np.ndarray:
    from sklearn.neighbors import NearestNeighbors

    return NearestNeighbors(n_neighbors=K, algorithm="brute").fit(X).kneighbors()[0]


def kd_tree(X: np.ndarray) -> np.ndarray:
    return KDTree(X, balanced_tree=False).query(X, K + 1, workers=-1)[0][:, 1:]


def _sampled_merges(Z: np.ndarray) -> Iterator[tuple[list[int], list[int], float]]:
    """The rows of both clusters and the height, for some merges of small clusters."""
    n = len(Z) + 1

    def rows_of(cluster: float) -> list[int]:
        parts = Z[int(cluster) - n, :2] if cluster >= n else ()
        return [row for part in parts for row in rows_of(part)] or [int(cluster)]

    made = Z[np.isfinite(Z[:, 2]) & (Z[:, 3] <= SAMPLED_SIZE)]
    for a, b, height, _size in made[:: -1 - len(made) // SAMPLED_MERGES]:
        yield rows_of(a), rows_of(b), height


def _heights_are_true(method: str, metric: str, X: np.ndarray, Z: np.ndarray, _: Any) -> None:
    for first, second, height in _sampled_merges(Z):
        between = fl.cdist(X[first], X[second], metric)
        expected = between.max() if method == "complete" else between.mean()
        np.testing.assert_allclose(height, expected, rtol=1e-9, atol=1e-15)


def _same_heights(_: Any, Z: np.ndarray, theirs: np.ndarray) -> None:
    np.testing.assert_allclose(Z[:, 2], theirs, rtol=1e-6, atol=1e-12)


def _same_distances(tolerance: float, _: Any, graph: csr_array, theirs: np.ndarray) -> None:
    np.testing.assert_allclose(graph.data.reshape(-1, K), theirs, atol=tolerance)


def _heights_are_means(graph: csr_array, Z: np.ndarray, _: Any) -> None:
    """Of the entries between the two clusters, with 1 for each that is absent."""
    for first, second, height in _sampled_merges(Z):
        between = np.maximum(graph[first][:, second].toarray(), graph[second][:, first].toarray().T)
        np.testing.assert_allclose(height, np.where(between > 0, between, 1).mean(), rtol=1e-9)


def rows() -> Iterator[Row]:
    glosses, globe = Input("glosses", real_sets.glosses), Input("places-1000000", places)
    whole = Peer("our whole tree", partial(fl.linkage, method="average", metric="haversine"))
    yield Row(
        "graphs/height/average/world_cities",
        Input("world_cities", cities),
        partial(whole.call, max_height=CITIES_HEIGHT),
        whole,
        partial(_heights_are_true, "average", "haversine"),
    )
    ward = Peer("our Ward", partial(fl.linkage, method="ward"))
    for source, metric, height, peer, target in (
        (globe, "haversine", PLACES_HEIGHT, ward, Target(slowdown=5, process_bytes=GB)),
        (glosses, "cosine", GLOSSES_HEIGHT, None, Target(products=0.7)),
    ):
        for method in ("complete", "average"):
            call = partial(fl.linkage, method=method, metric=metric, max_height=height)
            check = partial(_heights_are_true, method, metric)
            yield Row(f"graphs/height/{method}/{source.name}", source, call, peer, check, target)

    peer = Peer("scikit-learn", scikit_learn_ward, "sklearn.cluster", serial=True)
    for source in (Input("neighbours-100000x2", points), Input("image-500x500", image)):
        yield Row(
            f"graphs/connectivity/{source.name}",
            source,
            lambda given: fl.linkage(given[0], "ward", connectivity=given[1]),
            peer,
            _same_heights,
            Target(speedup=20),
        )

    average = partial(fl.linkage, method="average", metric="precomputed", absent=1)
    for kind in ("neighbours", "hub", "random"):
        large, tenth = (Input(f"{kind}-{n}", partial(sparse_graph, n, kind)) for n in SPARSE_ROWS)
        peer, check = Peer("a tenth of it", average, input=tenth), _heights_are_means
        yield Row(f"graphs/sparse/{large.name}", large, average, peer, check, Target(slowdown=15))

    cube = Input("cube-1000000x3", lambda: np.random.default_rng(0).random((1_000_000, 3)))
    nearest, target = partial(fl.knn_graph, k=K), Target(speedup=3)
    yield Row(
        "graphs/knn/glosses",
        glosses,
        nearest,
        Peer("faiss", faiss_flat, "faiss"),
        partial(_same_distances, 2e-3),
        target,
        other_peers=(Peer("scikit-learn", brute_force, "sklearn.neighbors"),),
        in_products=True,
    )
    check = partial(_same_distances, 1e-12)
    yield Row(f"graphs/knn/{cube.name}", cube, nearest, Peer("SciPy", kd_tree), check, target)
