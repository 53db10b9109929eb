"""Fast, exact clustering with SciPy's interface."""

from fastlinkage._core import __version__
from fastlinkage._distance import cdist, pdist, squareform
from fastlinkage._limits import Cancelled, limits

__all__ = [
    "Cancelled",
    "__version__",
    "cdist",
    "limits",
    "pdist",
    "squareform",
]
