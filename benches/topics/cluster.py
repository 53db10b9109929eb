"""Ward linkage of all the images on Dask's workers, which have one thread each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastlinkage as fl
from benches.clusters import Loaded, load, ward
from benches.real_sets import N_ALL_IMAGES
from benches.rows import Input, Peer, Row, Target


def _same_heights(_: Loaded, ours: np.ndarray, theirs: np.ndarray | None) -> None:
    """Pixels give ties, whose order may differ. Runs on another input are not compared."""
    if theirs is not None:
        np.testing.assert_allclose(ours[:, 2], theirs[:, 2], rtol=1e-9)


def rows() -> Iterator[Row]:
    one, two = (Input(f"images-{k}-workers", partial(load, N_ALL_IMAGES, k)) for k in (1, 2))
    local = Peer("fl.linkage", lambda loaded: fl.linkage(loaded.X, "ward"), "distributed")
    yield Row("cluster/ward/local", two, ward, local, _same_heights, Target(slowdown=2), threads=2)
    alone = Peer("one worker", ward, "distributed", input=one)
    yield Row(
        "cluster/ward/scaling", two, ward, alone, _same_heights, Target(speedup=1.6), threads=2
    )
