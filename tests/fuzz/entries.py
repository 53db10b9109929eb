"""For each public function and estimator: its own arguments, and what a valid result is.

A check receives the result, the scene and the arguments. That no number is NaN, and that none is
infinite without a warning, is checked for all of them in `calls`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

import fastlinkage as fl
from tests.fuzz import arrays
from tests.fuzz.arguments import Scene
from tests.oracles.trees import METHODS, assert_well_formed


class Entry(NamedTuple):
    check: Callable
    own: dict | None = None
    # Given the arguments, whether the manual allows NaN and infinity in the result.
    may_be_undefined: Callable = lambda arguments: False
    # The function whose result a picture draws.
    source: str | None = None
    # Given the arguments, whether the manual allows infinity, though not NaN.
    may_be_infinite: Callable = lambda arguments: False


def _always(arguments):
    return True


def _may_stop_early(arguments):
    """At `max_height`, or where distances are absent or infinite. A callable's may overflow."""
    y = arguments.get("y", arguments.get("X"))
    is_endless = isinstance(y, np.ndarray) and y.dtype.kind in "fO" and (y == np.inf).any()
    is_open = "max_height" in arguments or callable(arguments.get("metric"))
    return is_endless or is_open or sparse.issparse(y)


def _has_undefined_pairs(arguments):
    metric = arguments.get("metric", "euclidean")
    undefined = ("cosine", "correlation", "braycurtis", "dice", "sokalsneath", "jensenshannon")
    has_no_weight = not np.any(arguments.get("w", 1))
    return callable(metric) or metric in (*undefined, "nan_euclidean") or has_no_weight


def within(values, low, high):
    assert np.all((low <= np.asarray(values)) & (np.asarray(values) <= high)), values


def labelling(labels, n, k, least=0):
    assert labels.shape == (n,)
    assert labels.dtype.kind == "i"
    within(labels, least, k - 1)


def _tree(Z, scene, _=None):
    Z = np.nan_to_num(Z)
    Z[:, :2].sort(axis=1)
    assert_well_formed(Z, scene.n)


def _spanning_tree(result, scene, _):
    from scipy.cluster.hierarchy import DisjointSet

    parts = DisjointSet(range(scene.n))
    assert all(parts.merge(*edge) for edge in result.edges.tolist())
    assert parts.n_subsets == 1
    assert (result.lengths[:-1] <= result.lengths[1:]).all()


def _distances(result, scene, arguments):
    n = scene.n
    assert result.shape == ((n, len(arguments["XB"])) if "XB" in arguments else (n * (n - 1) // 2,))
    assert not (result < 0).any() or arguments["metric"] == "dice"  # as SciPy's, beyond 0 and 1


def _graph(graph, scene, arguments):
    assert graph.shape == (scene.n, scene.n)
    within(graph.data, 0, arguments.get("radius", np.inf))
    assert "k" not in arguments or (np.diff(graph.indptr) == arguments["k"]).all()


def _partition(result, scene, arguments):
    k = arguments.get("n_clusters") or getattr(result, "n_clusters", scene.n)
    labelling(
        result.labels,
        scene.n,
        k,
        least=-1 if hasattr(result, "core_distances") or "eps" in arguments else 0,
    )
    within(getattr(result, "inertia", 0), 0, np.inf)
    within(getattr(result, "confidence", 0), 0, 1)
    if hasattr(result, "linkage"):
        assert fl.is_valid_linkage(np.nan_to_num(result.linkage), throw=True)


def _mixture(result, scene, _):
    labelling(result.labels, scene.n, scene.k)
    within(result.weights, 0, 1 + 1e-12)
    np.testing.assert_allclose(result.weights.sum(), 1)


def _choice(result, scene, arguments):
    assert result.n_clusters in arguments["k_values"]
    if np.isnan(result.scores[result.k_values == result.n_clusters]).any():
        assert len(np.unique(arguments["X"].astype(float), axis=0)) <= result.n_clusters


def _test(result, scene, _):
    within(result.pvalue, 0, 1)
    within(result.n_points, 1, scene.n)


def _assessment(result, scene, _):
    assert result.verdict in str(result)
    for test in result.tests.values():
        _test(test, scene, None)


def _points(X, _, arguments):
    assert X.ndim == 2
    assert len(X) == arguments["n"]


def _between(low, high):
    return lambda result, *_: within(result, low, high)


def _holds(condition):
    def check(result, scene, _):
        assert condition(result, scene), result

    return check


def _limits(block, *_):
    assert hasattr(block, "__enter__")


def _fitted(model, scene, _):
    if hasattr(model, "labels_"):
        labelling(model.labels_, scene.n, scene.n, least=-1)
    else:
        np.testing.assert_allclose(model.weights_.sum(), 1)


def _fitted_with_flaws(model, scene, _):
    """As in scikit-learn, a row with an infinity gets -2, and one with NaN gets -3 and NaN."""
    labelling(model.labels_, scene.n, scene.n, least=-3)
    np.testing.assert_array_equal(np.isnan(model.probabilities_), model.labels_ == -3)


def _region(scene):
    size = scene.one_of(1e-300, 1, 1e300, arrays.LARGEST)
    ball = ("ball", scene.one_of(0, -size, np.ones(scene.d)), size)
    return scene.one_of(scene.box(), ball, ("hull", scene.table()))


def _answers(scene):
    words = np.array([None, np.nan, "a", "b", 1, 2.5, True], object)
    return scene.one_of(scene.table(), scene.rng.choice(words, (scene.n, scene.d)))


def _chunks(scene):
    import dask.array

    sizes = scene.one_of(1 + scene.n // 4, 1 + scene.n // 2, -1), scene.one_of(-1, -1, 2)
    return dask.array.from_array(scene.table(), sizes)


def _picture(own=None, source=None):
    return Entry(_holds(lambda ax, _: ax.has_data()), own, source=source)


_BATCH = Entry(_holds(lambda results, _: len(results) == 2), {"random_state": [None]})
_ALGORITHMS = ["auto", "nn_chain", "mutual_pairs", "greedy", "prim", "boruvka"]
_RULES = ["gap", "hartigan", "krzanowski_lai", "elbow", "silhouette", "calinski_harabasz"]
_MEDOIDS = {"init": lambda s: s.rng.permutation(s.n)[: s.k]}
_NAMES = {"labels": lambda s: s.one_of(arrays.strings, arrays.labels)(s.rng, s.n)}
_TESTS = ["cox_lewis", "dip_test", "hopkins", "interpoint_test", "mst_test", "ordinal_test"]
_TESTS += ["quadrat_test", "ripley_test", "scan_test", "sparse_decomposition"]
_SHARES = ["rand", "fowlkes_mallows", "normalized_mutual_info", "homogeneity", "completeness"]
_BETA = {"beta": [0, 0.5, 1e300]}
_MEANS = {"average_method": ["min", "max", "geometric", "arithmetic"]}
_SWITCHES = ["get_leaves", "show_leaf_counts", "no_labels", "show_contracted"]
_DENDROGRAM = {
    **dict.fromkeys(_SWITCHES, (False, True)),
    **dict.fromkeys(["count_sort", "distance_sort"], (False, True, "descending")),
    **dict.fromkeys(["leaf_font_size", "leaf_rotation"], (None, 8)),
    **dict.fromkeys(["leaf_label_func", "link_color_func"], (None, "C{}".format)),
    "no_plot": [True],
    "p": [0, 1, 3],
    "truncate_mode": ["lastp", "level"],
    "color_threshold": [0, 0.5, np.inf],
    "above_threshold_color": ["k"],
    **_NAMES,
}
_FOR_EACH_MERGE = _holds(lambda values, s: values.shape == (s.n - 1,))
_PROCESSES = ["uniform", "neyman_scott", "sequential_inhibition"]

ENTRIES = {
    **dict.fromkeys(METHODS, Entry(_tree, may_be_infinite=_may_stop_early)),
    "linkage": Entry(
        _tree, {"method": METHODS, "algorithm": _ALGORITHMS}, may_be_infinite=_may_stop_early
    ),
    "linkage_vector": Entry(_tree, {"method": METHODS}, may_be_infinite=_may_stop_early),
    "mst": Entry(
        _spanning_tree, {"algorithm": ["auto", "prim", "boruvka"]}, may_be_infinite=_may_stop_early
    ),
    "knn_graph": Entry(_graph),
    "radius_graph": Entry(_graph),
    "pdist": Entry(_distances, None, _has_undefined_pairs),
    "cdist": Entry(_distances, None, _has_undefined_pairs),
    "squareform": Entry(
        _holds(lambda y, s: y.shape in ((s.n, s.n), (s.n * (s.n - 1) // 2,))),
        {"X": lambda s: s.one_of(s.condensed, s.square)()},
        _always,
    ),
    "fcluster": Entry(lambda labels, s, _: labelling(labels, s.n, s.n + 1, least=1)),
    "cut_tree": Entry(lambda cuts, s, _: labelling(cuts[:, 0], s.n, s.n, least=-1)),
    "cophenet": Entry(
        _holds(lambda c, s: len(c[1] if type(c) is tuple else c) == s.n * (s.n - 1) // 2),
        None,
        lambda arguments: "Y" in arguments,
    ),
    "inconsistent": Entry(_holds(lambda R, s: R.shape == (s.n - 1, 4) and (R[:, :3] >= 0).all())),
    "leaves_list": Entry(_holds(lambda order, s: sorted(order) == list(range(s.n)))),
    "is_valid_linkage": Entry(_holds(lambda is_valid, _: is_valid is True)),
    "optimal_leaf_ordering": Entry(_tree),
    "to_newick": Entry(_holds(lambda text, s: text.count(",") >= s.n - 1), _NAMES),
    "dendrogram": Entry(_holds(lambda d, _: len(d["ivl"]) == len(d["icoord"]) + 1), _DENDROGRAM),
    "fclusterdata": Entry(
        lambda labels, s, _: labelling(labels, s.n, s.n + 1, least=1), {"method": METHODS}
    ),
    "to_tree": Entry(_holds(lambda root, s: root.count == s.n), {"rd": [False]}),
    "to_mlab_linkage": Entry(_holds(lambda Z, s: len(Z) == s.n - 1)),
    "num_obs_linkage": Entry(_holds(lambda n, s: n == s.n)),
    "correspond": Entry(_holds(lambda does, _: does is True)),
    "is_monotonic": Entry(_holds(lambda is_so, _: type(is_so) is bool)),
    "maxdists": Entry(_FOR_EACH_MERGE),
    "maxinconsts": Entry(_FOR_EACH_MERGE, None, _always),
    "maxRstat": Entry(_FOR_EACH_MERGE, {"i": range(4)}, _always),
    "leaders": Entry(
        _holds(lambda found, s: sorted(found[0]) == list(range(s.n))),
        {"T": lambda s: s.rng.permutation(s.n) - 2},
    ),
    "divisive": Entry(_partition, {"method": ["kmeans", "diana"]}),
    "kmeans": Entry(_partition, {"metric": ["euclidean", "cosine", "cityblock"]}),
    "kmedoids": Entry(_partition, _MEDOIDS),
    "kmh": Entry(_partition),
    "evidence_accumulation": Entry(_partition, {"method": ["single", "average"]}),
    "dbscan": Entry(_partition),
    "hdbscan": Entry(_partition, may_be_infinite=_may_stop_early),
    "k_distances": Entry(_between(0, np.inf), may_be_infinite=_may_stop_early),
    "gaussian_mixture": Entry(_mixture),
    "latent_class": Entry(_mixture, {"X": _answers}),
    "choose_k": Entry(
        _choice,
        {"method": [*_RULES, "rule_of_thumb", "aic", "bic"], "covariance_type": ["full"]},
        _always,
    ),
    "batch": _BATCH,
    "limits": Entry(_limits),
    "metrics.adjusted_rand_score": Entry(_between(-1, 1)),
    "metrics.adjusted_mutual_info_score": Entry(_between(-np.inf, 1), _MEANS),
    **{f"metrics.{name}_score": Entry(_between(0, 1), _MEANS) for name in _SHARES},
    "metrics.v_measure_score": Entry(_between(0, 1 + 1e-15), _BETA),
    "metrics.homogeneity_completeness_v_measure": Entry(_between(0, 1 + 1e-15), _BETA),
    "metrics.contingency_matrix": Entry(
        _holds(lambda table, s: table.sum() == s.n), {"eps": [None], "sparse": [False, True]}
    ),
    "metrics.silhouette_samples": Entry(_between(-1, 1)),
    "metrics.silhouette_score": Entry(_between(-1, 1)),
    "metrics.calinski_harabasz_score": Entry(_between(0, np.inf)),
    "metrics.davies_bouldin_score": Entry(_between(0, np.inf)),
    **{f"tendency.{name}": Entry(_test) for name in _TESTS},
    "tendency.assess": Entry(_assessment, {"n_simulations": [119]}),
    "tendency.power": Entry(_between(0, 1)),
    **{f"datasets.{name}": Entry(_points, {"window": _region}) for name in _PROCESSES},
    "datasets.lattice": Entry(_holds(lambda X, s: 1 <= len(X) <= s.n), {"window": _region}),
    "datasets.packing_density": Entry(_between(0, np.inf), None, _always),
    "estimators.AgglomerativeClustering": Entry(
        _fitted, {"linkage": METHODS}, may_be_infinite=_may_stop_early
    ),
    "estimators.DBSCAN": Entry(_fitted, may_be_infinite=_may_stop_early),
    "estimators.HDBSCAN": Entry(_fitted_with_flaws, None, _always),
    "estimators.FeatureAgglomeration": Entry(
        lambda model, s, _: labelling(model.labels_, s.d, s.d),
        {"linkage": METHODS, "pooling_func": (np.mean, np.max), "metric": ["euclidean", "cosine"]},
    ),
    "estimators.GaussianMixture": Entry(_fitted),
    "estimators.KMH": Entry(_fitted),
    "estimators.KMeans": Entry(_fitted, {"algorithm": ["lloyd", "elkan"]}),
    "estimators.KMedoids": Entry(_fitted, _MEDOIDS),
    "distributed.batch": _BATCH,
    "distributed.kmeans": Entry(_partition, {"X": _chunks}),
    "distributed.kmh": Entry(_partition, {"X": _chunks}),
    "distributed.linkage": Entry(
        _tree,
        {"X": _chunks, "method": ["single", "ward", "average"]},
        may_be_infinite=_may_stop_early,
    ),
    "distributed.mst": Entry(_spanning_tree, {"X": _chunks}),
    "plot.choose_k": _picture(source="choose_k"),
    "plot.cluster_sizes": _picture(),
    "plot.coassociation": _picture(source="kmh"),
    "plot.condensed_tree": _picture(source="hdbscan"),
    "plot.dendrogram": _picture(_NAMES),
    "plot.heatmap": _picture({"method": METHODS, "metric": ["euclidean", "cosine"]}),
    "plot.k_distances": _picture(),
    "plot.k_frequencies": _picture(source="kmh"),
    "plot.null_distribution": _picture(source="tendency.hopkins"),
    "plot.ripley": _picture(source="tendency.ripley_test"),
    "plot.scatter": _picture(),
    "plot.silhouette": _picture(),
}


def _shares(shares, n):
    within(shares, 0, 1 + 1e-12)
    np.testing.assert_allclose(shares.sum(axis=1), np.ones(n), rtol=1e-6)


# The methods of results and fitted estimators that take new rows, and the check on n of them.
METHODS_ON_ROWS = {
    "predict": lambda labels, n: labelling(labels, n, np.inf, least=-1),
    "predict_proba": _shares,
    "score_samples": lambda scores, n: within(scores.reshape(n), -np.inf, 1e300),
    "coassociation": lambda shares, n: within(shares.reshape(n, n), 0, 1),
    "transform": lambda columns, n: within(columns.reshape(n, -1), -np.inf, np.inf),
    **dict.fromkeys(["score", "aic", "bic"], lambda score, _: within(score, -np.inf, np.inf)),
}


def new_rows(name, scene: Scene, n):
    scene.n = n
    return _answers(scene) if name == "latent_class" else scene.data()
