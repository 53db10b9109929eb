"""The methods of the command, and how each chooses its number of clusters when given none."""

from __future__ import annotations

import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fastlinkage as fl
from fastlinkage._cli._silhouettes import mean_silhouettes
from fastlinkage._runtime._messages import optional_import

Labels = NDArray[np.int64]

_ON_GRAPHS = ("single", "complete", "average", "weighted")
_REDUCIBLE = ("ward", *_ON_GRAPHS)
LINKAGES = (*_REDUCIBLE, "centroid", "median")
LARGEST_K = 20
# A silhouette costs n², and its mean over this many rows is good to about 0.005.
SAMPLED_ROWS = 4000
_MIN_SAMPLES = 5
# The Earth's mean radius. The library's distances are on the unit sphere.
_KILOMETRES = 6371.0088


class Graph(NamedTuple):
    """The distances of some pairs, as a symmetric sparse matrix, and that of all the others."""

    known: Any
    absent: float

    @property
    def far(self) -> float:
        """What stands in for an infinite distance in a score, a picture or a saved tree."""
        return self.absent if self.absent < math.inf else 2 * float(self.known.max()) or 1.0


class Clustering(NamedTuple):
    labels: Labels
    # How the number of clusters was found, if it was not given.
    choice: str = ""
    tree: NDArray[np.float64] | None = None
    # HDBSCAN's result, for the picture of its condensed tree.
    densities: Any = None


class Method(NamedTuple):
    run: Callable[[Any, Namespace], Clustering]
    # Those of `METHOD_OPTIONS` that it takes.
    options: tuple[str, ...]
    takes_graphs: bool = False


def _metric(options: Namespace) -> str:
    return str(options.metric or "euclidean")


def _unit(options: Namespace) -> float:
    """The command's distances over the library's."""
    return _KILOMETRES if options.metric == "haversine" else 1.0


def _size(X: Any) -> int:
    return int(X.known.shape[0]) if isinstance(X, Graph) else len(X)


def _shared(options: Namespace) -> dict[str, Any]:
    return {"random_state": options.seed, "progress": sys.stderr.isatty()}


def _candidates(least: int, n: int) -> Iterator[int]:
    counts: Iterable[int] = range(least, max(min(LARGEST_K, n - 1), least) + 1)
    if sys.stderr.isatty():
        tqdm = optional_import("tqdm", "cli", "The progress bar").tqdm
        counts = tqdm(counts, "Choosing k", leave=False, delay=0.5)
    yield from counts


def _sampled(X: Any, rows: NDArray[np.intp], metric: str) -> Any:
    if isinstance(X, Graph):
        known, square = X.known[rows][:, rows].tocoo(), np.full((len(rows), len(rows)), X.far)
        square[known.row, known.col] = known.data
        np.fill_diagonal(square, 0)
        return square
    if isinstance(X, list):
        return [X[row] for row in rows]
    if metric == "precomputed":
        return X[np.ix_(rows, rows)]
    return X[rows] if isinstance(X, np.ndarray) else X.take(rows)


def _are_equal(part: Any, metric: str) -> bool:
    if isinstance(part, np.ndarray):
        return metric != "precomputed" and bool((part == part[0]).all())
    return isinstance(part, list) and len(set(part)) == 1


def _best_silhouette(
    X: Any,
    options: Namespace,
    cluster: Callable[[Any, NDArray[np.intp], int], Labels],
    least: int = 2,
) -> tuple[int, str]:
    """`cluster` labels a sample, given its data, its rows and a number of clusters."""
    n, metric = _size(X), _metric(options)
    if n < 3:
        raise ValueError("Choosing the number of clusters takes at least 3 rows. Pass -k.")
    rows = np.sort(np.random.default_rng(options.seed).permutation(n)[:SAMPLED_ROWS])
    part = _sampled(X, rows, metric)
    if _are_equal(part, metric):
        return 1, "the rows are all equal"
    labellings = {}
    for k in _candidates(least, len(rows)):
        with warnings.catch_warnings(action="ignore"):  # about candidates that will not be used
            labels = cluster(part, rows, k)
        if (labels != labels[0]).any():
            labellings[k] = labels
    if not labellings:
        raise ValueError("Every cut leaves nearly all rows in one cluster. Pass -k or --height.")
    means = mean_silhouettes(part, metric, list(labellings.values()))
    scores = dict(zip(labellings, means, strict=True))
    best = max(scores, key=scores.__getitem__)
    sampled = f" on {len(rows):,} sampled rows" * (len(rows) < n)
    return best, f"best silhouette for k from {least} to {max(scores)}: {scores[best]:.2f}{sampled}"


def _cut(tree: NDArray[np.float64], X: Any, options: Namespace) -> Clustering:
    tree = tree * [1, 1, _unit(options), 1]
    is_infinite, whole = np.isinf(tree[:, 2]), tree
    if isinstance(X, Graph):
        whole = np.where(np.isinf(tree), X.far, tree)
    elif is_infinite.any() and not _stops_early(options):
        raise ValueError("The distances are beyond 1e308. Pass --standardize, or use other units.")
    if options.height is not None:
        above = np.nextafter(options.height, np.inf)  # so that a merge at the height is made
        choice = f"cut at {options.height:g}" + " km" * (options.metric == "haversine")
        return Clustering(fl.cut_tree(tree, height=above)[:, 0], choice, whole)
    k, choice, pieces = options.k, "", int(is_infinite.sum()) + 1
    if k is None and pieces >= min(LARGEST_K, len(tree)) and pieces > 1:
        k, choice = pieces, "as far as the listed pairs join the items"
    elif k is None:
        cuts = fl.cut_tree(tree, range(1, LARGEST_K + 1))
        k, choice = _best_silhouette(
            X, options, lambda _, rows, k: cuts[rows, k - 1], max(pieces, 2)
        )
    elif k < pieces:
        single = ", --method single" * (options.method != "single")
        raise ValueError(
            f"-k is {k}, but the pairs without a distance keep {pieces:,} clusters apart. Pass -k "
            f"{pieces}{single}, or --absent with a distance for them of at least {X.known.max()}."
        )
    return Clustering(fl.cut_tree(tree, k)[:, 0], choice, whole)


def _stops_early(options: Namespace) -> bool:
    """Centroid and median linkage do not, since a later merge of theirs may be lower again."""
    needs_tree = options.plot or options.newick
    return options.height is not None and options.method in _REDUCIBLE and not needs_tree


def _agglomerative(X: Any, options: Namespace) -> Clustering:
    arguments: dict[str, Any] = {"progress": sys.stderr.isatty()}
    if _stops_early(options):
        # A little higher, so that no change of units loses a merge at the very height.
        arguments["max_height"] = options.height / _unit(options) * (1 + 1e-12)
    given = X
    if isinstance(X, Graph):
        given, arguments["absent"] = X
    return _cut(fl.linkage(given, options.method, _metric(options), **arguments), X, options)


def _divisive(X: Any, options: Namespace) -> Clustering:
    method = "diana" if options.method == "diana" else "kmeans"
    return _cut(
        fl.divisive(X, method, metric=_metric(options), **_shared(options)).linkage, X, options
    )


def _partition(X: Any, options: Namespace) -> Clustering:
    function = getattr(fl, options.method)
    arguments = {"metric": _metric(options), "random_state": options.seed}
    k, choice = options.k, ""
    if k is None:
        k, choice = _best_silhouette(X, options, lambda X, _, k: function(X, k, **arguments).labels)
    return Clustering(function(X, k, **arguments | _shared(options)).labels, choice)


def _ensemble(X: Any, options: Namespace) -> Clustering:
    result = getattr(fl, options.method)(X, options.k, **_shared(options))
    if options.height is not None:
        return _cut(result.linkage, X, options)
    choice = "" if options.k else "the method's own choice"
    return Clustering(result.labels, choice, getattr(result, "linkage", None))


def _mixture(X: Any, options: Namespace) -> Clustering:
    function = getattr(fl, options.method)
    k, choice = options.k, ""
    if k is None:
        scores: dict[int, float] = {}
        for k in _candidates(1, len(X)):
            with warnings.catch_warnings(action="ignore"):
                fit = function(X, k, random_state=options.seed)
            # A collapsed component has a likelihood without bound, and would always win.
            scores[k] = np.inf if np.any(getattr(fit, "collapsed", False)) and k > 1 else fit.bic
            if k >= min(scores, key=scores.__getitem__) + 4:
                break
        k, choice = min(scores, key=scores.__getitem__), f"lowest BIC for k from 1 to {k}"
    return Clustering(function(X, k, **_shared(options)).labels, choice)


def _dbscan(X: Any, options: Namespace) -> Clustering:
    arguments: dict[str, Any] = {"metric": _metric(options), "progress": sys.stderr.isatty()}
    eps, least, choice = options.eps, options.min_samples or _MIN_SAMPLES, ""
    if isinstance(X, Graph):
        if eps is None or eps >= X.absent:
            raise ValueError("With pairs left out, dbscan needs an --eps below their distance.")
        X = X.known
    if eps is not None:
        eps /= _unit(options)
    else:
        curve = fl.k_distances(X, least, **arguments)
        eps = curve[np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve)]
        if not 0 < eps < np.inf:
            raise ValueError("The neighbour distances have no knee to take eps from. Pass --eps.")
        choice = f"--eps {eps * _unit(options):.4g}, from the knee of the neighbour distances"
    return Clustering(fl.dbscan(X, eps, least, **arguments).labels, choice)


def _hdbscan(X: Any, options: Namespace) -> Clustering:
    least = options.min_cluster_size or _MIN_SAMPLES
    result = fl.hdbscan(
        X, least, options.min_samples, metric=_metric(options), progress=sys.stderr.isatty()
    )
    return Clustering(result.labels, f"--min-cluster-size {least}", densities=result)


_DENSITY = ("metric", "min_samples", "standardize")
METHOD_OPTIONS = ("k", "height", "newick", "eps", "min_cluster_size", *_DENSITY)
_TREE = ("k", "height", "newick", "metric", "standardize")

METHODS = {
    **{name: Method(_agglomerative, _TREE, name in _ON_GRAPHS) for name in LINKAGES},
    "divisive": Method(_divisive, _TREE),
    "diana": Method(_divisive, _TREE),
    "kmeans": Method(_partition, ("k", "metric", "standardize")),
    "kmedoids": Method(_partition, ("k", "metric", "standardize")),
    "kmh": Method(_ensemble, ("k", "standardize")),
    "evidence_accumulation": Method(_ensemble, ("k", "height", "newick", "standardize")),
    "gaussian_mixture": Method(_mixture, ("k", "standardize")),
    "latent_class": Method(_mixture, ("k",)),
    "dbscan": Method(_dbscan, (*_DENSITY, "eps"), takes_graphs=True),
    "hdbscan": Method(_hdbscan, (*_DENSITY, "min_cluster_size")),
}
