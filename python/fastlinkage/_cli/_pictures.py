"""The picture of a clustering: its tree, and its points or its map."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import fastlinkage as fl
from fastlinkage._cli._items import Items
from fastlinkage._cli._methods import Clustering
from fastlinkage._cli._numbers import Values
from fastlinkage._cli._output import Writer
from fastlinkage._runtime._messages import optional_import

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "webp", "tif", "tiff")


def check_picture(name: str) -> None:
    optional_import("matplotlib", "cli", "--plot")
    if Path(name).suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"--plot must end in .png, .svg or .pdf, but is {name}.")


def figure(name: str, widths: list[float], height: float) -> tuple[list[Any], Writer]:
    """Panels side by side, and what saves them. It needs no display."""
    from matplotlib.figure import Figure

    canvas = Figure((sum(widths), height), dpi=150, layout="constrained")
    panels = canvas.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    return list(panels), lambda file: canvas.savefig(file, format=Path(name).suffix[1:].lower())


def cluster_picture(options: Namespace, items: Items, result: Clustering) -> Writer:
    # The condensed tree would be drawn in radians.
    densities = None if options.metric == "haversine" else result.densities
    widths: list[float] = [] if result.tree is None and densities is None else [8]
    widths += [6.5] * (items.points is not None or not widths)
    panels, writer = figure(options.plot, widths, 5)
    if result.tree is not None:
        count = int(result.labels.max()) + 1 if options.height is None else None
        fl.plot.dendrogram(
            result.tree, items.names(), n_clusters=count, height=options.height, ax=panels[0]
        )
        if options.metric == "haversine":
            panels[0].set_ylabel(f"{panels[0].get_ylabel()} (km)")
    elif densities is not None:
        fl.plot.condensed_tree(densities, ax=panels[0])
    if items.points is not None and options.metric == "haversine":
        _map(panels[-1], items.points, result)
    elif (X := items.points) is not None:
        filled = np.where(np.isnan(X), np.nansum(X / (~np.isnan(X)).sum(axis=0), axis=0), X)
        names = [name + " (standardized)" * options.standardize for name in items.axes()]
        fl.plot.scatter(filled, result.labels, column_labels=names, ax=panels[-1])
    elif result.tree is None and densities is None:
        fl.plot.cluster_sizes(result.labels, ax=panels[0])
    return writer


def _map(ax: Any, degrees: Values, result: Clustering) -> None:
    """North is up, and the globe is cut open in the widest gap between the places."""
    latitudes, longitudes = degrees[:, 0], (degrees[:, 1] + 180) % 360 - 180
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() > 90:  # otherwise they span the world, which is best known as it is
        longitudes = np.where(longitudes < ordered[gaps.argmax()], longitudes + 360, longitudes)
    plane = np.column_stack([longitudes, latitudes])
    fl.plot.scatter(plane, result.labels, column_labels=["longitude", "latitude"], ax=ax)
    middle = np.radians(latitudes.min() + latitudes.max()) / 2
    # To fill its panel, a map of the world would run past the poles.
    adjusted = "box" if np.ptp(longitudes) > 180 and np.ptp(latitudes) > 30 else "datalim"
    ax.set_aspect(1 / max(np.cos(middle), 0.1), adjustable=adjusted)
    ax.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
    ax.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS") if abs(y) <= 90 else "")


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 7)
    return f"{abs(angle):.10g}°{sides[int(angle < 0)] * (abs(angle) not in (0, 180))}"
