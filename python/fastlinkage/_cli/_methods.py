"""The methods of the command, and how each chooses its number of clusters when given none."""

from __future__ import annotations

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fastlinkage as fl
from fastlinkage._runtime._messages import optional_import

Labels = NDArray[np.int64]

LARGEST_K = 20
# A silhouette costs n², and its mean over this many rows is good to about 0.005.
SAMPLED_ROWS = 4000
_MIN_SAMPLES = 5


class Clustering(NamedTuple):
    labels: Labels
    # How the number of clusters was found, if it was not given.
    choice: str = ""
    tree: NDArray[np.float64] | None = None


class Method(NamedTuple):
    run: Callable[[Any, Namespace], Clustering]
    # Those of `METHOD_OPTIONS` that it takes.
    options: tuple[str, ...]


def _metric(options: Namespace) -> str:
    return str(options.metric or "euclidean")


def _shared(options: Namespace) -> dict[str, Any]:
    return {"random_state": options.seed, "progress": sys.stderr.isatty()}


def _candidates(least: int, n: int) -> Iterator[int]:
    counts: Iterable[int] = range(least, max(min(LARGEST_K, n - 1), least) + 1)
    if sys.stderr.isatty():
        tqdm = optional_import("tqdm", "cli", "The progress bar").tqdm
        counts = tqdm(counts, "Choosing k", leave=False, delay=0.5)
    yield from counts


def _best_silhouette(
    X: Any, options: Namespace, cluster: Callable[[Any, NDArray[np.intp], int], Labels]
) -> tuple[int, str]:
    """`cluster` labels a sample, given its data, its rows and a number of clusters."""
    n, metric = len(X), _metric(options)
    if n < 3:
        raise ValueError("Choosing the number of clusters takes at least 3 rows. Pass -k.")
    rows = np.sort(np.random.default_rng(options.seed).permutation(n)[:SAMPLED_ROWS])
    if isinstance(X, list):
        part: Any = [X[row] for row in rows]
    else:
        part = X[np.ix_(rows, rows)] if metric == "precomputed" else X[rows]
    if metric != "precomputed" and len(np.unique(part, axis=0)) == 1:
        return 1, "the rows are all equal"
    scores = {}
    for k in _candidates(2, len(rows)):
        with warnings.catch_warnings(action="ignore"):  # about candidates that will not be used
            labels = cluster(part, rows, k)
        if (labels != labels[0]).any():
            scores[k] = fl.metrics.silhouette_score(part, labels, metric=metric)
    if not scores:
        raise ValueError("Every cut leaves nearly all rows in one cluster. Pass -k or --height.")
    best = max(scores, key=scores.__getitem__)
    sampled = f" on {len(rows):,} sampled rows" * (len(rows) < n)
    return best, f"best silhouette for k from 2 to {max(scores)}: {scores[best]:.2f}{sampled}"


def _cut(tree: NDArray[np.float64], X: Any, options: Namespace) -> Clustering:
    if np.isinf(tree[:, 2]).any():
        raise ValueError("The distances are beyond 1e308. Pass --standardize, or use other units.")
    if options.height is not None:
        above = np.nextafter(options.height, np.inf)  # so that a merge at the height is made
        return Clustering(fl.cut_tree(tree, height=above)[:, 0], f"cut at {options.height:g}", tree)
    k, choice = options.k, ""
    if k is None:
        k, choice = _best_silhouette(X, options, lambda _, rows, k: fl.cut_tree(tree, k)[rows, 0])
    return Clustering(fl.cut_tree(tree, k)[:, 0], choice, tree)


def _agglomerative(X: Any, options: Namespace) -> Clustering:
    tree = fl.linkage(X, options.method, _metric(options), progress=sys.stderr.isatty())
    return _cut(tree, X, options)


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
    if eps is None:
        curve = fl.k_distances(X, least, **arguments)
        eps = curve[np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve)]
        if not 0 < eps < np.inf:
            raise ValueError("The neighbour distances have no knee to take eps from. Pass --eps.")
        choice = f"--eps {eps:.4g}, from the knee of the neighbour distances"
    return Clustering(fl.dbscan(X, eps, least, **arguments).labels, choice)


METHOD_OPTIONS = ("k", "height", "newick", "metric", "eps", "min_samples", "standardize")
_TREE = ("k", "height", "newick", "metric", "standardize")
_LINKAGES = ("ward", "single", "complete", "average", "weighted", "centroid", "median")

METHODS = {
    **dict.fromkeys(_LINKAGES, Method(_agglomerative, _TREE)),
    "divisive": Method(_divisive, _TREE),
    "diana": Method(_divisive, _TREE),
    "kmeans": Method(_partition, ("k", "metric", "standardize")),
    "kmedoids": Method(_partition, ("k", "metric", "standardize")),
    "kmh": Method(_ensemble, ("k", "standardize")),
    "evidence_accumulation": Method(_ensemble, ("k", "height", "newick", "standardize")),
    "gaussian_mixture": Method(_mixture, ("k", "standardize")),
    "latent_class": Method(_mixture, ("k",)),
    "dbscan": Method(_dbscan, ("metric", "eps", "min_samples", "standardize")),
}
