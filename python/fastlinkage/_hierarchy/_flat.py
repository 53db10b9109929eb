"""From observations to flat clusters in one call."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._arguments._dissimilarities import MetricLike
from fastlinkage._distance._pairwise import pdist
from fastlinkage._hierarchy._cuts import fcluster
from fastlinkage._hierarchy._linkage import linkage, linkage_vector


def fclusterdata(
    X: ArrayLike,
    t: float,
    criterion: str = "inconsistent",
    metric: MetricLike = "euclidean",
    depth: int = 2,
    method: str = "single",
    R: ArrayLike | None = None,
) -> NDArray[np.int32]:
    """:func:`fcluster` of the :func:`linkage` of the rows of `X`. Those describe the arguments.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.fclusterdata([[0], [1], [10], [11]], 2, "maxclust")
    array([1, 1, 2, 2], dtype=int32)
    """
    is_geometric = isinstance(method, str) and method in ("ward", "centroid", "median")
    if is_geometric and not (isinstance(metric, str) and metric == "euclidean"):
        # As in SciPy, the distances of any metric are then taken for Euclidean ones.
        Z = linkage(pdist(X, metric), method)
    else:
        Z = linkage_vector(X, method, metric)
    return fcluster(Z, t, criterion, depth, R)
