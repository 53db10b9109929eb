"""Arguments for any public function, drawn by the names in its signature."""

import inspect
import threading

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

import fastlinkage as fl
from fastlinkage._arguments._metric_names import NAMES
from tests.fuzz import arrays
from tests.fuzz.arrays import LARGEST, TINIEST, pick

_METRICS = sorted(set(NAMES.values()) - {"levenshtein"})
_LENGTHS = (TINIEST, 1e-170, 1e-3, 0.05, 0.05, 0.5, 0.5, 1, 3, 1e160, LARGEST)
# Left out, these would make a case slow or unrepeatable.
_ALWAYS_GIVEN = {"random_state", "n_simulations", "n_samples", "n_runs", "k_values", "n_references"}


class Scene:
    """The sizes that the arguments of one call agree on."""

    def __init__(self, rng):
        self.rng, self.n, self.d = rng, arrays.rows(rng), arrays.columns(rng)
        self.k = min(pick(rng, [1, 2, 2, 3, 3, 5, self.n]), self.n)
        self.metric = "euclidean"
        self.covariance_type = pick(rng, ["full", "tied", "diag", "spherical"])

    def one_of(self, *values):
        return pick(self.rng, values)

    def table(self, n=None):
        return arrays.table(self.rng, n or self.n, self.d)

    def condensed(self):
        return arrays.in_any_dtype(self.rng, arrays.distances(self.rng, self.n))

    def square(self):
        return arrays.in_any_dtype(self.rng, squareform(arrays.distances(self.rng, self.n)))

    def graph(self):
        """Some of the distances, each in one direction."""
        is_known = self.rng.random((self.n, self.n)) < self.one_of(0, 0.1, 0.5, 1)
        pairs = np.nonzero(np.triu(is_known, 1))
        square = squareform(arrays.distances(self.rng, self.n))
        return sparse.coo_array((square[pairs], pairs), shape=square.shape)

    def data(self, n=None):
        """What the metric measures."""
        if self.metric == "levenshtein":
            return arrays.strings(self.rng, n or self.n)
        if self.metric == "precomputed":
            return self.one_of(self.condensed, self.square, self.square, self.graph)()
        return self.table(n)

    def metric_arguments(self):
        if self.metric == "minkowski":
            return {"p": self.one_of(0.01, 0.5, 1, 3, 500, 1e300, np.inf)}
        if self.rng.random() < 0.7:
            return {}
        if self.metric == "mahalanobis":
            return {"VI": np.diag(arrays.weights(self.rng, self.d))}
        return {"V" if self.metric == "seuclidean" else "w": arrays.weights(self.rng, self.d)}

    def covariances(self):
        k, d, size = self.k, self.d, self.one_of(*_LENGTHS)
        shapes = {"full": [np.eye(d)] * k, "tied": np.eye(d), "diag": np.ones((k, d))}
        return size * np.array(shapes.get(self.covariance_type, np.ones(k)))

    def box(self):
        size = self.one_of(*_LENGTHS)
        return self.one_of((0, size), (-size, size), (np.full(self.d, -99), np.full(self.d, 99)))


def _cityblock(u, v, w=None):
    """A callable receives rows of any dtype and length, and may be given a mistake."""
    try:
        return sum(abs(float(a) - float(b)) for a, b in zip(u, v, strict=True))
    except (TypeError, ValueError):
        return None


def _always_giving(X):
    return lambda rng: X


def any_metric(scene):
    special = ["euclidean", "precomputed", "precomputed", "levenshtein", _cityblock]
    return pick(scene.rng, scene.one_of(_METRICS, special))


# A sequence holds the values to choose from, and a function draws one for the scene.
BY_NAME = {
    **dict.fromkeys(["X", "XA"], Scene.data),
    **dict.fromkeys(["n_clusters", "n_components"], lambda s: s.k),
    **dict.fromkeys(
        ["labels", "a", "b", "labels_true", "labels_pred"], lambda s: arrays.labels(s.rng, s.n)
    ),
    **dict.fromkeys(["eps", "radius", "max_radius", "spread", "volume", "height"], _LENGTHS),
    **dict.fromkeys(["tol", "variance_floor", "reg_covar", "distance_threshold"], (0, *_LENGTHS)),
    **dict.fromkeys(["optimal_ordering", "checks", "throw", "warning"], (False, True)),
    **dict.fromkeys(["copy_x", "warm_start", "compute_distances"], (False, True)),
    **dict.fromkeys(["min_samples", "min_cluster_size", "n_probes", "depth"], (1, 2, 3, 5, 99)),
    **dict.fromkeys(["n_init", "n_runs", "n_samples", "n_threads", "n_jobs"], (1, 2, 3)),
    **dict.fromkeys(["client", "result", "column_linkage"], (None,)),
    **dict.fromkeys(["max_points", "max_cells", "max_leaves", "sample_size"], (None, 3, 8, 30)),
    **dict.fromkeys(["out", "extraarg", "memory", "metric_params"], (None,)),
    **dict.fromkeys(["verbose_interval", "leaf_size"], (10,)),
    **dict.fromkeys(["covariances_init", "precisions_init"], Scene.covariances),
    **dict.fromkeys(["selection", "cluster_selection_method"], ("eom", "leaf")),
    **dict.fromkeys(["epsilon", "cluster_selection_epsilon"], (0, *_LENGTHS)),
    **dict.fromkeys(["allow_single_cluster", "copy"], (False, True)),
    "max_cluster_size": [None, 2, 5, 99],
    "store_centers": [None, "centroid", "medoid", "both"],
    "y": lambda s: s.condensed() if s.rng.random() < 0.3 else s.data(),
    "XB": lambda s: s.data(arrays.rows(s.rng)),
    "Y": Scene.condensed,
    **dict.fromkeys(["Z", "row_linkage"], lambda s: arrays.tree(s.rng, s.n)),
    "row_labels": lambda s: arrays.strings(s.rng, s.n),
    "column_labels": lambda s: arrays.strings(s.rng, s.d),
    "R": lambda s: np.abs(arrays.table(s.rng, s.n, 4)[1:]),
    "absent": [np.inf, np.inf, LARGEST, 3],
    "algorithm": ["auto"],
    "alpha": [0.2, 0.5, 0.99],
    "alternative": ["clustered", "regular", "two-sided"],
    "ax": [None],
    "cancel": lambda s: threading.Event(),
    "cmap": ["magma"],
    "compute_full_tree": ["auto", True],
    "connectivity": lambda s: s.one_of(None, s.graph(), s.graph().toarray()),
    "covariance_type": lambda s: s.covariance_type,
    "criterion": ["inconsistent", "distance", "maxclust", "monocrit", "maxclust_monocrit"],
    "d": lambda s: s.d,
    "datasets": lambda s: [s.table(), s.table(3)],
    "dtype": [np.float64, np.float32, "float32"],
    "exponent": [1e-300, 0.5, 1, 50, 1e300],
    "force": ["no", "tomatrix", "tovector"],
    "function": lambda s: s.one_of(fl.linkage, fl.mst),
    "init": lambda s: s.one_of("auto", "k-means++", "random", s.table(s.k)),
    "init_params": ["kmeans", "k-means++", "random", "random_from_data"],
    "k": lambda s: s.k,
    "k_values": lambda s: s.one_of([1], [s.k], range(1, min(s.n, 4) + 1), {1, s.k, s.n}),
    "max_height": [None, 0, np.inf, *_LENGTHS],
    "max_iter": [1, 2, 20],
    "max_memory": [1, 2000, 20_000, "100MB"],
    "mean_size": [TINIEST, 0.5, 5, 1e300],
    "means_init": lambda s: s.table(s.k),
    "metric": any_metric,
    "model": [None, None, "gaussian_mixture", "latent_class"],
    "monocrit": lambda s: arrays.table(s.rng, s.n, 1)[1:, 0],
    "n": lambda s: s.one_of(0, s.n, s.n, s.n),
    "n_references": [2],
    "n_simulations": [19],
    "name": ["tree"],
    "null": ["auto", "monte_carlo", "asymptotic"],
    "on_error": ["raise"],
    "orientation": ["top", "left"],
    "p": [None, 1, 3],
    "preserve_input": [True],
    "progress": lambda s: s.one_of(False, lambda done, total: None),
    "random_state": [0, 1, 2**32 - 1],
    "reference": ["pca", "box", "permutation"],
    "rule": ["global", "first"],
    "sample_weight": lambda s: arrays.weights(s.rng, s.n),
    "sampler": lambda s: _always_giving(s.table()),
    "t": [0, 1, 2, 3, np.inf, *_LENGTHS],
    "test": lambda s: s.one_of(fl.tendency.hopkins, fl.tendency.dip_test),
    "ties": ["any", "any", "scipy"],
    "timeout": [60, np.inf],
    "variant": ["stability", "paper"],
    "verbose": [0, 1],
    "weights_init": lambda s: s.rng.dirichlet(np.full(s.k, s.one_of(0.01, 1))),
    "window": lambda s: s.one_of("box", "periodic", "frame", "hull", "sphere", s.box()),
}


def draw(scene, function, own):
    """Keyword arguments. `own` comes before `BY_NAME`, and each parameter must be in one."""
    parameters, ways, drawn = inspect.signature(function).parameters, BY_NAME | own, {}
    # The metric is first, since the data depend on it.
    for name in sorted(parameters, key=lambda name: name != "metric"):
        parameter = parameters[name]
        if name == "metric_args":
            drawn |= scene.metric_arguments()
        elif parameter.kind is not parameter.VAR_KEYWORD:
            way = ways[name]
            is_needed = parameter.default is parameter.empty or name in _ALWAYS_GIVEN
            share = 0.7 if name in ("metric", "method", "window", "covariance_type") else 0.25
            if is_needed or scene.rng.random() < share:
                drawn[name] = way(scene) if callable(way) else pick(scene.rng, way)
                scene.metric = drawn.get("metric", "euclidean")
    return drawn
