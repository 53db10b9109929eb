"""The tendency statistics against their peers, and the growth of `assess`."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import blobs, glosses, images, points
from benches.rows import Peer, Row, Target


def uniform(n: int, d: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, d))


def _hopkins(X: np.ndarray) -> float:
    options = {"n_probes": len(X) // 10, "null": "asymptotic", "random_state": 0}
    return fl.tendency.hopkins(X, **options).statistic


def _their_hopkins(X: np.ndarray) -> float:
    from hopkins_statistic import hopkins

    return hopkins(X, m=len(X) // 10, rng=1)


def _near(_: Any, ours: float, theirs: float) -> None:
    """Each side draws probes of its own, which moves H by 0.02 in 32 columns."""
    assert abs(ours - theirs) < 0.06, f"H is {ours}, and not {theirs}"


def _assess(X: np.ndarray) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X (has|is)")  # pixels are tied
        return fl.tendency.assess(X, random_state=0).verdict


def _is_clustered(_: Any, ours: str, __: None) -> None:
    assert ours == "clustered", f"the verdict is {ours}"


def rows() -> Iterator[Row]:
    for n, d in ((100_000, 5), (20_000, 32)):
        source = points(uniform, n, d)
        peer = Peer("hopkins-statistic", _their_hopkins, "hopkins_statistic")
        yield Row(
            f"tendency/hopkins/{source.name}", source, _hopkins, peer, _near, Target(speedup=3)
        )
    for source in (images(), glosses()):
        target = Target(products=6)
        yield Row(f"tendency/assess/{source.name}", source, _assess, None, _is_clustered, target)
    source = blobs(1_000_000, 5)
    peer = Peer("a tenth of the rows", _assess, input=blobs(100_000, 5))
    yield Row(
        f"tendency/assess/{source.name}", source, _assess, peer, _is_clustered, Target(slowdown=2)
    )
