"""The scores of `fastlinkage.metrics` against scikit-learn's."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import glosses, images
from benches.rows import GB, Input, Peer, Row, Target
from tests.oracles import shapes


def _clustered(n: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    X = shapes.blobs(n, d)
    return X, fl.kmeans(X, 20, init="k-means++", random_state=0).labels


def _labellings(n: int) -> tuple[np.ndarray, np.ndarray]:
    """A hundred clusters, and a copy with a third of the labels drawn again."""
    rng = np.random.default_rng(0)
    labels = rng.integers(100, size=n)
    return labels, np.where(rng.random(n) < 1 / 3, rng.integers(100, size=n), labels)


def _scikit_learn(name: str, arguments: tuple[np.ndarray, ...]) -> float:
    from sklearn import metrics

    return getattr(metrics, name)(*arguments)


def _agree(_: Any, ours: float, theirs: float) -> None:
    assert math.isclose(ours, theirs, rel_tol=1e-9), f"{ours}, and not {theirs}"


def _row(name: str, source: Input, speedup: float | None, workspace: int = 0) -> Row:
    function = f"{name}_score"
    return Row(
        f"score/{name.replace('_', '-')}/{source.name}",
        source,
        lambda arguments: getattr(fl.metrics, function)(*arguments),
        Peer("scikit-learn", partial(_scikit_learn, function), "sklearn.metrics", None, workspace),
        _agree,
        Target(speedup=speedup),
    )


def _labelled(source: Input) -> tuple[np.ndarray, np.ndarray]:
    X = source.make()
    return X, fl.kmeans(X, 20, init="k-means++", random_state=0).labels


def _our_silhouette(metric: str, arguments: tuple[np.ndarray, np.ndarray]) -> float:
    return fl.metrics.silhouette_score(*arguments, metric=metric)


def _their_silhouette(metric: str, arguments: tuple[np.ndarray, np.ndarray]) -> float:
    from sklearn.metrics import silhouette_score

    return silhouette_score(*arguments, metric=metric)


def _agree_in_float32(_: Any, ours: float, theirs: float) -> None:
    assert math.isclose(ours, theirs, abs_tol=1e-5), f"{ours}, and not {theirs}"


def rows() -> Iterator[Row]:
    for source in (glosses(), images()):
        for metric, speedup in (("euclidean", 2), ("cosine", 30)):
            theirs = partial(_their_silhouette, metric)
            yield Row(
                f"score/silhouette/{metric}/{source.name}",
                Input(f"labelled-{source.name}", partial(_labelled, source)),
                partial(_our_silhouette, metric),
                Peer("scikit-learn", theirs, "sklearn.metrics", workspace=2 * GB),
                _agree_in_float32,
                Target(speedup=speedup),
            )
    yield _row("silhouette", Input("clusters-20000x16", partial(_clustered, 20_000, 16)), 8, 2 * GB)
    yield _row("adjusted_rand", Input("labels-10000000", partial(_labellings, 10**7)), 10, GB)
    large = Input("clusters-1000000x16", partial(_clustered, 10**6, 16))
    yield _row("calinski_harabasz", large, None)
    yield _row("davies_bouldin", large, None)
