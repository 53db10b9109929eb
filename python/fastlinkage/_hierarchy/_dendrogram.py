"""`dendrogram`, with SciPy's arguments and its dict of coordinates."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastlinkage._hierarchy._drawing import LEAF_SPACING, Canvas
from fastlinkage._hierarchy._layout import Fork, Layout, height_range, lay_out
from fastlinkage._hierarchy._tree import checked_links
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import choice, names_for, number
from fastlinkage._runtime._queue import takes_turns

_PALETTE = tuple(f"C{k}" for k in range(1, 10))
# By default, subtrees below this share of the tree's height get colours of their own.
_COLORED_SHARE = 0.7
# The Python objects of one leaf and one link, on their way to the result.
_LEAF_BYTES = 1000


@takes_turns
def dendrogram(
    Z: ArrayLike,
    p: int = 30,
    truncate_mode: str | None = None,
    color_threshold: float | str | None = None,
    get_leaves: bool = True,
    orientation: str = "top",
    labels: Any = None,
    count_sort: str | bool = False,
    distance_sort: str | bool = False,
    show_leaf_counts: bool = True,
    no_plot: bool = False,
    no_labels: bool = False,
    leaf_font_size: float | None = None,
    leaf_rotation: float | None = None,
    leaf_label_func: Callable[[int], Any] | None = None,
    show_contracted: bool = False,
    link_color_func: Callable[[int], str] | None = None,
    ax: Any = None,
    above_threshold_color: str = "C0",
) -> dict[str, Any]:
    """Draw a tree as SciPy does, at any depth, and return the coordinates of the drawing.

    :func:`fastlinkage.plot.dendrogram` needs fewer arguments for a readable picture.

    Parameters
    ----------
    Z : (n - 1, 4) array_like
        A linkage matrix. Its heights may be negative or infinite.
    p : int
    truncate_mode : {None, "lastp", "level"}
        Draw only the last `p` clusters, or only `p` levels of merges below the root.
    color_threshold : float, optional
        Each subtree below this height has a colour of its own. By default 70% of the tree's height.
    get_leaves : bool
        If false, the result's ``"leaves"`` is None.
    orientation : {"top", "bottom", "left", "right"}
        The side of the root.
    labels : sequence, optional
        A name for each leaf; by default its index.
    count_sort, distance_sort : {False, True, "ascending", "descending"}
        Order the two branches of each merge by their sizes, or by their heights.
    show_leaf_counts : bool
        Label a truncated subtree with its number of leaves.
    no_plot, no_labels : bool
        Draw nothing, or draw no labels.
    leaf_font_size, leaf_rotation : float, optional
        By default they follow the number of labels.
    leaf_label_func, link_color_func : callable, optional
        Give the label of a tip, or the colour of a merge, from its cluster's index.
    show_contracted : bool
        Mark the heights of the merges inside truncated subtrees.
    ax : matplotlib.axes.Axes, optional
        By default the current axes.
    above_threshold_color : str

    Returns
    -------
    dict
        ``"icoord"``, ``"dcoord"`` and ``"color_list"`` have the four corners and the colour of each
        link. ``"leaves"``, ``"ivl"`` and ``"leaves_color_list"`` have the index, the label and the
        colour of each tip, from left to right.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> drawing = fl.dendrogram([[0, 1, 1, 2], [2, 3, 4, 3]], labels=list("abc"), no_plot=True)
    >>> drawing["ivl"], drawing["dcoord"]
    (['c', 'a', 'b'], [[0.0, 1.0, 1.0, 0.0], [0.0, 4.0, 4.0, 1.0]])
    """
    choice(orientation, "orientation", ("top", "bottom", "left", "right"))
    for name, function in (
        ("leaf_label_func", leaf_label_func),
        ("link_color_func", link_color_func),
    ):
        if not (function is None or callable(function)):
            raise TypeError(f"{name} must be a function of a cluster's index, but is {function!r}.")
    with Call() as call:
        matrix = checked_links(Z, call)
        n, extent = len(matrix) + 1, height_range(matrix[:, 2])
        call.reserve(_LEAF_BYTES * n)
        names = names_for(labels, "labels", n, "leaves of Z")
        tree = _Nodes(matrix.tolist(), extent.floor)
        is_tip = _truncation(truncate_mode, p, n)
        is_swapped = _branch_order(tree, count_sort, distance_sort)

        def branches(node: int, depth: int) -> tuple[int, int] | None:
            call.check()
            if is_tip(node, depth):
                return None
            a, b = tree.children[node - n]
            return (b, a) if is_swapped(a, b) else (a, b)

        layout = lay_out(2 * n - 2, branches)

    def label(node: int) -> Any:
        if leaf_label_func:
            return leaf_label_func(node)
        if node < n:
            return str(node) if names is None else names[node]
        return f"({tree.counts[node]:.0f})" if show_leaf_counts else ""

    if color_threshold is None or (
        isinstance(color_threshold, str) and color_threshold == "default"
    ):
        threshold = _COLORED_SHARE * extent.highest_finite + (1 - _COLORED_SHARE) * extent.floor
    else:
        threshold = number(color_threshold, "color_threshold", finite=False)
    if link_color_func is None:
        colors = _subtree_colors(layout.forks, tree.heights, threshold, above_threshold_color)
    else:
        colors = [link_color_func(fork.node) for fork in layout.forks]
        if odd := [color for color in colors if not isinstance(color, str)]:
            raise TypeError(f"link_color_func must return a colour's name, but gave {odd[0]!r}.")

    places = layout.places(LEAF_SPACING * (k + 0.5) for k in range(len(layout.tips)))
    levels = dict.fromkeys(layout.tips, extent.floor)
    levels.update((fork.node, tree.heights[fork.node]) for fork in layout.forks)
    drawing: dict[str, Any] = {
        "icoord": [[places[a], places[a], places[b], places[b]] for _, a, b, _ in layout.forks],
        "dcoord": [[levels[a], levels[c], levels[c], levels[b]] for c, a, b, _ in layout.forks],
        "ivl": [label(tip) for tip in layout.tips],
        "leaves": layout.tips if get_leaves else None,
        "color_list": colors,
    }
    drawing["leaves_color_list"] = _tip_colors(drawing, extent.floor)
    if not no_plot:
        canvas = Canvas(ax, orientation, len(layout.tips), extent)
        canvas.draw_links(drawing["icoord"], drawing["dcoord"], colors, above_threshold_color)
        canvas.draw_labels([] if no_labels else drawing["ivl"], leaf_font_size, leaf_rotation)
        if show_contracted:
            canvas.draw_marks(_hidden_merges(tree, layout, places))
    return drawing


class _Nodes:
    """A linkage matrix as lists. Heights and counts go by node, and children by row."""

    def __init__(self, rows: list[list[float]], floor: float) -> None:
        self.n = len(rows) + 1
        self.children = [(int(row[0]), int(row[1])) for row in rows]
        self.heights = [floor] * self.n + [row[2] for row in rows]
        self.counts = [1.0] * self.n + [row[3] for row in rows]


def _truncation(mode: str | None, p: object, n: int) -> Callable[[int, int], bool]:
    """Whether a node at some depth is drawn as a tip."""
    most = int(number(p, "p"))
    mode = choice(mode or "none", "truncate_mode", ("lastp", "level", "mtica", "none"))
    if mode == "lastp" and most != 0:
        return lambda node, _: node < max(n, 2 * n - most)
    if mode in ("level", "mtica") and most > 0:
        # SciPy never truncates the first merge, which is node n.
        return lambda node, depth: node < n or (node > n and depth > most)
    return lambda node, _: node < n


def _branch_order(
    tree: _Nodes, count_sort: str | bool, distance_sort: str | bool
) -> Callable[[int, int], bool]:
    """Whether the second child of a merge is drawn first."""
    by_count = count_sort is True or count_sort in ("ascending", "descending")
    order, values = (count_sort, tree.counts) if by_count else (distance_sort, tree.heights)
    if order is True or order == "ascending":
        return lambda a, b: values[a] > values[b]
    return lambda a, b: order == "descending" and values[a] <= values[b]


def _subtree_colors(
    forks: list[Fork], heights: list[float], threshold: float, above: str
) -> list[str]:
    """From left to right, each run of links below the threshold takes the next colour."""
    # `set_link_color_palette` is SciPy's, so that one call serves both libraries.
    hierarchy = sys.modules.get("scipy.cluster.hierarchy")
    palette: Sequence[str] = getattr(hierarchy, "_link_line_colors", _PALETTE)
    colors, runs, was_below = [above] * len(forks), 0, False
    for at in sorted(range(len(forks)), key=lambda at: forks[at].gap):
        is_below = heights[forks[at].node] < threshold
        runs += was_below and not is_below
        if was_below := is_below:
            colors[at] = palette[runs % len(palette)]
    return colors


def _tip_colors(drawing: dict[str, Any], floor: float) -> list[str | None]:
    """A tip has the colour of the last link that comes down to the floor at its place."""
    colors: list[str | None] = [None] * len(drawing["ivl"])
    links = zip(drawing["icoord"], drawing["dcoord"], drawing["color_list"], strict=True)
    for places, levels, color in links:
        for place, level in zip(places, levels, strict=True):
            if level == floor and place % LEAF_SPACING == LEAF_SPACING / 2:
                colors[int(place // LEAF_SPACING)] = color
    return colors


def _hidden_merges(
    tree: _Nodes, layout: Layout, places: dict[int, float]
) -> list[tuple[float, float]]:
    """The place of each truncated subtree, with the height of each merge below its top one."""
    marks = []
    for tip in layout.tips:
        waiting = list(tree.children[tip - tree.n]) if tip >= tree.n else []
        while waiting:
            if (node := waiting.pop()) >= tree.n:
                marks.append((places[tip], tree.heights[node]))
                waiting += tree.children[node - tree.n]
    return marks
