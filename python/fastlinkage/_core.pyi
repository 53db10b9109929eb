from collections.abc import Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import Floats
from fastlinkage._arguments._dissimilarities import Data
from fastlinkage._arguments._graphs import Sparse
from fastlinkage._arguments._metric_names import Metric
from fastlinkage._arguments._sparse import Csr
from fastlinkage._mixture._em import Answers, Steps
from fastlinkage._mixture._units import Gaussians, Units
from fastlinkage._runtime._limits import Call
from fastlinkage.tendency._windows import Batch

__version__: str
SCIPY_ROWS: int
UNQUERIED_BYTES: int

# runtime
def reserve(call: Call, need: int) -> None: ...
def default_threads() -> int: ...
def start_trace() -> None: ...
def finish_trace() -> dict[str, int]: ...
def simd_level() -> str: ...
def simd_levels() -> list[str]: ...

# distance
def pdist(
    call: Call, x: Floats, metric: Metric, out: NDArray[Any], as_scipy: bool = False
) -> bool: ...
def cdist(
    call: Call,
    a: Floats,
    b: Floats,
    metric: Metric,
    out: NDArray[Any],
    as_scipy: bool = False,
    names: tuple[str, str] | None = None,
) -> bool: ...
def nearest_rows(
    call: Call, x: Floats, kept: Floats, metric: Metric, n_fitted: int, out: NDArray[np.int64]
) -> None: ...
def column_ranges(call: Call, x: Floats, argument: str) -> tuple[list[float], list[float]]: ...
def check_square(call: Call, data: Data) -> None: ...
def squareform(
    call: Call, source: NDArray[np.uint8], target: NDArray[np.uint8], n: int, size: int
) -> None: ...

# linkage
def linkage_algorithms(method: str) -> list[str]: ...
def linkage(
    call: Call,
    data: Data,
    method: str,
    algorithm: str,
    weights: NDArray[np.float64] | None,
    in_float32: bool,
    max_height: float = ...,
    as_scipy: bool = False,
) -> tuple[NDArray[np.float64], bool]: ...
def untied_linkage(
    call: Call, data: Data, method: str, max_height: float
) -> tuple[NDArray[np.float64], bool] | None: ...
def linkage_in_place(
    call: Call,
    condensed: Floats,
    rows: int,
    method: str,
    algorithm: str,
    weights: NDArray[np.float64] | None,
    max_height: float,
    as_scipy: bool,
) -> tuple[NDArray[np.float64], bool]: ...
def small_linkage(y: object, method: str) -> NDArray[np.float64] | None: ...
def mst(
    call: Call, data: Data, algorithm: str
) -> tuple[NDArray[np.int64], NDArray[np.float64], bool]: ...

# graph
def knn_graph(
    call: Call, data: Data, k: int
) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]]: ...
def radius_graph(
    call: Call, data: Data, radius: float
) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]]: ...
def sparse_linkage(
    call: Call,
    matrix: Sparse,
    absent: float,
    method: str,
    weights: NDArray[np.float64] | None,
    max_height: float,
) -> tuple[NDArray[np.float64], bool]: ...
def sparse_mst(
    call: Call, matrix: Sparse, absent: float
) -> tuple[NDArray[np.int64], NDArray[np.float64], bool]: ...
def sparse_dbscan(
    call: Call,
    matrix: Sparse,
    eps: float,
    min_samples: float,
    weights: NDArray[np.float64] | None,
    labels: NDArray[np.int64],
    is_core: NDArray[np.bool_],
) -> None: ...
def connected_linkage(
    call: Call,
    data: Data,
    connectivity: Sparse,
    method: str,
    weights: NDArray[np.float64] | None,
    max_height: float,
) -> tuple[tuple[NDArray[np.float64], bool] | None, int]: ...

# tree
def check_tree(
    call: Call, z: NDArray[np.float64], argument: str, checks_counts: bool = True
) -> None: ...
def fcluster(
    call: Call,
    z: NDArray[np.float64],
    depth: int | None,
    values: NDArray[np.float64] | None,
    threshold: float,
    most: int | None,
    labels: NDArray[np.int32],
) -> None: ...
def inconsistent(
    call: Call, z: NDArray[np.float64], depth: int, out: NDArray[np.float64]
) -> None: ...
def cut_tree(
    call: Call,
    z: NDArray[np.float64],
    counts: list[int] | None,
    heights: list[float] | None,
    least_size: int,
    labels: NDArray[np.int64],
) -> None: ...
def cophenet(
    call: Call, z: NDArray[np.float64], given: Data | None, out: NDArray[np.float64]
) -> float | None: ...
def optimal_leaf_ordering(
    call: Call, z: NDArray[np.float64], data: Data, out: NDArray[np.float64]
) -> None: ...
def reserve_leaf_order(call: Call, data: Data) -> None: ...
def to_newick(call: Call, z: NDArray[np.float64], names: list[str] | None) -> str: ...
def leaves_list(call: Call, z: NDArray[np.float64], out: NDArray[np.uint32]) -> None: ...

# score
def adjusted_rand(call: Call, a: NDArray[np.int64], b: NDArray[np.int64]) -> float: ...
def pair_counts(call: Call, a: NDArray[np.int64], b: NDArray[np.int64]) -> list[int]: ...
def information(
    call: Call, a: NDArray[np.int64], b: NDArray[np.int64], with_expected: bool
) -> tuple[float, float, list[float], list[int], int, int]: ...
def number_labels(call: Call, labels: NDArray[np.int64]) -> NDArray[np.int64]: ...
def contingency(call: Call, a: NDArray[np.int64], b: NDArray[np.int64]) -> NDArray[np.uint32]: ...
def adjusted_rand_matrix(call: Call, labellings: NDArray[np.int64]) -> NDArray[np.float64]: ...
def silhouettes(call: Call, data: Data, labels: NDArray[np.int64]) -> NDArray[np.float64]: ...
def dispersion_score(
    call: Call, x: Floats, labels: NDArray[np.int64], name: str, sparse: Csr | None
) -> float: ...

# ensemble
def cell_spreads(
    call: Call,
    x: NDArray[np.float64],
    labels: NDArray[np.int64],
    centers: NDArray[np.float64],
    d: int,
) -> NDArray[np.float64]: ...
def coassociation_linkage(
    call: Call, cells: NDArray[np.uint32], n_partitions: int, averages: bool
) -> NDArray[np.float64]: ...

# kmeans
def kmeans_fit(
    call: Call,
    x: Floats,
    weights: NDArray[np.float64] | None,
    counts: Sequence[int],
    settings: tuple[int, str | NDArray[np.float64], int, int, float, str, bool],
) -> list[tuple[NDArray[np.int64], NDArray[np.float64], float, int, int, bool, int]]: ...
def kmeans_predict_few(x: Floats, centers: Floats) -> NDArray[np.int64] | None: ...
def sparse_kmeans_fit(
    call: Call,
    x: tuple[Floats, Csr],
    weights: NDArray[np.float64] | None,
    k: int,
    is_narrow: bool,
    settings: tuple[int, str | NDArray[np.float64], int, int, float, str, bool],
) -> tuple[
    NDArray[np.int64], tuple[NDArray[np.int64], NDArray[np.float64]], float, int, int, bool, int
]: ...
def kmeans_predict(
    call: Call, x: Floats, centers: Floats, metric: str, sparse: Csr | None = None
) -> NDArray[np.int64]: ...

# tendency
def nearest_in_samples(
    call: Call, batch: Batch, queries: Batch, skips: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def spanning_trees(call: Call, batch: Batch) -> NDArray[np.int64]: ...
def sparse_layers(call: Call, batch: Batch) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def ball_counts(call: Call, batch: Batch, tested: int, radius: float) -> NDArray[np.int64]: ...
def pair_histograms(
    call: Call, batch: Batch, tested: int, reach: float, bins: int
) -> NDArray[np.int64]: ...
def cell_dips(
    call: Call, batch: Batch, cell_counts: list[int], seed: int
) -> tuple[
    NDArray[np.float64],
    tuple[int, NDArray[np.int64], tuple[int, int], NDArray[np.float64], tuple[float, float]],
]: ...
def group_dip(call: Call, x: NDArray[np.float64], labels: NDArray[np.uint32]) -> float: ...
def check_dissimilarities(call: Call, data: Data) -> None: ...
def edges_to_connect(call: Call, n: int, edges: NDArray[np.int64]) -> int: ...
def random_edges_to_connect(call: Call, n: int, count: int, seed: int) -> list[int]: ...
def keep_apart(
    call: Call, points: NDArray[np.float64], settled: int, distance: float, most: int
) -> NDArray[np.int64]: ...

# mixture
def gaussian_em(
    call: Call,
    x: Floats,
    units: Units,
    model: Gaussians,
    job: Steps | Answers,
    least: NDArray[np.float64] | None,
) -> tuple[list[float], bool, list[bool]]: ...
def latent_em(
    call: Call,
    codes: NDArray[np.uint32],
    starts: list[int],
    weights: NDArray[np.float64],
    probabilities: NDArray[np.float64],
    job: Steps | Answers,
) -> tuple[list[float], bool]: ...
def number_values(
    call: Call, cells: NDArray[np.uint8], size: int, columns: int, codes: NDArray[np.uint32]
) -> list[list[int]]: ...

# dbscan
def dbscan(
    call: Call,
    data: Data,
    eps: float,
    min_samples: float,
    weights: NDArray[np.float64] | None,
    labels: NDArray[np.int64],
    is_core: NDArray[np.bool_],
) -> None: ...
def dbscan_predict(
    call: Call,
    x: Floats,
    cores: Floats,
    metric: Metric,
    eps: float,
    fitted_rows: int,
    out: NDArray[np.int64],
) -> None: ...
def hdbscan(call: Call, data: Data, settings: tuple[Any, ...]) -> dict[str, Any]: ...
def sparse_hdbscan(call: Call, matrix: Sparse, settings: tuple[Any, ...]) -> dict[str, Any]: ...
def hdbscan_attach(
    call: Call,
    x: Floats,
    kept: Floats,
    metric: Metric,
    core_distances: NDArray[np.float64],
    min_samples: int,
    alpha: float,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def k_distances(call: Call, data: Data, k: int, out: NDArray[np.float64]) -> None: ...

# kmedoids
def kmedoids(
    call: Call, data: Data, k: int, start: list[int] | None, n_init: int, max_iter: int, seed: int
) -> tuple[NDArray[np.int64], list[int], float, int, bool, int]: ...

# divisive
def bisecting_kmeans(
    call: Call, x: Floats, n_clusters: int | None, n_init: int, seed: int
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]: ...
def diana(
    call: Call, data: Data, n_clusters: int | None
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]: ...
def descend(
    call: Call, x: Floats, z: NDArray[np.float64], centers: Floats, labels: NDArray[np.int64]
) -> None: ...

# chunks
def kmeans_tally(
    call: Call,
    x: Floats,
    weights: NDArray[np.float64] | None,
    labels: NDArray[np.int64],
    centers: NDArray[np.float64],
    scale: float,
) -> tuple[
    NDArray[np.float64],
    NDArray[np.float64],
    NDArray[np.float64],
    NDArray[np.float64],
    NDArray[np.int64],
]: ...
def spell_rows(
    call: Call, x: NDArray[np.floating], separator: bytes
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]: ...

_Slots: TypeAlias = NDArray[np.uint32]
_Reals: TypeAlias = NDArray[np.float64]
_Centroids: TypeAlias = tuple[_Slots, _Reals, _Reals, _Reals]

@final
class Coordinator:
    def __new__(cls, call: Call, method: str, n: int, k: int, max_key: float) -> Self: ...
    @property
    def n_bytes(self) -> int: ...
    def receive_lists(self, call: Call, slots: _Slots, ids: _Slots, keys: _Reals) -> None: ...
    def receive_keys(self, call: Call, pairs: _Slots, keys: _Reals) -> None: ...
    def round(
        self, call: Call
    ) -> tuple[tuple[_Slots, _Reals], _Reals, _Slots, _Slots, _Reals, _Slots, _Slots]: ...

def as_points(call: Call, extremes: Floats, x: Floats, metric: Metric, out: _Reals) -> int: ...
def copy_rows(
    call: Call, source: _Reals, rows: NDArray[np.intp], target: _Reals, places: NDArray[np.intp]
) -> None: ...
def nearest_in_block(
    call: Call,
    method: str,
    block: _Centroids,
    seekers: Sequence[_Centroids] | None,
    k: int,
    limit: float,
) -> tuple[_Slots, _Reals]: ...
def keys_of_pairs(
    call: Call, method: str, parts: Sequence[_Centroids], pairs: _Slots
) -> _Reals: ...
def merge_block(call: Call, method: str, block: _Centroids) -> tuple[_Slots, _Reals]: ...
def merge_centroids(
    call: Call, method: str, points: _Reals, spreads: _Reals, rows: _Slots, masses: _Reals
) -> None: ...
def pool_lists(
    call: Call, parts: Sequence[tuple[_Slots, _Reals]], count: int, k: int
) -> tuple[_Slots, _Reals]: ...
def spanning_forest(
    call: Call, ends: NDArray[np.int64], lengths: NDArray[np.float64], n: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def linkage_of_merges(
    call: Call, ends: NDArray[np.int64], heights: NDArray[np.float64], n: int, max_height: float
) -> NDArray[np.float64]: ...
