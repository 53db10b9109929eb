"""Gaussian mixtures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats
from fastlinkage._mixture import _em
from fastlinkage._mixture._em import Answers, Array, Plan, Run
from fastlinkage._mixture._predictions import Predictions
from fastlinkage._mixture._starts import Starts, given_parameters
from fastlinkage._mixture._units import Gaussians, Units, leave_covariances, measure
from fastlinkage._partition._kmeans import Settings, read_table
from fastlinkage._results._base import Result
from fastlinkage._results._columns import remembers_columns, require_columns
from fastlinkage._results._fitted import new_table
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice, number
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of

COVARIANCE_TYPES = ("full", "tied", "diag", "spherical")
VARIANCE_FLOOR = 1e-9
# A component with less weight than this explains no row.
_EMPTY = 1e-15
# The share of a run's progress that its start takes.
_STARTING = 0.1


class GaussianMixtureResult(Predictions, Result):
    """A fitted Gaussian mixture.

    Attributes
    ----------
    labels : ndarray of shape (n,)
        The likeliest component of each row.
    weights : ndarray of shape (k,)
    means : ndarray of shape (k, d)
    covariances : ndarray
        Of shape (k, d, d) for ``"full"``, (d, d) for ``"tied"``, (k, d) for ``"diag"`` and (k,)
        for ``"spherical"``.
    covariance_type : str
    log_likelihood : float
        The total over the rows, each times its weight.
    aic, bic : float
        Information criteria. Lower is better.
    n_parameters : int
        The free parameters that they count.
    n_iter : int
    converged : bool
    collapsed : ndarray of bool, shape (k,)
        The components that lost all their rows, or have no spread in some direction.
    history : ndarray of shape (n_iter + 1,)
        The log-likelihood at the start and after each step.
    """

    labels: NDArray[np.int64]
    weights: Array
    means: Array
    covariances: Array
    covariance_type: str
    log_likelihood: float
    aic: float
    bic: float
    n_parameters: int
    n_iter: int
    converged: bool
    collapsed: NDArray[np.bool_]
    history: Array
    # The fields of `Units` and of `Gaussians`. They hold what the caller's units may not.
    _units: tuple[Array, Array, Array]
    _model: tuple[str, Array, Array, Array]

    def _answer(self, X: ArrayLike, wanted: str, call: Call) -> Answers:
        require_columns(self, X)
        (k, d), units = self.means.shape, Units(*self._units)
        table = new_table(X, d, call)
        _core.column_ranges(call, table, "X")
        out = _em.answers(call, len(table), k, wanted)
        _core.gaussian_em(call, table, units, Gaussians(*self._model).copy(), out, None)
        out.log_densities[:] += units.log_volume()
        return out


@remembers_columns
@takes_turns
def gaussian_mixture(
    X: ArrayLike,
    n_components: int,
    *,
    covariance_type: str = "full",
    n_init: int = 1,
    max_iter: int = 100,
    tol: float = 1e-3,
    sample_weight: ArrayLike | None = None,
    weights_init: ArrayLike | None = None,
    means_init: ArrayLike | None = None,
    covariances_init: ArrayLike | None = None,
    variance_floor: float = VARIANCE_FLOOR,
    reg_covar: float | None = None,
    random_state: RandomState = None,
    n_threads: int | None = None,
    progress: Progress = False,
) -> GaussianMixtureResult:
    """Fit a mixture of Gaussians by expectation-maximisation.

    Parameters
    ----------
    X : array_like of shape (n, d)
    n_components : int
    covariance_type : {"full", "tied", "diag", "spherical"}
        A matrix for each component, one matrix for all, a variance for each component and column,
        or a variance for each component.
    n_init : int
        Runs from different k-means starts. The likeliest without a collapsed component is kept.
    max_iter : int
    tol : float
        EM stops once a step changes the mean log-likelihood of a row by less. With 0 it takes
        exactly `max_iter` steps.
    sample_weight : array_like of shape (n,), optional
        How many times each row counts, in the fit and in the information criteria.
    weights_init, means_init, covariances_init : array_like, optional
        First parameters, shaped as in the result. With `means_init` there is one run and no
        k-means, and what is missing comes from the rows that are nearest to each mean.
    variance_floor : float
        The share of each column's variance that is added to every component's.
    reg_covar : float, optional
        A fixed amount to add instead, in the units of X², as in scikit-learn.
    random_state : int, Generator or RandomState, optional
    n_threads : int, optional
    progress : bool or callable

    Returns
    -------
    GaussianMixtureResult

    Warns
    -----
    RuntimeWarning
        If a component collapses, or EM does not converge.

    References
    ----------
    Dempster, Laird and Rubin (1977). Maximum likelihood from incomplete data via the EM algorithm.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> fit = fl.gaussian_mixture(X, 2, means_init=[[0], [12]])
    >>> fit.means.ravel().round(3), fit.covariances.ravel().round(3)
    (array([ 1., 11.]), array([0.667, 0.667]))
    >>> fit.predict_proba([[6], [9]]).round(2)
    array([[0.5, 0.5],
           [0. , 1. ]])
    """
    kind = choice(covariance_type, "covariance_type", COVARIANCE_TYPES)
    share = number(variance_floor, "variance_floor", least=0)
    added = None if reg_covar is None else number(reg_covar, "reg_covar", least=0)
    with Call(n_threads, progress) as call:
        table = read_table(X, call)
        plan = _em.plan(len(table), n_components, n_init, max_iter, tol, sample_weight)
        given = (weights_init, means_init, covariances_init)
        result = fit(call, table, plan, kind, seed_of(random_state), (share, added), given)
    _warn_of_faults(result, plan)
    return result


def fit(
    call: Call,
    X: Floats,
    plan: Plan,
    kind: str,
    seed: int,
    floor: tuple[float, float | None] = (VARIANCE_FLOOR, None),
    given: tuple[Any, Any, Any] = (None, None, None),
) -> GaussianMixtureResult:
    """The fit, on checked options and without warnings."""
    k, (n, d) = plan.k, X.shape
    entries = {"full": k * d * d, "tied": d * d}.get(kind, k * d)
    # The best parameters, those of the current run and of its trial starts, and one partition.
    call.hold(8 * (4 * entries + n))
    call.stage(plan.span[0], plan.span[0])
    rows, weights = X, plan.steps.sample_weights
    if weights is not None and not weights.all():
        # Rows without weight are only labelled: they have no say in the units either.
        _core.column_ranges(call, X, "X")
        call.hold(X.nbytes)
        rows = X.compress(weights > 0, axis=0)
        plan = plan._replace(steps=plan.steps._replace(sample_weights=weights[weights > 0]))
    spread = measure(call, rows, plan.steps.sample_weights, kind, *floor)
    starts = Starts(call, rows, kind, plan, spread, given_parameters(*given, kind, k, spread))
    units, rng = spread.units, np.random.default_rng(seed)

    def attempt(begin: float, end: float) -> Run[tuple[Gaussians, NDArray[np.bool_]]]:
        call.stage(begin, begin)
        # The best partition comes first. Later runs are there to try other ones.
        init = "auto" if begin == plan.span[0] else "k-means++"
        model = starts.draw(Settings(seed_of(rng), init))
        call.stage(begin + _STARTING * (end - begin), end)
        history, converged, flat = _core.gaussian_em(
            call, rows, units, model, plan.steps, spread.least
        )
        collapsed = np.array(flat) | (model.weights < _EMPTY)
        return Run((model, collapsed), history, converged, not collapsed.any())

    run = _em.best_run(
        call, plan if starts.given.means is None else plan._replace(n_init=1), attempt
    )
    (model, collapsed), out = run.parameters, _em.answers(call, n, k, "labels")
    _core.gaussian_em(call, X, units, model, out, None)
    triangle = d * (d + 1) // 2
    shapes = {"full": k * triangle, "tied": triangle, "diag": k * d, "spherical": k}[kind]
    return GaussianMixtureResult(
        labels=out.labels,
        weights=model.weights.copy(),
        means=model.means / units.scale + units.origin,
        covariances=leave_covariances(model, units),
        covariance_type=kind,
        collapsed=collapsed,
        _units=(*units,),
        _model=(*model,),
        **_em.summary(run, plan, shapes + k * d + k - 1, units.log_volume()),
    )


def _warn_of_faults(result: GaussianMixtureResult, plan: Plan) -> None:
    _em.warn_unless_converged(result.converged, plan.steps)
    if result.collapsed.any():
        which = np.flatnonzero(result.collapsed)
        warn(
            f"Component{'s' * (len(which) > 1)} {', '.join(map(str, which))} of {plan.k} "
            f"collapsed: no rows, or no spread in some direction beyond the variance floor, which "
            f"then decides the likelihood. Fit fewer components, choose a simpler covariance_type, "
            f"or drop columns that are discrete or depend on others."
        )
    variances = result.covariances
    if result.covariance_type in ("full", "tied"):
        variances = variances.diagonal(axis1=-2, axis2=-1)
    if not (np.isfinite(variances) & (variances > 0)).all():
        warn(
            "The covariances are beyond the range of float64, and are given as inf or 0. The other "
            "fields and the predictions are right. Rescale X to see them."
        )
