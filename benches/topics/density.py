"""DBSCAN against scikit-learn and the `dbscan` package, and its memory at any radius."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import fastlinkage as fl
from benches.inputs import blobs, glosses, images, public, words
from benches.rows import MB, Input, Peer, Row, Target

MIN_SAMPLES = 10
SAMPLED_ROWS = 200
EARTH_KM = 6371

Answer = tuple[np.ndarray, np.ndarray]


def _scikit_learn(eps: float, metric: str, X: np.ndarray) -> Answer:
    from sklearn.cluster import DBSCAN

    model = DBSCAN(eps, min_samples=MIN_SAMPLES, metric=metric, n_jobs=-1).fit(X)
    is_core = np.zeros(X.shape[0], bool)
    is_core[model.core_sample_indices_] = True
    return model.labels_, is_core


def _package(eps: float, X: np.ndarray) -> Answer:
    from dbscan import DBSCAN

    return DBSCAN(X, eps=eps, min_samples=MIN_SAMPLES)


def _same_clusters(_: Any, ours: fl.DBSCANResult, theirs: Answer) -> None:
    labels, is_core = theirs
    assert (ours.core_mask == is_core).all(), "the core points differ"
    assert ((ours.labels < 0) == (labels < 0)).all(), "the noise differs"
    pairs = set(zip(ours.labels[is_core].tolist(), labels[is_core].tolist(), strict=True))
    assert len(pairs) == ours.n_clusters == len(set(labels[is_core].tolist()))


def _sample_is_right(X: np.ndarray, ours: fl.DBSCANResult, _: None) -> None:
    tree = KDTree(X, balanced_tree=False)
    for row in range(0, len(X), len(X) // SAMPLED_ROWS):
        distances, near = tree.query(X[row], MIN_SAMPLES)
        near = near[distances <= ours.eps]
        assert ours.core_mask[row] == (len(near) == MIN_SAMPLES), f"row {row}"
        cores = near[ours.core_mask[near]]
        assert ours.labels[row] == (ours.labels[cores[0]] if len(cores) else -1), f"row {row}"
        assert not ours.core_mask[row] or (ours.labels[cores] == ours.labels[row]).all()


def _cities() -> np.ndarray:
    """The set has longitudes and latitudes, in degrees."""
    return np.radians(public("large/world_cities").make()[:, ::-1])


def rows() -> Iterator[Row]:
    def ours(eps: float, metric: str = "euclidean") -> Any:
        return partial(fl.dbscan, eps=eps, min_samples=MIN_SAMPLES, metric=metric)

    # The real sets have both core points and noise at these radii. The peer takes cosines in
    # float32, and at 0.5 it misjudges a gloss whose tenth neighbour is within 2e-8 of that.
    for source, eps, metric, speedup in (
        (glosses(), 1.0, "euclidean", 6),
        (glosses(), 0.49, "cosine", 6),
        (images(), 1150, "euclidean", 6),
        (images(), 0.06, "cosine", 6),
        (Input("world_cities", _cities), 50 / EARTH_KM, "haversine", 20),
        (words(), 0.3, "cosine", 3),
        (blobs(200_000, 2), 0.1, "euclidean", 15),
        (blobs(30_000, 32), 6, "euclidean", 2),
        (blobs(50_000, 5), 1, "euclidean", None),
        (blobs(200_000, 2), 0.1, "cityblock", None),
    ):
        peer = Peer("scikit-learn", partial(_scikit_learn, eps, metric), "sklearn.cluster")
        name = f"dbscan/{metric}/{source.name}"
        yield Row(name, source, ours(eps, metric), peer, _same_clusters, Target(speedup=speedup))
    source, peer = blobs(200_000, 2), Peer("dbscan", partial(_package, 0.1), "dbscan")
    name = f"dbscan/package/{source.name}"
    yield Row(name, source, ours(0.1), peer, _same_clusters, Target(speedup=1))
    source, target = blobs(1_000_000, 2), Target(process_bytes=300 * MB)
    for eps in (0.001, 0.01, 0.1, 100):
        yield Row(
            f"dbscan/eps-{eps}/{source.name}", source, ours(eps), None, _sample_is_right, target
        )
