"""HDBSCAN as Campello, Moulavi and Sander define it, on a whole matrix of distances.

A cluster splits by losing all the edges of one length at once, so ties need no order.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


@dataclass
class Cluster:
    rows: np.ndarray
    birth: float
    stability: float = 0.0
    end: float = np.inf
    children: list = field(default_factory=list)


def reachability(distances, min_samples, alpha=1.0):
    """The matrix of mutual reachability, and the core distances."""
    cores = np.sort(distances, axis=1)[:, min_samples - 1]
    return np.maximum(distances / alpha, np.maximum.outer(cores, cores)), cores


def spanning_edges(matrix):
    """Prim's algorithm. The components below any height are those of these edges."""
    n, edges = len(matrix), []
    is_outside, least, parents = np.arange(n) > 0, matrix[0].copy(), np.zeros(n, int)
    while is_outside.any():
        new = np.flatnonzero(is_outside)[least[is_outside].argmin()]
        edges.append((parents[new], new, least[new]))
        is_outside[new] = False
        parents[matrix[new] < least] = new
        least = np.minimum(least, matrix[new])
    return np.array(edges).reshape(-1, 3)


def _density(height):
    return np.inf if height == 0 else 1 / height


def _grow(cluster, edges, least_size, exits):
    rows, n = cluster.rows, len(exits)
    while True:
        edges = edges[np.bincount(rows, minlength=n)[edges[:, 0].astype(int)] > 0]
        cluster.end = height = edges[:, 2].max()
        edges = edges[edges[:, 2] < height]
        graph = csr_array((np.ones(len(edges)), edges[:, :2].T.astype(int)), (n, n))
        parts = connected_components(graph, directed=False)[1][rows]
        large = [rows[parts == part] for part in np.flatnonzero(np.bincount(parts) >= least_size)]
        leaving = np.setdiff1d(rows, large[0]) if len(large) == 1 else rows
        exits[leaving] = height
        cluster.stability += len(leaving) * (_density(height) - _density(cluster.birth))
        if len(large) != 1:
            cluster.children = [_grow(Cluster(r, height), edges, least_size, exits) for r in large]
            return cluster
        rows = large[0]


def _most_stable(cluster, may_be_chosen=True):
    below = [_most_stable(child) for child in cluster.children]
    total = sum(stability for stability, _ in below)
    if may_be_chosen and cluster.stability >= total:
        return cluster.stability, [cluster]
    return total, [chosen for _, part in below for chosen in part]


def _leaves(cluster):
    return [leaf for child in cluster.children for leaf in _leaves(child) or [child]]


def _rejoined(cluster, chosen, epsilon):
    """A cluster that splits below epsilon stands for whatever was chosen within it."""
    found = []
    for child in cluster.children:
        is_whole = child.end < epsilon or any(child is other for other in chosen)
        found += [child] if is_whole else _rejoined(child, chosen, epsilon)
    return found


def naive_hdbscan(distances, min_cluster_size, min_samples, selection="eom", alpha=1.0, epsilon=0):
    """The labels, the strengths, the sorted heights and the core distances."""
    matrix, cores = reachability(distances, min_samples, alpha)
    n, edges = len(matrix), spanning_edges(matrix)
    exits, labels, strengths = np.zeros(n), np.full(n, -1), np.zeros(n)
    root = _grow(Cluster(np.arange(n), np.inf), edges, min_cluster_size, exits)
    chosen = _leaves(root) if selection == "leaf" else _most_stable(root, False)[1]
    chosen = _rejoined(root, chosen, epsilon)
    for label, cluster in enumerate(sorted(chosen, key=lambda cluster: cluster.rows[0])):
        labels[cluster.rows] = label
        for row in cluster.rows:
            strengths[row] = 1 if exits[row] <= cluster.end else cluster.end / exits[row]
    return labels, strengths, np.sort(edges[:, 2]), cores
