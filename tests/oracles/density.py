"""DBSCAN as its definition reads, on a whole matrix of distances."""

import numpy as np
from scipy.sparse.csgraph import connected_components


def nearest_cluster(distances, eps, core_labels, core_points=None):
    """For each row of distances to the cores. A tie goes to the least point, or else the first."""
    if not len(core_labels):
        return np.full(len(distances), -1)
    order = np.arange(len(core_labels)) if core_points is None else np.lexsort(core_points.T[::-1])
    nearest = core_labels[order][distances[:, order].argmin(axis=1)]
    return np.where(distances.min(axis=1) <= eps, nearest, -1)


def naive_dbscan(distances, eps, min_samples, weights=None, points=None):
    """The labels and the core mask."""
    near = (distances <= eps) | np.eye(len(distances), dtype=bool)
    is_core = near @ (np.ones(len(near)) if weights is None else weights) >= min_samples
    clusters = connected_components(near[is_core][:, is_core])[1]
    cores = None if points is None else points[is_core]
    labels = nearest_cluster(distances[:, is_core], eps, clusters, cores)
    labels[is_core] = clusters
    return labels, is_core
