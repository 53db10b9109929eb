"""The readers of a tree, top-down trees, k-medoids and edit distance."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

import fastlinkage as fl
from benches.inputs import blobs, matrix_bytes
from benches.rows import MB, Input, Peer, Row, Target
from tests.oracles import shapes
from tests.oracles.strings import words

CUTS = [2, 10, 100]
# Two local optima are level if their losses are within this share.
LEVEL_LOSS = 0.005


def _tree(n: int) -> Input:
    return Input(f"ward-{n}", lambda: fl.linkage(shapes.blobs(n, 2), "ward"))


def _equal(_: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    assert np.array_equal(ours, theirs), "the results differ"


def _reader(name: str, n: int, speedup: float, *args: Any, workspace: int = 0) -> Row:
    ours, theirs = getattr(fl, name), getattr(hierarchy, name)
    return Row(
        f"trees/{name}/ward-{n}",
        _tree(n),
        lambda Z: ours(Z, *args),
        Peer("SciPy", lambda Z: theirs(Z, *args), workspace=workspace, serial=True),
        _equal,
        Target(speedup=speedup),
        workspace=workspace,
    )


def _tree_and_distances() -> tuple[np.ndarray, np.ndarray]:
    y = fl.pdist(shapes.blobs(3000, 16))
    return fl.linkage(y, "average"), y


def _no_longer(data: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    D = fl.squareform(data[1])
    a, b = (D[order[:-1], order[1:]].sum() for order in map(hierarchy.leaves_list, (ours, theirs)))
    assert a <= b * (1 + 1e-12), f"the path is {a} long, and SciPy's {b}"


def _medoids(D: np.ndarray, k: int) -> float:
    return fl.kmedoids(D, k, metric="precomputed", random_state=0).inertia


def _fasterpam(D: np.ndarray, k: int, threads: int) -> float:
    import kmedoids

    return kmedoids.fasterpam(D, k, random_state=0, n_cpu=threads).loss


def _level_loss(_: Any, ours: float, theirs: float) -> None:
    assert ours <= theirs * (1 + LEVEL_LOSS), f"the loss is {ours}, and the peer's {theirs}"


def _rapidfuzz(strings: list[str]) -> np.ndarray:
    from rapidfuzz import distance, process

    return process.cdist(strings, strings, scorer=distance.Levenshtein.distance, workers=-1)


def _bisect(X: np.ndarray) -> np.ndarray:
    return fl.divisive(X, n_clusters=64, random_state=0).labels


def _has_64_clusters(_: Any, ours: np.ndarray, __: Any) -> None:
    assert len(np.unique(ours)) == 64, "some cluster is empty"


def rows() -> Iterator[Row]:
    yield Row(
        "trees/leaf-order/average-3000",
        Input("average-3000", _tree_and_distances),
        lambda data: fl.optimal_leaf_ordering(*data),
        Peer("SciPy", lambda data: hierarchy.optimal_leaf_ordering(*data), serial=True),
        _no_longer,
        Target(speedup=20),
        workspace=150 * MB,
    )
    yield _reader("cut_tree", 10_000, 100, CUTS)
    yield _reader("fcluster", 1_000_000, 3, 100, "maxclust", workspace=100 * MB)
    yield _reader("cophenet", 10_000, 2, workspace=2 * matrix_bytes(10_000))
    square = Input("square-10000", lambda: fl.squareform(fl.pdist(shapes.blobs(10_000, 16))))
    for k in (10, 100):
        for threads in (1, 2):
            yield Row(
                f"medoids/k{k}/peer-threads-{threads}",
                square,
                partial(_medoids, k=k),
                Peer("kmedoids", partial(_fasterpam, k=k, threads=threads), "kmedoids"),
                _level_loss,
                Target(speedup=1),
            )
    yield Row(
        "levenshtein/words-10000",
        Input("words-10000", partial(words, 10_000)),
        partial(fl.pdist, metric="levenshtein"),
        Peer("RapidFuzz", _rapidfuzz, "rapidfuzz", workspace=2 * matrix_bytes(10_000)),
        lambda _, ours, theirs: _equal(_, ours, fl.squareform(theirs, checks=False)),
        Target(speedup=1),
        workspace=2 * matrix_bytes(10_000),
    )
    yield Row(
        "divisive/growth/blobs-1000000x8",
        blobs(1_000_000, 8),
        _bisect,
        Peer("a tenth of the rows", _bisect, input=blobs(100_000, 8), workspace=30 * MB),
        _has_64_clusters,
        Target(slowdown=13),
        workspace=300 * MB,
    )
