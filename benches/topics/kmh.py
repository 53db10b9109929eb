"""The time and memory of K-mH and evidence accumulation. For quality, see `kmh_quality`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.rows import MB, Input, Peer, Row, Target


def _rings(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Two rings around a core."""
    rng = np.random.default_rng(0)
    labels, angles = rng.integers(3, size=n), rng.uniform(0, 2 * np.pi, n)
    X = 10 * labels[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    X += rng.normal(size=X.shape)
    return X, labels


def _rings_of(n: int) -> Input:
    return Input(f"rings-{n}x2", partial(_rings, n))


def _kmh(data: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return fl.kmh(data[0], random_state=0).labels


def _evidence(data: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return fl.evidence_accumulation(data[0], 3, random_state=0).labels


def _hdbscan(data: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    from sklearn.cluster import HDBSCAN

    return HDBSCAN(copy=True).fit(data[0]).labels_


def _finds_the_rings(data: tuple[np.ndarray, np.ndarray], ours: np.ndarray, _: Any) -> None:
    index = fl.metrics.adjusted_rand_score(data[1], ours)
    assert index > 0.99, f"an adjusted Rand index of {index:.3f}"


def rows() -> Iterator[Row]:
    small, medium, large = _rings_of(20_000), _rings_of(100_000), _rings_of(1_000_000)
    hdbscan = Peer("scikit-learn's HDBSCAN", _hdbscan, "sklearn.cluster", serial=True)
    yield Row(f"kmh/{medium.name}", medium, _kmh, hdbscan, _finds_the_rings, Target(speedup=20))
    yield Row(
        f"kmh/{large.name}",
        large,
        _kmh,
        Peer("a tenth of the rows", _kmh, input=medium),
        _finds_the_rings,
        Target(slowdown=10, process_bytes=300 * MB),
    )
    yield Row(f"evidence/{small.name}", small, _evidence, None, _finds_the_rings)
