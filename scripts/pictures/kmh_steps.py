"""The idea of K-mH on two rings. The first three panels join cells by their centres alone."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fastlinkage as fl
from scripts.pictures.methods import rings

FINE, COARSE = 36, 12


def _points(ax: Axes, X: np.ndarray, labels: np.ndarray, title: str) -> None:
    fl.plot.scatter(X, labels, ax=ax)
    if ax.get_legend():
        ax.get_legend().remove()
    for points in ax.collections:
        points.set_sizes([7])
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="", aspect="equal")
    ax.set_title(title, size="medium")


def _joined(ax: Axes, X: np.ndarray, cells: fl.KMeansResult, title: str) -> None:
    groups = fl.cut_tree(fl.linkage(cells.centers, "single"), 2)[:, 0]
    groups = groups != np.bincount(groups).argmax()  # the larger comes first, as in K-mH
    _points(ax, X, groups[cells.labels].astype(int), title)
    for a, b in fl.mst(cells.centers).edges:
        style = "k-" if groups[a] == groups[b] else "r:"
        ax.plot(*cells.centers[[a, b]].T, style, linewidth=1.6)
    ax.plot(*cells.centers.T, "ko", markersize=3)


def draw() -> None:
    X = rings(np.random.default_rng(0))
    fine, coarse = (fl.kmeans(X, k, random_state=0) for k in (FINE, COARSE))
    figure = Figure((10.5, 3.1), layout="constrained")
    axes = figure.subplots(1, 4)
    _points(axes[0], X, fine.labels, "1. k-means cuts the rows\ninto small cells.")
    axes[0].plot(*fine.centers.T, "ko", markersize=3)
    _joined(axes[1], X, fine, "2. Neighbouring cells are joined,\nand the widest gap is cut.")
    _joined(axes[2], X, coarse, "3. Other numbers of cells\nmay give other groups.")
    _points(
        axes[3],
        X,
        fl.kmh(X, random_state=0).labels,
        "4. The result is what\nmost of them agree on.",
    )
    figure.savefig("kmh-steps.png")
