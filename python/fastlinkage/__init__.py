"""Fast, exact clustering with SciPy's interface."""

from fastlinkage._core import __version__
from fastlinkage._distance import cdist, pdist, squareform
from fastlinkage._hierarchy._cuts import cut_tree, fcluster
from fastlinkage._hierarchy._readings import (
    cophenet,
    inconsistent,
    leaves_list,
    optimal_leaf_ordering,
    to_newick,
)
from fastlinkage._hierarchy._tree import is_valid_linkage
from fastlinkage._limits import Cancelled, limits
from fastlinkage._partition._kmeans import KMeansResult, kmeans

__all__ = [
    "Cancelled",
    "KMeansResult",
    "__version__",
    "cdist",
    "cophenet",
    "cut_tree",
    "fcluster",
    "inconsistent",
    "is_valid_linkage",
    "kmeans",
    "leaves_list",
    "limits",
    "optimal_leaf_ordering",
    "pdist",
    "squareform",
    "to_newick",
]
