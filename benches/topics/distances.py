"""`pdist` and `cdist` against SciPy and NumPy's matrix product, and against the CPU's peak."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import distance

import fastlinkage as fl
from benches.inputs import blobs, glosses, images, matrix_bytes
from benches.rows import Input, Peer, Row, Target
from fastlinkage import _core
from tests.oracles import shapes
from tests.oracles.public_data import MissingDataError

CHECKED_AT_ONCE = 2**16
# Real rows are measured from this many of them to all.
QUERIES = 2000


def _same_distances(_: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    assert ours.shape == theirs.shape, f"{ours.shape} distances, and not {theirs.shape}"
    for start in range(0, len(ours), CHECKED_AT_ONCE):
        a, b = ours[start : start + CHECKED_AT_ONCE], theirs[start : start + CHECKED_AT_ONCE]
        assert (np.abs(a - b) <= 1e-12 * b).all(), f"a distance differs, from entry {start} on"


class _Tile(NamedTuple):
    X: np.ndarray
    # Touched already, so that no page fault is timed.
    out: np.ndarray
    peak: Callable[..., float]


def _compile_peak() -> Callable[..., float]:
    """`peak.c`, at the vector width that fastlinkage is using."""
    if shutil.which("cc") is None:
        raise MissingDataError("needs a C compiler, cc")
    width = {"avx512": 64, "avx2": 32}.get(_core.simd_level(), 16)
    native = ["-march=native"] if width > 16 else []
    source = Path(__file__).parents[1] / "peak.c"
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "peak.so")
        flags = ["-O2", "-ffp-contract=fast", "-shared", "-fPIC", f"-DVECTOR_BYTES={width}"]
        subprocess.run(["cc", *flags, *native, source, "-o", library], check=True)
        peak = ctypes.CDLL(str(library)).peak
    peak.argtypes = [ctypes.c_longlong, *[ctypes.c_double] * 3]
    peak.restype = ctypes.c_double
    return peak


def _tile_row(n: int, d: int) -> Row:
    n_pairs = n * (n - 1) // 2
    return Row(
        f"pdist/tile-peak/blobs-{n}x{d}",
        Input("tile", lambda: _Tile(shapes.blobs(n, d), np.ones(n_pairs), _compile_peak())),
        lambda tile: fl.pdist(tile.X, out=tile.out),
        Peer("bare arithmetic", lambda tile: tile.peak(n_pairs * d, 1, 1, 0), serial=True),
        lambda tile, ours, _: _same_distances(None, ours, distance.pdist(tile.X)),
        Target(speedup=0.7),
        threads=1,
    )


class _Rectangle(NamedTuple):
    X: np.ndarray
    # Touched already, so that no page fault is timed.
    ours: np.ndarray
    theirs: np.ndarray


def _rectangle(source: Input, dtype: type) -> _Rectangle:
    X = source.make().astype(dtype)
    return _Rectangle(X, *np.ones((2, QUERIES, len(X)), dtype))


def _cdist(metric: str, data: _Rectangle) -> np.ndarray:
    return fl.cdist(data.X[:QUERIES], data.X, metric, dtype=data.X.dtype, out=data.ours)


def _bare_product(data: _Rectangle) -> np.ndarray:
    return np.matmul(data.X[:QUERIES], data.X.T, out=data.theirs)


def _sample_is_scipys(metric: str, data: _Rectangle, ours: np.ndarray, _: Any) -> None:
    rtol = 1e-12 if ours.dtype == np.float64 else 1e-5
    expected = distance.cdist(data.X[:QUERIES:200], data.X, metric)
    np.testing.assert_allclose(ours[::200], expected, rtol=rtol, atol=1e-14)


def _of_one_row(cdist: Callable[..., np.ndarray], metric: str, X: np.ndarray) -> np.ndarray:
    return cdist(X[:1], X, metric)


def _close_distances(_: Any, ours: np.ndarray, theirs: np.ndarray) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-14)


def _real_rows(source: Input) -> Iterator[Row]:
    product = Peer("NumPy's bare product", _bare_product)
    for dtype in (np.float64, np.float32):
        data = Input(f"{np.dtype(dtype)}-{source.name}", partial(_rectangle, source, dtype))
        for metric in ("euclidean", "cosine", "correlation"):
            call, check = partial(_cdist, metric), partial(_sample_is_scipys, metric)
            yield Row(f"cdist/{metric}/{data.name}", data, call, product, check, Target(speedup=1))
    for metric in ("euclidean", "cosine"):
        yield Row(
            f"cdist/one-row/{metric}/{source.name}",
            source,
            partial(_of_one_row, fl.cdist, metric),
            Peer("SciPy", partial(_of_one_row, distance.cdist, metric), serial=True),
            _close_distances,
            Target(speedup=2),
        )


def rows() -> Iterator[Row]:
    for n, d, speedup in ((10_000, 2, 3), (10_000, 16, 6), (10_000, 128, 8), (50, 4, 1)):
        source, size = blobs(n, d), matrix_bytes(n)
        yield Row(
            f"pdist/{source.name}",
            source,
            fl.pdist,
            Peer("SciPy", distance.pdist, workspace=2 * size, serial=True),
            _same_distances,
            Target(speedup=speedup),
            workspace=2 * size,
            headline=n > 50,
        )
    yield _tile_row(3000, 24)
    yield from _real_rows(glosses())
    yield from _real_rows(images())
