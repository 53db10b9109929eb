"""Pictures of clusterings, drawn with Matplotlib: ``pip install "fastlinkage[plot]"``.

Each function draws on `ax`, or on a new figure, and returns the axes. Cluster k has the same colour
in every picture, and noise is grey. Labels are never read as TeX.
"""

from fastlinkage._results import _public
from fastlinkage.plot._condensed import condensed_tree
from fastlinkage.plot._curves import (
    choose_k,
    k_distances,
    k_frequencies,
    null_distribution,
    ripley,
)
from fastlinkage.plot._dendrogram import dendrogram
from fastlinkage.plot._maps import coassociation, heatmap
from fastlinkage.plot._points import cluster_sizes, scatter, silhouette

__all__ = [
    "choose_k",
    "cluster_sizes",
    "coassociation",
    "condensed_tree",
    "dendrogram",
    "heatmap",
    "k_distances",
    "k_frequencies",
    "null_distribution",
    "ripley",
    "scatter",
    "silhouette",
]
_public.publish(globals())
