"""Estimators with scikit-learn's parameters and attributes, for pipelines and grid searches.

Each calls the function of the same name, and keeps its result as ``result_``. Threads, memory and
time are set with :func:`fastlinkage.limits`.
"""

from fastlinkage._results import _public
from fastlinkage._runtime import _messages

_messages.optional_import("sklearn", "sklearn", "fastlinkage.estimators")

from fastlinkage.estimators._agglomerative import AgglomerativeClustering, FeatureAgglomeration  # noqa: E402
from fastlinkage.estimators._centers import KMeans, KMedoids  # noqa: E402
from fastlinkage.estimators._density import DBSCAN  # noqa: E402
from fastlinkage.estimators._hdbscan import HDBSCAN  # noqa: E402
from fastlinkage.estimators._kmh import KMH  # noqa: E402
from fastlinkage.estimators._mixture import GaussianMixture  # noqa: E402

__all__ = [
    "DBSCAN",
    "HDBSCAN",
    "KMH",
    "AgglomerativeClustering",
    "FeatureAgglomeration",
    "GaussianMixture",
    "KMeans",
    "KMedoids",
]
_public.publish(globals())
