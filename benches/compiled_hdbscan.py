"""`fast_hdbscan`, which compiles itself on first use. Importing this module has it do so."""

import numpy as np
from fast_hdbscan import fast_hdbscan


def linkage(X: np.ndarray, min_samples: int) -> np.ndarray:
    """The tree of a whole fit. The package does not count a row as its own neighbour."""
    sizes = {"min_samples": min_samples - 1, "min_cluster_size": min_samples}
    return fast_hdbscan(X, return_trees=True, **sizes)[2]


# It has one route for few columns, and one for many.
linkage(np.random.default_rng(0).random((5000, 2)), 10)
linkage(np.random.default_rng(0).random((5000, 50), np.float32), 10)
