"""Ward linkage of all the images on Dask's workers, which have one thread each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastlinkage as fl
from benches.clusters import WORKSPACE, Loaded, load, ward
from benches.real_sets import N_ALL_IMAGES
from benches.rows import Input, Peer, Row, Target


def _local(loaded: Loaded) -> np.ndarray:
    return fl.linkage(loaded.X, "ward")


def _same_heights(loaded: Loaded, ours: np.ndarray, theirs: np.ndarray | None) -> None:
    """Pixels give ties, whose order may differ. Ward's heights also add up to the rows' scatter."""
    scatter = len(loaded.X) * loaded.X.var(axis=0, dtype=np.float64).sum()
    np.testing.assert_allclose((ours[:, 2] ** 2).sum() / 2, scatter, rtol=1e-9)
    if theirs is not None:
        np.testing.assert_allclose(ours[:, 2], theirs[:, 2], rtol=1e-9)


def rows() -> Iterator[Row]:
    one, two = (Input(f"images-{k}-workers", partial(load, N_ALL_IMAGES, k)) for k in (1, 2))
    local = Peer("the local call", _local, "distributed", workspace=WORKSPACE)
    alone = Peer("one worker", ward, "distributed", input=one, workspace=WORKSPACE)
    for name, peer, target in [
        ("local", local, Target(slowdown=2)),
        ("scaling", alone, Target(speedup=1.6)),
    ]:
        yield Row(
            f"cluster/ward/{name}", two, ward, peer, _same_heights, target, workspace=WORKSPACE
        )
