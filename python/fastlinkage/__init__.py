"""Fast, exact clustering with SciPy's interface."""

import importlib
from typing import TYPE_CHECKING

from fastlinkage._core import __version__
from fastlinkage._distance._pairwise import cdist, pdist, squareform
from fastlinkage._hierarchy._cuts import cut_tree, fcluster
from fastlinkage._hierarchy._linkage import (
    average,
    centroid,
    complete,
    linkage,
    linkage_vector,
    median,
    single,
    ward,
    weighted,
)
from fastlinkage._hierarchy._mst import MSTResult, mst
from fastlinkage._hierarchy._readings import (
    cophenet,
    inconsistent,
    leaves_list,
    optimal_leaf_ordering,
    to_newick,
)
from fastlinkage._hierarchy._tree import is_valid_linkage
from fastlinkage._results import _public
from fastlinkage._runtime._limits import Cancelled, limits

if TYPE_CHECKING:
    from scipy.cluster.hierarchy import (
        ClusterNode,
        DisjointSet,
        from_mlab_linkage,
        is_isomorphic,
        is_valid_im,
        set_link_color_palette,
    )
    from scipy.cluster.hierarchy import ClusterWarning as ClusterWarning

    from fastlinkage import datasets, metrics, tendency
    from fastlinkage import distributed as distributed
    from fastlinkage import estimators as estimators
    from fastlinkage import plot as plot
    from fastlinkage._accelerate._patching import accelerate
    from fastlinkage._batch import batch
    from fastlinkage._choose_k import ChooseKResult, choose_k
    from fastlinkage._density._dbscan import DBSCANResult, dbscan, k_distances
    from fastlinkage._density._hdbscan import HDBSCANResult, hdbscan
    from fastlinkage._distance._graphs import knn_graph, radius_graph
    from fastlinkage._hierarchy._dendrogram import dendrogram
    from fastlinkage._hierarchy._divisive import DivisiveResult, divisive
    from fastlinkage._hierarchy._flat import fclusterdata
    from fastlinkage._hierarchy._from_scipy import (
        correspond,
        is_monotonic,
        leaders,
        maxdists,
        maxinconsts,
        maxRstat,
        num_obs_linkage,
        to_mlab_linkage,
        to_tree,
    )
    from fastlinkage._kmh._evidence import EvidenceAccumulationResult, evidence_accumulation
    from fastlinkage._kmh._kmh import KMHResult, kmh
    from fastlinkage._mixture._gaussian import GaussianMixtureResult, gaussian_mixture
    from fastlinkage._mixture._latent import LatentClassResult, latent_class
    from fastlinkage._partition._kmeans import KMeansResult, kmeans
    from fastlinkage._partition._kmedoids import KMedoidsResult, kmedoids

__all__ = [
    "Cancelled",
    "ChooseKResult",
    "ClusterNode",
    "DBSCANResult",
    "DisjointSet",
    "DivisiveResult",
    "EvidenceAccumulationResult",
    "GaussianMixtureResult",
    "HDBSCANResult",
    "KMHResult",
    "KMeansResult",
    "KMedoidsResult",
    "LatentClassResult",
    "MSTResult",
    "__version__",
    "accelerate",
    "average",
    "batch",
    "cdist",
    "centroid",
    "choose_k",
    "complete",
    "cophenet",
    "correspond",
    "cut_tree",
    "datasets",
    "dbscan",
    "dendrogram",
    "divisive",
    "evidence_accumulation",
    "fcluster",
    "fclusterdata",
    "from_mlab_linkage",
    "gaussian_mixture",
    "hdbscan",
    "inconsistent",
    "is_isomorphic",
    "is_monotonic",
    "is_valid_im",
    "is_valid_linkage",
    "k_distances",
    "kmeans",
    "kmedoids",
    "kmh",
    "knn_graph",
    "latent_class",
    "leaders",
    "leaves_list",
    "limits",
    "linkage",
    "linkage_vector",
    "maxRstat",
    "maxdists",
    "maxinconsts",
    "median",
    "metrics",
    "mst",
    "num_obs_linkage",
    "optimal_leaf_ordering",
    "pdist",
    "radius_graph",
    "set_link_color_palette",
    "single",
    "squareform",
    "tendency",
    "to_mlab_linkage",
    "to_newick",
    "to_tree",
    "ward",
    "weighted",
]

# These are loaded on first use, so that importing costs little more than NumPy does.
_MODULES = ("datasets", "distributed", "estimators", "metrics", "plot", "tendency")
_NAMES_BY_MODULE = {
    "_accelerate._patching": ("accelerate",),
    "_batch": ("batch",),
    "_choose_k": ("ChooseKResult", "choose_k"),
    "_distance._graphs": ("knn_graph", "radius_graph"),
    "_kmh._evidence": ("EvidenceAccumulationResult", "evidence_accumulation"),
    "_kmh._kmh": ("KMHResult", "kmh"),
    "_hierarchy._dendrogram": ("dendrogram",),
    "_hierarchy._flat": ("fclusterdata",),
    "_hierarchy._from_scipy": (
        "correspond",
        "is_monotonic",
        "leaders",
        "maxRstat",
        "maxdists",
        "maxinconsts",
        "num_obs_linkage",
        "to_mlab_linkage",
        "to_tree",
    ),
    "_hierarchy._divisive": ("DivisiveResult", "divisive"),
    "_mixture._gaussian": ("GaussianMixtureResult", "gaussian_mixture"),
    "_mixture._latent": ("LatentClassResult", "latent_class"),
    "_density._dbscan": ("DBSCANResult", "dbscan", "k_distances"),
    "_density._hdbscan": ("HDBSCANResult", "hdbscan"),
    "_partition._kmeans": ("KMeansResult", "kmeans"),
    "_partition._kmedoids": ("KMedoidsResult", "kmedoids"),
}
# These are SciPy's own objects.
_SCIPYS = (
    "ClusterNode",
    "ClusterWarning",
    "DisjointSet",
    "from_mlab_linkage",
    "is_isomorphic",
    "is_valid_im",
    "set_link_color_palette",
)
_public.publish(globals())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _SCIPYS:
            return getattr(importlib.import_module("scipy.cluster.hierarchy"), name)
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
                _public.publish(globals())
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        shown = (name for name in globals() if name.startswith("__") or name in _MODULES)
        return sorted({*shown, *__all__})
