"""HDBSCAN against `fast_hdbscan`, which is the fastest of its peers, and against the other two."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import components, glosses, public
from benches.rows import Peer, Row, Target

MIN_SAMPLES = 10


def _fast_hdbscan(X: np.ndarray) -> np.ndarray:
    from benches.compiled_hdbscan import linkage

    return linkage(X, MIN_SAMPLES)[:, 2]


def _hdbscan_package(X: np.ndarray) -> np.ndarray:
    from hdbscan import HDBSCAN

    return HDBSCAN(MIN_SAMPLES, MIN_SAMPLES - 1).fit(X).single_linkage_tree_.to_numpy()[:, 2]


def _scikit_learn(X: np.ndarray) -> np.ndarray:
    """In many columns, its matrix of all the distances beats its trees."""
    from sklearn.cluster import HDBSCAN

    model = HDBSCAN(MIN_SAMPLES, algorithm="brute", n_jobs=-1, copy=False)
    return model.fit(X)._single_linkage_tree_["value"]


def _same_weight(_: Any, ours: fl.HDBSCANResult, theirs: np.ndarray) -> None:
    """Two of the peers approximate, which can only add to the weight of the tree."""
    excess = theirs.sum() / ours.linkage[:, 2].sum() - 1
    assert -1e-5 < excess < 0.01, f"their tree weighs {excess:.2%} more"


def rows() -> Iterator[Row]:
    ours = partial(fl.hdbscan, min_cluster_size=MIN_SAMPLES)
    fastest = Peer("fast_hdbscan", _fast_hdbscan, "benches.compiled_hdbscan")
    for source, target in (
        (public("large/birch1"), Target(speedup=2)),
        (components(), Target(speedup=2)),
        (glosses(), Target(speedup=2, products=2)),
    ):
        yield Row(f"hdbscan/{source.name}", source, ours, fastest, _same_weight, target)
    for source, peer in (
        (public("large/birch1"), Peer("hdbscan", _hdbscan_package, "hdbscan")),
        (glosses(10_000), Peer("scikit-learn", _scikit_learn, "sklearn.cluster")),
    ):
        yield Row(f"hdbscan/against-{peer.name}/{source.name}", source, ours, peer, _same_weight)
