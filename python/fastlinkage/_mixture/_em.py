"""What the two mixtures share: restarts, information criteria, and the answers for each row."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import sample_weights
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import integer, number

Array = NDArray[np.float64]
Parameters = TypeVar("Parameters")

# The share of the progress bar that is left for labelling the rows.
_LABELLING = 0.02


class Steps(NamedTuple):
    """A job for the core: EM steps, after an M step on `labels` if there are any."""

    sample_weights: Array | None
    labels: NDArray[np.int64] | None = None
    max_iter: int = 0
    tol: float = 0.0


class Answers(NamedTuple):
    """A job for the core: an E step that fills those of these arrays that are not empty."""

    labels: NDArray[np.int64]
    log_densities: Array
    probabilities: Array


def answers(call: Call, n: int, k: int, wanted: str) -> Answers:
    shape = {"labels": (n,), "log_densities": (n,), "probabilities": (n, k)}[wanted]
    call.hold(8 * math.prod(shape))
    labels, log_densities, probabilities = (shape if f == wanted else 0 for f in Answers._fields)
    return Answers(np.empty(labels, np.int64), np.empty(log_densities), np.empty(probabilities))


class Run(NamedTuple, Generic[Parameters]):
    parameters: Parameters
    # The mean log-likelihood at the start and after each step.
    history: list[float]
    converged: bool
    is_sound: bool = True


class Plan(NamedTuple):
    """The checked options of a fit. `steps` has the weights scaled to a greatest of 1."""

    k: int
    n_init: int
    steps: Steps
    total_weight: float
    # The stretch of the progress that the fit fills.
    span: tuple[float, float] = (0.0, 1.0)


def plan(
    n: int, n_components: object, n_init: object, max_iter: object, tol: object, sample_weight: Any
) -> Plan:
    k = integer(n_components, "n_components", least=1)
    weights, rows, total = sample_weights(sample_weight, n, allow_zero=True), n, float(n)
    if weights is not None:
        greatest = float(weights.max())
        weights = weights / greatest
        rows, total = int(np.count_nonzero(weights)), float(weights.sum()) * greatest
        if total == math.inf:
            raise ValueError("sample_weight adds up to more than float64 holds. Scale it down.")
    if k > rows:
        raise ValueError(
            f"n_components is {k}, but X has only {rows} row{'s' * (rows > 1)}"
            f"{' of positive weight' * (rows < n)}. Ask for at most {rows}."
        )
    limits = integer(max_iter, "max_iter", least=0), number(tol, "tol", least=0)
    starts = integer(n_init, "n_init", least=1)
    return Plan(k, starts if k > 1 else 1, Steps(weights, None, *limits), total)


def best_run(
    call: Call, plan: Plan, attempt: Callable[[float, float], Run[Parameters]]
) -> Run[Parameters]:
    """The likeliest run, among the sound ones if any is. Each gets its stretch of the progress."""
    (begin, end), n_init = plan.span, plan.n_init
    width = (1 - _LABELLING) * (end - begin) / n_init
    runs = (attempt(begin + run * width, begin + (run + 1) * width) for run in range(n_init))
    best = max(runs, key=lambda run: (run.is_sound, run.history[-1]))
    call.stage(begin + n_init * width, end)
    return best


def summary(run: Run[Any], plan: Plan, n_parameters: int, offset: float = 0.0) -> dict[str, Any]:
    """The fields that both results have. `offset` takes a log density to the caller's units."""
    with np.errstate(over="ignore"):
        history = (np.array(run.history) + offset) * plan.total_weight
        if np.isinf(2 * history).any():
            warn("The log-likelihood is beyond the range of float64. Scale sample_weight down.")
    log_likelihood = float(history[-1])
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * n_parameters - 2 * log_likelihood,
        "bic": n_parameters * math.log(plan.total_weight) - 2 * log_likelihood,
        "n_parameters": n_parameters,
        "n_iter": len(history) - 1,
        "converged": run.converged,
        "history": history,
    }


def warn_unless_converged(converged: bool, steps: Steps) -> None:
    # Without a tolerance, the caller has asked for a number of steps.
    if not converged and steps.tol > 0 and steps.max_iter > 0:
        warn(
            f"EM did not converge in max_iter={steps.max_iter} steps. Raise max_iter or tol, or "
            f"fit fewer components."
        )
