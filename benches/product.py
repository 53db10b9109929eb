"""The yardstick for work on all pairs of rows: NumPy's product of the rows with themselves."""

from collections.abc import Iterator

import numpy as np

BLOCK_ROWS = 1000


def upper_blocks(X: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The upper triangle of X·Xᵀ in one reused buffer: each block's first row, and the block."""
    buffer = np.empty(min(BLOCK_ROWS, len(X)) * len(X), X.dtype)
    for first in range(0, len(X), BLOCK_ROWS):
        rows, later = X[first : first + BLOCK_ROWS], X[first:]
        block = buffer[: len(rows) * len(later)].reshape(len(rows), len(later))
        yield first, np.matmul(rows, later.T, out=block)


def one_product(X: np.ndarray) -> None:
    """Meets every pair once, in float32, and keeps nothing."""
    for _ in upper_blocks(np.asarray(X, np.float32)):
        pass
