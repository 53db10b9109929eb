"""Information criteria over a range of mixtures, for `choose_k`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlinkage._mixture import _em, _gaussian, _latent
from fastlinkage._mixture._categories import read_answers
from fastlinkage._mixture._em import Array, Plan
from fastlinkage._partition._kmeans import read_table
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._messages import warn
from fastlinkage._runtime._options import choice

CRITERIA = ("aic", "bic")
_MODELS = ("gaussian_mixture", "latent_class")

Fitted = _gaussian.GaussianMixtureResult | _latent.LatentClassResult


class Family(NamedTuple):
    """Mixtures of any size on one table."""

    rows: int
    fit: Callable[[Plan], Fitted]
    # The starts unless the caller says otherwise, and a stopping rule that is tight enough to
    # compare the fits and loose enough for those with too many components, which crawl.
    n_init: int
    max_iter: int
    tol: float


def family(call: Call, X: Any, model: object, covariance_type: object, seed: int) -> Family:
    kind = choice(covariance_type, "covariance_type", _gaussian.COVARIANCE_TYPES)
    if model is not None and choice(model, "model", _MODELS) == "latent_class":
        known, codes = _latent.encode(read_answers(X, call))
        return Family(len(codes), lambda p: _latent.fit(call, known, codes, p, seed), 5, 1000, 1e-6)
    table = read_table(X, call)
    return Family(len(table), lambda p: _gaussian.fit(call, table, p, kind, seed), 1, 300, 1e-4)


def lowest(
    call: Call, family: Family, criterion: str, counts: Sequence[int], n_init: int | None
) -> tuple[int, Array]:
    """The place of the best count, and each one's criterion.

    A collapsed component owes its likelihood to the variance floor, so such a fit scores NaN,
    unless all the fits are like that.
    """
    scores, is_sound, held = np.empty(len(counts)), np.ones(len(counts), bool), call.held
    starts = family.n_init if n_init is None else n_init
    for place, k in enumerate(counts):
        plan = _em.plan(family.rows, k, starts, family.max_iter, family.tol, None)
        fit = family.fit(plan._replace(span=(place / len(counts), (place + 1) / len(counts))))
        scores[place] = getattr(fit, criterion)
        is_sound[place] = not np.any(getattr(fit, "collapsed", False))
        call.held = held
    least = int(scores.argmin())
    if not is_sound[least]:
        outcome = "Such fits were passed over" if is_sound.any() else "So has every other fit"
        warn(
            f"The fit with the lowest {criterion.upper()}, k = {counts[least]}, has a "
            f"collapsed component. {outcome}. Look for outliers and for columns that are discrete "
            f"or depend on others, or choose a simpler covariance_type."
        )
    if is_sound.any():
        scores[~is_sound] = np.nan
    return int(np.nanargmin(scores)), scores
