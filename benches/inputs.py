"""Named inputs that topics share."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches import real_sets
from benches.rows import Input
from tests.oracles import shapes
from tests.oracles.public_data import load_points

Shape = Callable[[int, int], np.ndarray]


def points(shape: Shape, n: int, d: int) -> Input:
    """A shape of `tests.oracles.shapes`."""
    return Input(f"{shape.__name__}-{n}x{d}", partial(shape, n, d))


def blobs(n: int, d: int) -> Input:
    return points(shapes.blobs, n, d)


def noise(n: int, d: int) -> Input:
    return points(shapes.noise, n, d)


def images(n: int = real_sets.N_IMAGES) -> Input:
    return Input(f"images-{n}x784", partial(real_sets.images, n))


def glosses(n: int = real_sets.N_GLOSSES) -> Input:
    return Input(f"glosses-{n}x384", partial(real_sets.glosses, n))


def components() -> Input:
    return Input("components-70000x50", real_sets.components)


def words(n: int | None = None) -> Input:
    """A random `n` of the sparse rows, or all."""

    def make() -> Any:
        X = real_sets.words()
        rows = np.random.default_rng(0).permutation(X.shape[0])
        return X[np.sort(rows[:n])]

    return Input(f"words-{n or 'all'}", make)


def public(name: str) -> Input:
    """A set under FASTLINKAGE_DATA, such as "large/letter". Its rows are skipped without it."""
    return Input(name.rpartition("/")[2], partial(_load_once, name))


_load_once = cache(load_points)


def condensed(source: Input, dtype: type = np.float64) -> Input:
    """Euclidean distances, by our own `pdist`: it is the quickest, and its rows check it."""
    return Input(
        f"condensed-{np.dtype(dtype)}-{source.name}", lambda: fl.pdist(source.make(), dtype=dtype)
    )


def matrix_bytes(n: int) -> int:
    """The size of a condensed float64 matrix."""
    return 4 * n * (n - 1)
