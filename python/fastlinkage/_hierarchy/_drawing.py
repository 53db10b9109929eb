"""Puts the coordinates that `dendrogram` found on Matplotlib's axes, in SciPy's style."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastlinkage._hierarchy._layout import HeightRange
from fastlinkage._runtime._messages import optional_import
from fastlinkage._runtime._options import number

LEAF_SPACING = 10.0
# Up to so many labels, this size of font and this rotation.
_FONT_SIZES = ((20, 12), (30, 10), (50, 8), (85, 6), (np.inf, 5))
_ROTATIONS = ((20, 0), (40, 45), (np.inf, 90))
# Matplotlib takes milliseconds for each label, so beyond this many only some are drawn.
_MOST_LABELS = 2000
_LARGEST_HEIGHT = 1e300
_OPPOSITE = {"top": "bottom", "bottom": "top", "left": "right", "right": "left"}


class Canvas:
    """Axes with the root on one side. Points are given as (place, height), whichever side it is."""

    def __init__(self, ax: Any, root: str, n_tips: int, extent: HeightRange) -> None:
        if max(extent.ceiling, -extent.floor) > _LARGEST_HEIGHT:
            raise ValueError(
                "Z has heights that are too large for Matplotlib. Scale them down, or use "
                "fastlinkage.plot.dendrogram, which does so."
            )
        if ax is None:
            ax = optional_import("matplotlib.pyplot", "plot", "dendrogram with no_plot=False").gca()
        elif not hasattr(ax, "add_collection"):
            raise TypeError(f"ax must be one Matplotlib Axes, but is a {type(ax).__name__}.")
        self.ax, self.root, self.extent = ax, root, extent
        self.is_upright = root in ("top", "bottom")
        self.flip = slice(None, None, 1 if self.is_upright else -1)
        self.span = 1.05 * (extent.ceiling - extent.floor) or 1.0
        heights = (extent.floor, extent.floor + self.span)
        limits = (0, LEAF_SPACING * n_tips), heights[:: 1 if root in ("top", "right") else -1]
        ax.set(**dict(zip(("xlim", "ylim"), limits[self.flip], strict=True)))

    def draw_links(
        self, places: list[list[float]], heights: list[list[float]], colors: list[str], last: str
    ) -> None:
        """A collection for each colour, so that a legend can name them. `last` goes on top."""
        from matplotlib.collections import LineCollection

        corners = np.stack([places, np.minimum(heights, self.extent.ceiling)], axis=-1)
        links: dict[str, list[Any]] = {}
        for link, color in zip(corners[..., self.flip], colors, strict=True):
            links.setdefault(color, []).append(link)
        for color in sorted(links, key=lambda color: color == last):
            self.ax.add_collection(LineCollection(links[color], colors=[color]), autolim=False)

    def draw_labels(self, labels: list[Any], size: float | None, rotation: float | None) -> None:
        def fitting(table: tuple[tuple[float, float], ...]) -> float:
            return next(value for most, value in table if len(labels) <= most)

        if not (size is None or isinstance(size, str)):
            size = number(size, "leaf_font_size", above=0)
        if not (rotation is None or isinstance(rotation, str)):
            rotation = number(rotation, "leaf_rotation")
        axis = self.ax.xaxis if self.is_upright else self.ax.yaxis
        shown = range(0, len(labels), -(-len(labels) // _MOST_LABELS) or 1)
        axis.set_ticks_position(_OPPOSITE[self.root])
        axis.set_tick_params(tick1On=False, tick2On=False)
        axis.set_ticks(
            [LEAF_SPACING * (k + 0.5) for k in shown],
            [str(labels[k]) for k in shown],
            size=fitting(_FONT_SIZES) if size is None else size,
            rotation=fitting(_ROTATIONS) * self.is_upright if rotation is None else rotation,
            parse_math=False,
        )

    def draw_marks(self, marks: list[tuple[float, float]]) -> None:
        from matplotlib.collections import EllipseCollection

        centers = np.minimum(np.reshape(marks, (-1, 2)), [np.inf, self.extent.ceiling])
        width, height = [LEAF_SPACING / 10, self.span / 100][self.flip]
        dots = EllipseCollection(
            width,
            height,
            0,
            units="xy",
            offsets=centers[:, self.flip],
            offset_transform=self.ax.transData,
            facecolors="black",
            alpha=0.5,
        )
        self.ax.add_collection(dots, autolim=False)
