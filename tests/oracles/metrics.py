"""SciPy's metrics, and rows on which each is defined."""

import numpy as np

from tests.oracles import shapes

NUMERIC = (
    "braycurtis",
    "canberra",
    "chebyshev",
    "cityblock",
    "correlation",
    "cosine",
    "euclidean",
    "hamming",
    "jensenshannon",
    "mahalanobis",
    "minkowski",
    "seuclidean",
    "sqeuclidean",
)
BOOLEAN = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
METRICS = NUMERIC + BOOLEAN


def rows_for(metric, n, d, seed=0):
    """Rows of the metric's domain. The last repeats the first."""
    X = shapes.noise(n, d, seed)
    if metric in BOOLEAN:
        X = X > 0
        X[np.arange(n), np.arange(n) % d] = True
    elif metric == "hamming":
        X = X.round()
    elif metric == "jensenshannon":
        X = np.abs(X)
        X[::3, 1::2] = 0
    X[-1] = X[0]
    return X
