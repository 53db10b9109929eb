"""How well two labellings of the same rows agree. Every score reads their contingency table."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._labels import label_codes, label_ranks
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._options import also_named, choice, number
from fastlinkage._runtime._queue import takes_turns

Codes = NDArray[np.int64]

_MEANS: dict[str, Callable[[list[float]], float]] = {
    "arithmetic": lambda pair: sum(pair) / 2,
    "geometric": lambda pair: math.sqrt(math.prod(pair)),
    "min": min,
    "max": max,
}


class _Pairs(NamedTuple):
    """All pairs of rows, and those that share a label in both labellings, or in one."""

    total: int
    in_both: int
    in_true: int
    in_pred: int


class _Information(NamedTuple):
    """In nats. The lists have a value for each labelling."""

    mutual: float
    expected: float
    entropies: list[float]
    n_clusters: list[int]
    n_cells: int
    n_rows: int

    def are_same(self) -> bool:
        """Whether the two partitions differ only in their labels."""
        return self.n_clusters == [self.n_cells, self.n_cells]

    def share_of(self, entropy: float) -> float:
        return 1.0 if self.are_same() or not entropy else min(self.mutual / entropy, 1.0)


def _read(
    a: Any,
    b: Any,
    call: Call,
    names: tuple[str, str] = ("labels_true", "labels_pred"),
    read: Callable[[Any, str, Call], Codes] = label_codes,
) -> tuple[Codes, Codes]:
    first, second = read(a, names[0], call), read(b, names[1], call)
    if len(first) != len(second):
        raise ValueError(
            f"{' and '.join(names)} must label the same rows, but have {len(first)} and "
            f"{len(second)} labels."
        )
    return first, second


def _pairs(a: Any, b: Any, call: Call) -> _Pairs:
    return _Pairs(*_core.pair_counts(call, *_read(a, b, call)))


def _information(a: Any, b: Any, call: Call, *, with_expected: bool = False) -> _Information:
    return _Information(*_core.information(call, *_read(a, b, call), with_expected))


@also_named(labels_true="a", labels_pred="b")
@takes_turns
def adjusted_rand_score(
    a: Any, b: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """How well two labellings agree: 1 for the same partition, and near 0 for unrelated ones.

    This is the adjusted Rand index of Hubert and Arabie (1985). Pairs are counted exactly.

    Parameters
    ----------
    a, b : (n,) sequences of hashable labels
        scikit-learn's keywords `labels_true` and `labels_pred` work too.
    n_threads, progress
        See :func:`fastlinkage.limits`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.metrics.adjusted_rand_score(["x", "x", "y", "y"], [1, 1, 0, 0])
    1.0
    >>> fl.metrics.adjusted_rand_score([0, 0, 1, 1], [0, 1, 0, 1])
    -0.5
    """
    with Call(n_threads, progress) as call:
        return _core.adjusted_rand(call, *_read(a, b, call, ("a", "b")))


@takes_turns
def rand_score(
    labels_true: Any, labels_pred: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """The share of the pairs of rows that both labellings put together, or both put apart.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> round(fl.metrics.rand_score([0, 0, 1, 1], [0, 0, 1, 2]), 4)
    0.8333
    """
    with Call(n_threads, progress) as call:
        pairs = _pairs(labels_true, labels_pred, call)
    disputed = pairs.in_true + pairs.in_pred - 2 * pairs.in_both
    return (pairs.total - disputed) / pairs.total if pairs.total else 1.0


@takes_turns
def fowlkes_mallows_score(
    labels_true: Any, labels_pred: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """The geometric mean of precision and recall over pairs of rows (Fowlkes and Mallows, 1983).

    Examples
    --------
    >>> import fastlinkage as fl
    >>> round(fl.metrics.fowlkes_mallows_score([0, 0, 1, 1], [0, 0, 1, 2]), 4)
    0.7071
    """
    with Call(n_threads, progress) as call:
        pairs = _pairs(labels_true, labels_pred, call)
    return math.sqrt(pairs.in_both**2 / (pairs.in_true * pairs.in_pred)) if pairs.in_both else 0.0


@takes_turns
def normalized_mutual_info_score(
    labels_true: Any,
    labels_pred: Any,
    *,
    average_method: str = "arithmetic",
    n_threads: int | None = None,
    progress: Progress = False,
) -> float:
    """The mutual information over a mean of the two entropies, from 0 to 1.

    `average_method` is ``"arithmetic"``, ``"geometric"``, ``"min"`` or ``"max"``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> round(fl.metrics.normalized_mutual_info_score([0, 0, 1, 1], [0, 0, 1, 2]), 4)
    0.8
    """
    with Call(n_threads, progress) as call:
        mean = _MEANS[choice(average_method, "average_method", _MEANS)]
        found = _information(labels_true, labels_pred, call)
    return found.share_of(mean(found.entropies)) if found.mutual or found.are_same() else 0.0


@takes_turns
def adjusted_mutual_info_score(
    labels_true: Any,
    labels_pred: Any,
    *,
    average_method: str = "arithmetic",
    n_threads: int | None = None,
    progress: Progress = False,
) -> float:
    """:func:`normalized_mutual_info_score`, corrected so that unrelated labellings score near 0.

    Both terms of the ratio lose the information that chance gives (Vinh, Epps and Bailey, 2010).

    Examples
    --------
    >>> import fastlinkage as fl
    >>> round(fl.metrics.adjusted_mutual_info_score([0, 0, 1, 1], [0, 0, 1, 2]), 4)
    0.5714
    """
    with Call(n_threads, progress) as call:
        mean = _MEANS[choice(average_method, "average_method", _MEANS)]
        found = _information(labels_true, labels_pred, call, with_expected=True)
    if found.are_same():
        return 1.0
    if {1, found.n_rows} & set(found.n_clusters):
        return (
            0.0  # against one cluster, or against singletons, every labelling does as chance does
        )
    return min((found.mutual - found.expected) / (mean(found.entropies) - found.expected), 1.0)


@takes_turns
def homogeneity_completeness_v_measure(
    labels_true: Any,
    labels_pred: Any,
    *,
    beta: float = 1.0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> tuple[float, float, float]:
    """Three scores from 0 to 1 (Rosenberg and Hirschberg, 2007).

    Homogeneity is 1 if each cluster holds one true class, and completeness is 1 if each class lies
    in one cluster. The V-measure is their harmonic mean, with the weight `beta` on completeness.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> scores = fl.metrics.homogeneity_completeness_v_measure([0, 0, 1, 1], [0, 0, 1, 2])
    >>> [round(score, 4) for score in scores]
    [1.0, 0.6667, 0.8]
    """
    with Call(n_threads, progress) as call:
        beta = number(beta, "beta", least=0)
        found = _information(labels_true, labels_pred, call)
    homogeneity, completeness = map(found.share_of, found.entropies)
    total = beta * homogeneity + completeness
    return homogeneity, completeness, total and (1 + beta) * homogeneity * completeness / total


def homogeneity_score(
    labels_true: Any, labels_pred: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """The first value of :func:`homogeneity_completeness_v_measure`."""
    return homogeneity_completeness_v_measure(
        labels_true, labels_pred, n_threads=n_threads, progress=progress
    )[0]


def completeness_score(
    labels_true: Any, labels_pred: Any, *, n_threads: int | None = None, progress: Progress = False
) -> float:
    """The second value of :func:`homogeneity_completeness_v_measure`."""
    return homogeneity_completeness_v_measure(
        labels_true, labels_pred, n_threads=n_threads, progress=progress
    )[1]


def v_measure_score(
    labels_true: Any,
    labels_pred: Any,
    *,
    beta: float = 1.0,
    n_threads: int | None = None,
    progress: Progress = False,
) -> float:
    """The third value of :func:`homogeneity_completeness_v_measure`."""
    return homogeneity_completeness_v_measure(
        labels_true, labels_pred, beta=beta, n_threads=n_threads, progress=progress
    )[2]


@takes_turns
def contingency_matrix(
    labels_true: Any,
    labels_pred: Any,
    *,
    eps: float | None = None,
    sparse: bool = False,
    dtype: DTypeLike = np.int64,
    n_threads: int | None = None,
    progress: Progress = False,
) -> Any:
    """How many rows have each pair of labels: a row for each true one, and a column for each other.

    Labels are in ascending order. `eps` is added to every count, and `sparse` gives a CSR matrix.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> fl.metrics.contingency_matrix(["b", "b", "a", "a"], [0, 0, 1, 2])
    array([[0, 1, 1],
           [2, 0, 0]])
    """
    with Call(n_threads, progress) as call:
        if eps is not None and sparse:
            raise ValueError("Cannot set 'eps' when sparse=True, since it fills every cell.")
        added = None if eps is None else number(eps, "eps", least=0)
        kind = _number_dtype(dtype)
        a, b = _read(labels_true, labels_pred, call, read=label_ranks)
        rows, columns, counts = _core.contingency(call, a, b).reshape(-1, 3).T
        shape = int(a.max(initial=-1)) + 1, int(b.max(initial=-1)) + 1
        if sparse:
            from scipy.sparse import csr_matrix

            return csr_matrix((counts, (rows, columns)), shape, kind)
        call.hold(math.prod(shape) * (kind.itemsize + (0 if added is None else 8)))
        table = np.zeros(shape, kind)
        table[rows, columns] = counts
        return table if added is None else table + added


def _number_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    with suppress(TypeError, ValueError):
        if (kind := np.dtype(dtype)).kind in "fiu":
            return kind
    raise TypeError(f"dtype must be a type of real numbers, but is {dtype!r}.")
