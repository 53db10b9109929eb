"""Trees. Only the top of a tree is walked, so drawing costs the same for any number of leaves."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._hierarchy._cuts import cut_tree
from fastlinkage._hierarchy._layout import HeightRange, Layout, height_range, lay_out
from fastlinkage._hierarchy._readings import leaves_list
from fastlinkage._hierarchy._tree import linkage_matrix
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import choice, integer, names_for, number
from fastlinkage.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# A new figure grows to show up to this many leaves. A larger tree is collapsed to the second.
_MOST_LEAVES, _COLLAPSED_LEAVES = 150, 50


class Branch(NamedTuple):
    """A subtree, which holds the leaves from `start` on in the order of drawing."""

    start: int
    size: int
    node: int
    height: float
    color: str


class Tree:
    """A checked linkage matrix, with the order of its leaves and the colours of a cut."""

    def __init__(self, Z: Any, n_clusters: int | None = None, height: float | None = None) -> None:
        with Call() as call:
            self.Z = linkage_matrix(Z, call)
        self.order = leaves_list(self.Z)
        self.n = len(self.order)
        self.unit = _style.unit(self.Z[:, 2])
        self.extent = height_range(self.Z[:, 2] / self.unit.size)
        self.clusters: NDArray[np.int64] | None = None
        if n_clusters is not None or height is not None:
            count = None if n_clusters is None else integer(n_clusters, "n_clusters", least=1)
            above = None if height is None else math.nextafter(number(height, "height"), math.inf)
            self.clusters = cut_tree(self.Z, count, above)[self.order, 0]

    def _branch(self, node: int, start: int) -> Branch:
        height, size = (-math.inf, 1) if node < self.n else self.Z[node - self.n, 2:]
        color = _style.INK
        if self.clusters is not None:
            first, last = self.clusters[[start, start + int(size) - 1]]
            color = _style.color(first) if first == last else color
        drawn = min(max(float(height) / self.unit.size, self.extent.floor), self.extent.ceiling)
        return Branch(start, int(size), node, drawn, color)

    def top(self, most: int) -> tuple[Layout, dict[int, Branch]]:
        """The layout of the tree's top with up to `most` tips, and the branch of each node.

        The highest branch is opened first, but those above the cut go before all others.
        """
        waiting: list[tuple[tuple[bool, bool, float, int], Branch]] = []
        branches: dict[int, Branch] = {}
        opened: dict[int, tuple[int, int]] = {}

        def add(branch: Branch) -> None:
            branches[branch.node] = branch
            rank = (branch.size == 1, branch.color != _style.INK, -branch.height, -branch.node)
            heapq.heappush(waiting, (rank, branch))

        add(self._branch(2 * self.n - 2, 0))
        while len(waiting) < min(most, self.n):
            _, parent = heapq.heappop(waiting)
            nodes = self.Z[parent.node - self.n, :2]
            left = self._branch(int(nodes[0]), parent.start)
            right = self._branch(int(nodes[1]), parent.start + left.size)
            add(left)
            add(right)
            opened[parent.node] = left.node, right.node
        return lay_out(2 * self.n - 2, lambda node, _: opened.get(node)), branches

    def draw(self, ax: Axes, most: int, *, upright: bool, to_scale: bool) -> list[Branch]:
        """Tip k stands at k, or if `to_scale` over its leaves. A collapsed one is a wedge."""
        from matplotlib.collections import LineCollection, PolyCollection

        (layout, branches), floor = self.top(most), self.extent.floor
        tips = [branches[node] for node in layout.tips]
        places = layout.places(
            tip.start + (tip.size - 1) / 2 if to_scale else k for k, tip in enumerate(tips)
        )
        wedges, wedge_colors = [], []
        for tip in tips:
            place, half = places[tip.node], (tip.size - 1) / 2 if to_scale else 0.4
            if tip.size > 1:
                wedges.append([(place - half, floor), (place, tip.height), (place + half, floor)])
                wedge_colors.append(tip.color)
        lines, colors = [], []
        for fork in layout.forks:
            parent, middle = branches[fork.node], places[fork.node]
            for child in (branches[fork.left], branches[fork.right]):
                place = places[child.node]
                lines += [[(place, child.height), (place, parent.height)]]
                lines += [[(place, parent.height), (middle, parent.height)]]
                colors += [child.color, parent.color]

        flip = slice(None, None, 1 if upright else -1)
        shapes = [np.array(shape)[:, flip] for shape in wedges]
        ax.add_collection(PolyCollection(shapes, color=wedge_colors, alpha=0.6, linewidth=0.5))
        shapes = [np.array(shape)[:, flip] for shape in lines]
        width = 0.8 if to_scale else 1.3
        ax.add_collection(LineCollection(shapes, color=colors, lw=width, capstyle="projecting"))
        end = (self.n if to_scale else len(tips)) - 0.5
        highest = floor + ((self.extent.ceiling - floor) * 1.04 or 1)
        if upright:
            ax.set(xlim=(-0.5, end), ylim=(floor, highest))
        else:
            ax.set(ylim=(end, -0.5), xlim=(highest, floor))
        return tips


def _mark_infinity(axis: Axis, extent: HeightRange) -> None:
    """End the ticks at the highest finite merge, and label the level of the infinite ones."""
    ticks = [t for t in axis.get_majorticklocs() if extent.floor <= t <= extent.highest_finite]
    axis.set_ticks([*ticks, extent.ceiling], [*(f"{tick:g}" for tick in ticks), "∞"])


def dendrogram(
    Z: ArrayLike,
    labels: Iterable[object] | None = None,
    *,
    n_clusters: int | None = None,
    height: float | None = None,
    max_leaves: int | None = None,
    orientation: str = "top",
    ax: Axes | None = None,
) -> Axes:
    """Draw a tree. Branches that do not fit become wedges, labelled with their numbers of leaves.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix.
    labels : iterable, optional
        A name for each leaf; by default its index.
    n_clusters : int, optional
        Colour this many clusters, as :func:`cut_tree` numbers them.
    height : float, optional
        Or colour the clusters that the merges up to this height make.
    max_leaves : int, optional
        The most leaves and wedges to draw. By default, as many as can be labelled.
    orientation : {"top", "left"}
        The side of the root.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import fastlinkage as fl
    >>> Z = fl.linkage([[0], [1], [5]], "average")
    >>> ax = fl.plot.dendrogram(Z, ["ant", "bee", "cow"], n_clusters=2)
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['cow', 'ant', 'bee']
    """
    upright = choice(orientation, "orientation", ("top", "left")) == "top"
    tree = Tree(Z, n_clusters, height)
    names = names_for(labels, "labels", tree.n, "leaves of Z")
    most = None if max_leaves is None else integer(max_leaves, "max_leaves", least=1)
    if ax is None:
        most = most or (tree.n if tree.n <= _MOST_LEAVES else _COLLAPSED_LEAVES)
        length = max(min(most, tree.n, _MOST_LEAVES) * _style.LABEL_POINTS / 55 + 0.5, 5)
        ax = _style.axes(None, (length, 4.8) if upright else (6.4, length))
    ax = _style.axes(ax)
    room = _style.room_for_labels(ax, across=upright)
    tips = tree.draw(ax, most or room, upright=upright, to_scale=False)

    shown = range(0, len(tips), -(-len(tips) // room))
    texts = [
        f"({tip.size:,})" if tip.size > 1 else tip.node if names is None else names[tip.node]
        for tip in tips[:: shown.step]
    ]
    leaf_axis, height_axis = (ax.xaxis, ax.yaxis) if upright else (ax.yaxis, ax.xaxis)
    if not upright:
        ax.yaxis.tick_right()
    _style.label_ticks(leaf_axis, shown, texts, rotation=90 * upright)
    height_axis.set_label_text("height" + tree.unit.note)
    if tree.extent.ceiling > tree.extent.highest_finite:
        _mark_infinity(height_axis, tree.extent)
    ax.spines[["top", "right", "bottom" if upright else "left"]].set_visible(False)

    if n_clusters is not None and 1 < n_clusters < tree.n:
        heights = np.sort(tree.Z[:, 2])
        height = heights[-n_clusters] / 2 + heights[1 - n_clusters] / 2
        # With ties or inversions, no level line need give these clusters.
        if (cut_tree(tree.Z, height=height)[tree.order, 0] != tree.clusters).any():
            height = None
    if height is not None and height < math.inf:
        line = ax.axhline if upright else ax.axvline
        line(height / tree.unit.size, color=_style.INK, ls="--", lw=0.8)
    return ax
