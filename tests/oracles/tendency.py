"""The tendency statistics from their definitions, on whole distance matrices."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import minimum_spanning_tree


def distances(A, B, period=None):
    gaps = np.abs(A[:, None] - B[None])
    if period is not None:
        gaps = np.minimum(gaps, period - gaps)
    return np.sqrt((gaps**2).sum(axis=-1))


def tree_edges(D):
    """SciPy reads a zero as no edge, so every length is raised, which keeps the tree."""
    return np.transpose(minimum_spanning_tree(np.triu(D + 1, 1)).nonzero())


def sparse_layers(D):
    """Each layer with its b. The distances must differ."""
    left = list(range(len(D)))
    while len(left) > 1:
        among = D[np.ix_(left, left)]
        edge = max(tree_edges(among), key=lambda edge: among[tuple(edge)])
        b, layer = among[tuple(edge)], [left[min(edge)]]
        while far := [(gap, row) for row in left if (gap := D[row, layer].min()) > b]:
            layer.append(min(far)[1])
        yield sorted(layer), b
        left = [row for row in left if row not in layer]
    if left:
        yield left, 0.0


def dip(values):
    """The least distance from the steps to a unimodal distribution function, by linear programs.

    The unknowns are that function at each of the distinct values, with a second one for the top
    of a jump at the mode, and the distance.
    """
    x, counts = np.unique(values, return_counts=True)
    after = counts.cumsum() / len(values)
    before = after - counts / len(values)
    best, size = np.inf, len(x) + 1
    unit = np.eye(size + 1)
    for mode in range(len(x)):
        rows, bounds = [], []
        for i in range(len(x)):
            for at, step in ((i + (i > mode), before[i]), (i + (i >= mode), after[i])):
                rows += [unit[at] - unit[-1], -unit[at] - unit[-1]]
                bounds += [step, -step]
        knots = np.insert(x, mode, x[mode])
        rises = [unit[i + 1] - unit[i] for i in range(size - 1)]
        slopes = [rise / (run or 1) for rise, run in zip(rises, np.diff(knots), strict=True)]
        rows += [-rise for rise in rises]
        rows += [slopes[i] - slopes[i + 1] for i in range(mode - 1)]
        rows += [slopes[i + 1] - slopes[i] for i in range(mode + 1, size - 2)]
        bounds += [0] * (len(rows) - len(bounds))
        best = min(best, linprog(unit[-1], rows, bounds, bounds=(0, 1)).fun)
    return best
