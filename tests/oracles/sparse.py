"""Sparse tables like those of texts: a few columns are common, and most are rare or empty."""

import numpy as np
from scipy.sparse import csr_array


def documents(n, d=301, *, kind="real", seed=0, empty_rows=0):
    """Rows on five topics. The last ten repeat the first, and the ten before them nearly do."""
    rng, X = np.random.default_rng(seed), np.zeros((n, d))
    for row in range(n):
        common = rng.choice([0, 7, d - 1], 2)
        topical = 10 + row % 5 * (d // 7) + rng.integers(0, d // 7, rng.integers(2, 9))
        columns = np.append(common, topical)
        X[row, columns] = rng.integers(1, 4, len(columns))
    if kind == "real":
        X *= rng.uniform(0.5, 1.5, X.shape) * np.where(np.arange(d) % 9, 1, -1)
        X[-20:-10] = X[:10] * (1 + 1e-3 * rng.random((10, d)))
    X[-10:] = X[:10]
    X[20 : 20 + empty_rows] = 0
    return csr_array(X)


def widened(X, width):
    """The same rows with empty columns between their own, which keep their order."""
    return csr_array(
        (X.data, X.indices * np.int64(width // X.shape[1]), X.indptr), (X.shape[0], width)
    )
