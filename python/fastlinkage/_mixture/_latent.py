"""Latent class analysis."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._mixture import _em
from fastlinkage._mixture._categories import (
    Answered,
    Categories,
    Codes,
    column_starts,
    read_answers,
)
from fastlinkage._mixture._em import Answers, Array, Plan, Run
from fastlinkage._mixture._predictions import Predictions
from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of


class LatentClassResult(Predictions, Result):
    """Fitted latent classes, the largest first.

    In new rows, a category that the fit has not seen counts as missing, with a warning.

    Attributes
    ----------
    labels : ndarray of shape (n,)
        The likeliest class of each row.
    weights : ndarray of shape (k,)
    probabilities : dict
        ``probabilities[column][category]`` is the probability of that answer in each class, of
        shape (k,). A column goes by its name in a data frame, and otherwise by its position.
    log_likelihood : float
        The total over the rows, each times its weight.
    aic, bic : float
        Information criteria. Lower is better.
    n_parameters : int
        The free parameters that they count.
    n_iter : int
    converged : bool
    history : ndarray of shape (n_iter + 1,)
        The log-likelihood at the start and after each step.
    """

    labels: NDArray[np.int64]
    weights: Array
    probabilities: dict[Hashable, dict[Hashable, Array]]
    log_likelihood: float
    aic: float
    bic: float
    n_parameters: int
    n_iter: int
    converged: bool
    history: Array

    def _answer(self, X: Any, wanted: str, call: Call) -> Answers:
        categories = {name: list(column) for name, column in self.probabilities.items()}
        table = np.array([p for column in self.probabilities.values() for p in column.values()])
        codes = read_answers(X, call, least_rows=0).codes(categories)
        out = _em.answers(call, len(codes), len(self.weights), wanted)
        _core.latent_em(call, codes, column_starts(categories), self.weights.copy(), table, out)
        return out


@takes_turns
def latent_class(
    X: Any,
    n_components: int,
    *,
    n_init: int = 10,
    max_iter: int = 1000,
    tol: float = 1e-7,
    sample_weight: ArrayLike | None = None,
    random_state: RandomState = None,
    n_threads: int | None = None,
    progress: Progress = False,
) -> LatentClassResult:
    """Find classes within which categorical answers are independent, by EM.

    Parameters
    ----------
    X : array_like or data frame of shape (n, d)
        Strings, integers or booleans. None and NaN are missing answers, and are left out of the
        likelihood.
    n_components : int
    n_init : int
        Runs from different random starts, of which the likeliest is kept.
    max_iter : int
    tol : float
        EM stops once a step changes the mean log-likelihood of a row by less. With 0 it takes
        exactly `max_iter` steps.
    sample_weight : array_like of shape (n,), optional
        How many times each row counts, in the fit and in the information criteria.
    random_state : int, Generator or RandomState, optional
    n_threads : int, optional
    progress : bool or callable

    Returns
    -------
    LatentClassResult

    Warns
    -----
    RuntimeWarning
        If EM does not converge, or a column has a new value in most rows.

    References
    ----------
    Goodman (1974). Exploratory latent structure analysis using both identifiable and
    unidentifiable models.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = [["yes", "tea", 1]] * 6 + [["no", "coffee", 2]] * 3 + [["no", None, 2]]
    >>> fit = fl.latent_class(X, 2, random_state=0)
    >>> fit.weights.round(2), fit.probabilities[1]["tea"].round(2)
    (array([0.6, 0.4]), array([1., 0.]))
    >>> fit.predict([[None, "coffee", None]])
    array([1])
    """
    with Call(n_threads, progress) as call:
        answered = read_answers(X, call)
        n = answered.numbers.shape[1]
        plan = _em.plan(n, n_components, n_init, max_iter, tol, sample_weight)
        categories, codes = encode(answered, plan.steps.sample_weights)
        result = fit(call, categories, codes, plan, seed_of(random_state))
    _em.warn_unless_converged(result.converged, plan.steps)
    return result


def encode(answered: Answered, weights: Array | None = None) -> tuple[Categories, Codes]:
    if weights is not None:
        answered = answered.given_by(weights > 0)
    categories = answered.categories()
    return categories, answered.codes(categories)


def fit(
    call: Call, categories: Categories, codes: Codes, plan: Plan, seed: int
) -> LatentClassResult:
    """The fit, on checked options and without warnings."""
    k, starts, rng = plan.k, column_starts(categories), np.random.default_rng(seed)
    call.hold(3 * 8 * k * starts[-1])

    def attempt(begin: float, end: float) -> Run[tuple[Array, Array]]:
        call.stage(begin, end)
        # Each column's probabilities start uniform on their simplex.
        weights, table = np.full(k, 1 / k), rng.standard_exponential((starts[-1], k))
        for column in np.split(table, starts[1:-1]):
            column /= column.sum(axis=0)
        history, converged = _core.latent_em(call, codes, starts, weights, table, plan.steps)
        return Run((weights, table), history, converged)

    run = _em.best_run(call, plan, attempt)
    order = np.argsort(-run.parameters[0], kind="stable")
    weights, table = (values.take(order, axis=-1) for values in run.parameters)
    out = _em.answers(call, len(codes), k, "labels")
    _core.latent_em(call, codes, starts, weights, table, out)
    probabilities = {
        name: dict(zip(known, table[start:], strict=False))
        for (name, known), start in zip(categories.items(), starts, strict=False)
    }
    free = sum(len(known) - 1 for known in categories.values() if known)
    return LatentClassResult(
        out.labels, weights, probabilities, **_em.summary(run, plan, k * free + k - 1)
    )
