"""What all pictures share: their axes, colours, and the handling of users' text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage._runtime._messages import optional_import

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours for colour-blind readers, less the faint yellow, and four of Paul Tol's.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"),
    *("#D55E00", "#332288", "#DDCC77", "#882255", "#999933"),
)
NOISE = "#BBBBBB"
INK = "#333333"
ACCENT = PALETTE[5]

# Text properties under which "$" and "_" are only characters.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
# The room that a label takes along its axis.
LABEL_POINTS = 8.0
_LONGEST_LABEL = 40
# Matplotlib's ticks overflow near 1e308, and it takes an axis below about 1e-287 for empty.
_LARGEST_POWER, _LEAST_NORMAL_POWER = 250, -307


class Unit(NamedTuple):
    """What an axis's values are divided by, and what its label then says."""

    size: float = 1.0
    note: str = ""


def unit(values: ArrayLike) -> Unit:
    """1, or a power of ten for values that Matplotlib cannot draw as they are."""
    sizes = np.abs(values)
    power = math.floor(math.log10(sizes.max(initial=0, where=np.isfinite(sizes)) or 1))
    if abs(power) <= _LARGEST_POWER:
        return Unit()
    power = max(power, _LEAST_NORMAL_POWER)
    return Unit(10.0**power, f" (× 1e{power})")


def color(cluster: int) -> str:
    return NOISE if cluster < 0 else PALETTE[cluster % len(PALETTE)]


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        pyplot = optional_import("matplotlib.pyplot", "plot", "fastlinkage.plot")
        new: Axes = pyplot.subplots(figsize=size, layout="constrained")[1]
        new.spines[["top", "right"]].set_visible(False)
        return new
    if not hasattr(ax, "add_collection"):
        raise TypeError(f"ax must be one Matplotlib Axes, but is a {type(ax).__name__}.")
    return ax


def room_for_labels(ax: Axes, *, across: bool) -> int:
    """How many labels fit side by side across the axes, or one above another."""
    pixels = ax.bbox.width if across else ax.bbox.height
    return max(int(pixels / ax.figure.dpi * 72 / LABEL_POINTS), 2)


def legible(label: object) -> str:
    """One short line, without the control characters that would break an SVG file."""
    text = "".join(c if c.isprintable() else " " for c in str(label)[: _LONGEST_LABEL + 1])
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def label_ticks(
    axis: Axis, places: Sequence[float], labels: Iterable[object], **style: Any
) -> None:
    texts = [legible(label) for label in labels]
    size = LABEL_POINTS + (1 if len(texts) <= 12 else -1)
    axis.set_ticks(places, texts, fontsize=size, **VERBATIM, **style)
    axis.set_tick_params(length=0)


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def require_result(result: object, field: str, function: str) -> None:
    if not hasattr(result, field):
        raise TypeError(f"result must come from {function}, but is a {type(result).__name__}.")
