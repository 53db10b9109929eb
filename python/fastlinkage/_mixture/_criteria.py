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


class Ranking:
    """The criterion of each count that has been fitted, since more candidates may follow.

    A collapsed component owes its likelihood to the variance floor, so such a fit scores NaN,
    unless all the fits are like that.
    """

    def __init__(self, call: Call, family: Family, criterion: str, n_init: int | None) -> None:
        self._call, self._family, self._criterion = call, family, criterion
        self._starts = family.n_init if n_init is None else n_init
        self._scores: dict[int, float] = {}
        self._sound: set[int] = set()

    def lowest(self, counts: Sequence[int], span: tuple[float, float]) -> tuple[int, Array]:
        """The place of the best count, and each one's criterion."""
        family, held = self._family, self._call.held
        new = [k for k in counts if k not in self._scores]
        marks = np.linspace(*span, len(new) + 1).tolist()
        for place, k in enumerate(new):
            plan = _em.plan(family.rows, k, self._starts, family.max_iter, family.tol, None)
            fit = family.fit(plan._replace(span=(marks[place], marks[place + 1])))
            self._scores[k] = getattr(fit, self._criterion)
            if not np.any(getattr(fit, "collapsed", False)):
                self._sound.add(k)
            self._call.held = held
        counted = self._sound or self._scores
        scores = np.array([self._scores[k] if k in counted else np.nan for k in counts])
        return int(np.nanargmin(scores)), scores

    def warn_of_collapse(self) -> None:
        least = min(sorted(self._scores), key=self._scores.__getitem__)
        if least not in self._sound:
            outcome = "Such fits were passed over" if self._sound else "So has every other fit"
            warn(
                f"The fit with the lowest {self._criterion.upper()}, k = {least}, has a collapsed "
                f"component. {outcome}. Look for outliers and for columns that are discrete or "
                f"depend on others, or choose a simpler covariance_type."
            )
