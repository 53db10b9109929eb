"""Lloyd's algorithm as the textbooks give it, under the three objectives of `kmeans`."""

import numpy as np
from scipy.spatial.distance import cdist

COSTS = {"euclidean": "sqeuclidean", "cosine": "cosine", "cityblock": "cityblock"}


def center_of(rows, metric):
    if metric == "cityblock":
        return np.median(rows, axis=0)
    if metric == "euclidean":
        return rows.mean(axis=0)
    total = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).sum(axis=0)
    return total / np.linalg.norm(total)


def lloyd(X, centers, metric="euclidean", max_iter=300):
    """The labels, centres and inertia at the end."""
    labels = cdist(X, centers, COSTS[metric]).argmin(axis=1)
    for _ in range(max_iter):
        centers, used = centers.copy(), np.unique(labels)
        centers[used] = [center_of(X[labels == j], metric) for j in used]
        own = cdist(X, centers, COSTS[metric])[np.arange(len(X)), labels]
        farthest = sorted((np.argmax(own * (labels == j)) for j in used), key=lambda i: -own[i])
        for j, row in zip(np.setdiff1d(range(len(centers)), used), farthest, strict=False):
            centers[j] = center_of(X[[row]], metric)
        costs = cdist(X, centers, COSTS[metric])
        labels, before = costs.argmin(axis=1), labels
        if (labels == before).all():
            break
    return labels, centers, costs.min(axis=1).sum()
