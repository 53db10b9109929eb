"""Fast, exact clustering with SciPy's interface."""

from fastlinkage._core import __version__
from fastlinkage._distance import cdist, pdist, squareform
from fastlinkage._hierarchy._cuts import fcluster
from fastlinkage._hierarchy._readings import inconsistent, leaves_list
from fastlinkage._hierarchy._tree import is_valid_linkage
from fastlinkage._limits import Cancelled, limits
from fastlinkage._partition._kmeans import KMeansResult, kmeans

__all__ = [
    "Cancelled",
    "KMeansResult",
    "__version__",
    "cdist",
    "fcluster",
    "inconsistent",
    "is_valid_linkage",
    "kmeans",
    "leaves_list",
    "limits",
    "pdist",
    "squareform",
]
