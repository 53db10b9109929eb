"""The time and memory of K-mH, evidence accumulation and `choose_k`, but not their quality."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import glosses, images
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


def _kmh_of_rows(X: np.ndarray) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column .* spans")  # the corners of the images
        return fl.kmh(X, random_state=0).n_clusters


def _choose_k(X: np.ndarray) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The gap")  # on real rows it has no peak
        return fl.choose_k(X, random_state=0).n_clusters


def _finds_groups(_: np.ndarray, ours: int, __: None) -> None:
    assert ours > 1, "one cluster"


def _finds_the_rings(data: tuple[np.ndarray, np.ndarray], ours: np.ndarray, _: Any) -> None:
    index = fl.metrics.adjusted_rand_score(data[1], ours)
    assert index > 0.99, f"an adjusted Rand index of {index:.3f}"


def rows() -> Iterator[Row]:
    small, medium, large = _rings_of(20_000), _rings_of(100_000), _rings_of(1_000_000)
    for source in (images(), glosses()):
        for topic, call, products in (("kmh", _kmh_of_rows, 10), ("choose_k", _choose_k, 20)):
            target = Target(products=products)
            yield Row(f"{topic}/{source.name}", source, call, None, _finds_groups, target)
    yield Row(f"kmh/{medium.name}", medium, _kmh, None, _finds_the_rings)
    yield Row(
        f"kmh/{large.name}",
        large,
        _kmh,
        Peer("a tenth of the rows", _kmh, input=medium),
        _finds_the_rings,
        Target(slowdown=10, process_bytes=300 * MB),
    )
    yield Row(f"evidence/{small.name}", small, _evidence, None, _finds_the_rings)
