"""The names of the metrics, and their arguments as the core takes them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, finite_array, require
from fastlinkage._arguments._mixed import Coding
from fastlinkage._arguments._sparse import Csr
from fastlinkage._arguments._strings import Text
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import name_of
from fastlinkage._runtime._options import choice, number

_ALIASES = {
    "braycurtis": (),
    "canberra": (),
    "chebyshev": ("chebychev", "cheby", "cheb", "ch"),
    "cityblock": ("cblock", "cb", "c"),
    "correlation": ("co",),
    "cosine": ("cos",),
    "dice": (),
    "euclidean": ("euclid", "eu", "e"),
    "gower": (),
    "hamming": ("matching", "hamm", "ha", "h"),
    "haversine": (),
    "jaccard": ("jacc", "ja", "j"),
    "jensenshannon": ("js",),
    "levenshtein": (),
    "mahalanobis": ("mahal", "mah"),
    "minkowski": ("mi", "m", "pnorm"),
    "nan_euclidean": (),
    "rogerstanimoto": (),
    "russellrao": (),
    "seuclidean": ("se", "s"),
    "sokalsneath": (),
    "sqeuclidean": ("sqe", "sqeuclid"),
    "yule": (),
}
NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in (name, *aliases)}
# For the estimators and the scores: cosine distance, with a row of zeros at 1 from all others.
COSINE_WITH_ZEROS = "_cosine_with_zeros"
# Every other metric takes w alone.
ARGUMENTS = {
    COSINE_WITH_ZEROS: (),
    "gower": ("w", "categorical", "asymmetric"),
    "haversine": (),
    "jensenshannon": (),
    "levenshtein": (),
    "mahalanobis": ("VI",),
    "minkowski": ("p", "w"),
    "nan_euclidean": (),
    "seuclidean": ("V",),
}
# To the other metrics only the ratios of the weights matter.
_GROW_WITH_WEIGHTS = ("canberra", "cityblock", "euclidean", "minkowski", "sqeuclidean")
_ON_SPARSE_ROWS = ("cityblock", "cosine", "euclidean", "jaccard", "sqeuclidean", COSINE_WITH_ZEROS)
_BLOCK_VALUES = 1 << 16


class Metric(NamedTuple):
    """A built-in metric. Columns are divided by `deviations`, then rows times `whitening`."""

    name: str
    p: float = 2.0
    weights: NDArray[np.float64] | None = None
    deviations: NDArray[np.float64] | None = None
    whitening: NDArray[np.float64] | None = None
    text: Text | None = None
    coding: Coding | None = None
    sparse: Csr | None = None


def is_named(metric: object, name: str) -> bool:
    return isinstance(metric, str) and metric.lower() == name


def sparse_metric_name(name: str, arguments: Mapping[str, Any]) -> str | None:
    """The metric that gives the same distances on sparse rows, if there is one."""
    refuse_arguments(name, arguments, ARGUMENTS.get(name, ("w",)))
    if arguments.get("w") is not None:
        return None
    if name == "minkowski":
        p = (
            2
            if arguments.get("p") is None
            else number(arguments["p"], name_of("p"), above=0, finite=False)
        )
        return {1.0: "cityblock", 2.0: "euclidean"}.get(p)
    return name if name in _ON_SPARSE_ROWS else None


def metric_name(metric: object) -> str:
    if isinstance(metric, str) and (name := NAMES.get(metric.lower())):
        return name
    if metric is COSINE_WITH_ZEROS:
        return COSINE_WITH_ZEROS
    return choice(metric, "metric", _ALIASES)


def refuse_arguments(name: str, arguments: Mapping[str, Any], allowed: tuple[str, ...]) -> None:
    for key, value in arguments.items():
        if key in ("max_memory", "timeout", "cancel"):
            raise TypeError(
                f"Unexpected argument {key}. Set it with fastlinkage.limits({key}=...)."
            )
        if key not in allowed and not (value is None and key in ("p", "w", "V", "VI")):
            takes = f"only {', '.join(allowed)}" if allowed else "none"
            raise TypeError(
                f"Unexpected argument {key}: the function has none of that name, and the metric "
                f"{name if name.startswith('of ') else repr(name)} takes {takes}."
            )


def resolve_metric(
    metric: object, arguments: Mapping[str, Any], tables: Mapping[str, Floats], call: Call
) -> Metric:
    """Check the arguments, and estimate the missing ones from the tables, which are named."""
    name = metric_name(metric)
    if not arguments and name not in ARGUMENTS:
        return Metric(name)
    refuse_arguments(name, arguments, ARGUMENTS.get(name, ("w",)))
    if name == "gower":
        raise ValueError(
            'metric="gower" needs all the rows at once, for their ranges and categories. Call '
            "the function of this name in fastlinkage itself."
        )
    d = next(iter(tables.values())).shape[1]
    p, w, V, VI = (arguments.get(key) for key in ("p", "w", "V", "VI"))
    if name == "seuclidean":
        if V is None:
            return Metric(name, deviations=_estimate(tables, call, whiten=False)[0])
        V = finite_array(V, name_of("V"), (d,), "one variance for each column")
        require(V > 0, V, name_of("V"), "positive")
        return Metric(name, deviations=np.sqrt(V))
    if name == "mahalanobis":
        call.hold(5 * 8 * d * d)  # the whitening, and the factorisation's working copies
        if VI is None:
            return Metric(name, 2.0, None, *_estimate(tables, call, whiten=True))
        VI = finite_array(VI, name_of("VI"), (d, d), "the inverse of the columns' covariance")
        return Metric(name, 2.0, None, *_factor(VI))
    if w is not None:
        w = finite_array(w, "w", (d,), "one weight for each column")
        require(w >= 0, w, "w", "at least zero")
        if name not in _GROW_WITH_WEIGHTS and not 1e-6 < w.max(initial=0) < 1e6:
            w = np.ldexp(w, -np.frexp(w.max(initial=0))[1])
    return Metric(name, 2.0 if p is None else number(p, name_of("p"), above=0, finite=False), w)


def _factor(VI: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Deviations and a whitening for a given VI, which is brought to a unit diagonal first."""
    diagonal = np.diag(VI)
    deviations = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    balanced = VI * deviations * deviations[:, None]
    values, vectors = np.linalg.eigh((balanced + balanced.T) / 2)
    if values.size and values[0] < -1e-10 * abs(values[-1]):
        raise ValueError(
            f"{name_of('VI')} must be positive semi-definite, as the inverse of a covariance "
            f"matrix is, but it has a negative eigenvalue. Leave it out to have it estimated from "
            f"the data."
        )
    return deviations, np.ascontiguousarray(vectors * np.sqrt(np.maximum(values, 0)))


def _estimate(
    tables: Mapping[str, Floats], call: Call, *, whiten: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """The columns' standard deviations, and if asked a whitening of their correlations."""
    ranges = np.array([_core.column_ranges(call, X, name) for name, X in tables.items()])
    low, high = ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)
    n, d = sum(map(len, tables.values())), len(low)
    names, remedy = " and ".join(tables), name_of("VI" if whiten else "V")
    if whiten and n <= d:
        raise ValueError(
            f"The covariance of {names} is singular: {d} columns need at least {d + 1} "
            f"observations, but there are {n}. Pass {remedy}, or choose another metric."
        )
    if n < 2:
        return np.ones(d), None
    if (low == high).any():
        raise ValueError(
            f"Column {np.argmax(low == high)} of {names} is constant, so it has no variance to "
            f"divide by. Drop it, or pass {remedy}."
        )
    middle, unit = low / 2 + high / 2, np.maximum(high / 2 - low / 2, math.ulp(0))

    def blocks() -> Iterator[NDArray[np.float64]]:
        step = max(_BLOCK_VALUES // max(d, 1), d if whiten else 1, 1)
        for X in tables.values():
            for start in range(0, len(X), step):
                call.poll()
                yield (X[start : start + step] - middle) / unit

    mean = np.sum([block.sum(axis=0) for block in blocks()], axis=0) / n
    variances = np.sum([((block - mean) ** 2).sum(axis=0) for block in blocks()], axis=0) / (n - 1)
    deviations = np.sqrt(variances)
    if not whiten:
        return deviations * unit, None
    correlations = np.zeros((d, d))
    for block in blocks():
        scores = (block - mean) / deviations
        correlations += scores.T @ scores / (n - 1)
    values, vectors = np.linalg.eigh(correlations)
    if d and values[0] <= d * np.finfo(np.float64).eps * values[-1]:
        raise ValueError(
            f"The covariance of {names} is singular: some column is a combination of others. "
            f"Drop it, or pass {remedy}."
        )
    return deviations * unit, np.ascontiguousarray(vectors / np.sqrt(values))
