"""The Monte Carlo engine. A test is a statistic and a direction.

A statistic maps a batch of samples to a value for each. The data is a batch of one, so it takes
the very route of the simulations. Batches are drawn in a fixed order from one stream, and the core
shares each among its threads, so their number changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlinkage._results._base import Result
from fastlinkage._runtime._limits import Call
from fastlinkage._runtime._options import choice, integer, number
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.datasets._regions import Array
from fastlinkage.tendency._sample import Sample, read_sample
from fastlinkage.tendency._windows import HALVING, Batch, Window, WindowLike, window_name

# The direction of a test: whether its statistic is large or small when points cluster.
LARGE, SMALL = 1, -1
# The default size of the subsample. A simulation of this many points takes a few milliseconds.
MAX_POINTS = 1000

# Batches grow from the first size until they hold about this many values, which stay in the cache.
_FIRST_BATCH, _LEAST_BATCH, _BATCH_VALUES = 16, 10, 2**17
# Arrays as large as a batch that a statistic holds at once, and values for each point beside them.
_COPIES, _PER_POINT = 6, 16

# A statistic is far out if it lies this many standard deviations beyond every simulated one.
_FAR_OUT = 3

# Where only `pvalue <= level` is wanted, simulation ends once that can no longer come true.
decision_level = ContextVar("fastlinkage.decision_level", default=1.0)


class TendencyResult(Result, module="fastlinkage.tendency"):
    """The outcome of one test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    test : str
        The name of the function.
    statistic, pvalue : float
    alternative : {"clustered", "regular", "two-sided"}
    null : {"monte_carlo", "asymptotic"}
    window : str or None
        The window's name, ``"known"`` for a box that was given, or None if the test has none.
    n_points : int
        How many points were tested.
    simulated : ndarray
        The statistic of each simulated sample. It is empty under the asymptotic null.
    details : dict
        What the statistic was computed from, in the units and row numbers of `X`. Each test lists
        its own. ``"rows"`` and ``"columns"`` are those of `X` that were used.
    notes : tuple of str
        What was done to the data: subsampling, and the handling of ties and constant columns.
    """

    test: str
    statistic: float
    pvalue: float
    alternative: str
    null: str
    window: str | None
    n_points: int
    simulated: Array
    details: dict[str, Any]
    notes: tuple[str, ...]

    def __iter__(self) -> Any:
        return iter((self.statistic, self.pvalue))


class Trial:
    """One test under way: its checked options, its stream of random numbers and its progress."""

    def __init__(
        self,
        test: str,
        call: Call,
        alternative: str,
        null: str,
        n_simulations: int,
        random_state: RandomState,
        *,
        has_asymptotic: bool = False,
        span: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self.test, self.call, self._span = test, call, span
        self.alternative = choice(alternative, "alternative", ("clustered", "regular", "two-sided"))
        null = choice(null, "null", ("auto", "monte_carlo", "asymptotic"))
        self.is_asymptotic = null == "asymptotic"
        if self.is_asymptotic and not has_asymptotic:
            raise ValueError(f'{test} has no asymptotic null. Pass null="monte_carlo".')
        self.n_simulations = integer(
            n_simulations, "n_simulations", least=0 if self.is_asymptotic else 1
        )
        self.rng = np.random.default_rng(seed_of(random_state))
        # If it is set, simulation ends once the answer at this level is plain.
        self.verdict_level: float | None = None
        # The tails that the answer reads: 1 toward clustering, and -1 toward regularity.
        self.verdict_tails: tuple[int, ...] = (1,)
        # The data's own kernels leave the bar to the simulations, if there are any.
        call.stage(span[0], span[1] if self.is_asymptotic else span[0])

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def sample(
        self, X: ArrayLike, window: WindowLike, max_points: int | None, least: int
    ) -> Sample:
        """Enough of X that the window tests `least` points. An asymptotic null takes all rows."""
        name = window_name(window)
        corners = window if name == "known" else None
        max_points = None if self.is_asymptotic else max_points
        least *= 2 if name in HALVING else 1
        return read_sample(X, corners, max_points, least, self.rng, self.call)

    def window(
        self,
        X: ArrayLike,
        window: WindowLike,
        max_points: int | None,
        *,
        least: int = 3,
        neighbors: bool = False,
    ) -> Window:
        sample = self.sample(X, window, max_points, least)
        self.reserve(sample)
        return Window(window_name(window), sample, neighbors=neighbors)

    def reserve(self, sample: Sample) -> None:
        n, d = sample.points.shape
        count = 1 if self.is_asymptotic else min(_batch_size(n * d), self.n_simulations)
        self.call.reserve(8 * count * n * (_COPIES * d + _PER_POINT))

    def repeat(
        self,
        draw: Callable[[int], NDArray[Any]],
        size: int,
        is_decided: Callable[[Array], bool] | None = None,
    ) -> Array:
        """The values of `draw(count)` for all simulations, each of which takes `size` numbers."""
        start, end = self._span
        values, done, count = np.empty(0), 0, _FIRST_BATCH
        while done < self.n_simulations and not (done and is_decided and is_decided(values[:done])):
            count = min(count, _batch_size(size), self.n_simulations - done)
            shares = (done / self.n_simulations, (done + count) / self.n_simulations)
            self.call.stage(*(start + (end - start) * share for share in shares))
            drawn = draw(count)
            if not done:
                # Curves are copied a few times on their way to a statistic.
                self.call.reserve(32 * self.n_simulations * drawn[0].size)
                values = np.empty((self.n_simulations, *drawn.shape[1:]))
            values[done : done + count] = drawn
            done, count = done + count, 2 * count
        return values[:done]

    def monte_carlo(
        self, observed: float, direction: int, draw: Callable[[int], NDArray[Any]], size: int
    ) -> tuple[float, Array]:
        """The p-value, and the simulated statistics."""
        level = decision_level.get()
        require_reachable(level, self.n_simulations, tails=1 + (self.alternative == "two-sided"))

        def is_decided(values: Array) -> bool:
            if self.verdict_level is not None:
                return self._is_plain(direction * observed, direction * values, self.verdict_level)
            return level < 1 and self._rank(observed, values, direction, self.n_simulations) > level

        simulated = self.repeat(draw, size, is_decided)
        return self._rank(observed, simulated, direction, len(simulated)), simulated

    def _is_plain(self, observed: float, values: Array, level: float) -> bool:
        """Whether a statistic that clusters make large can no longer reject, or lies far out."""
        shares = (
            share_at_least(tail * observed, tail * values, self.n_simulations)
            for tail in self.verdict_tails
        )
        if min(shares) > level:
            return True
        is_far = is_far_above(observed, values) or is_far_above(-observed, -values)
        return is_far and level * (1 + len(values)) >= 1

    def against_uniform(
        self,
        observed: float,
        direction: int,
        statistic: Callable[[Batch], NDArray[Any]],
        window: Window,
    ) -> tuple[float, Array]:
        def draw(count: int) -> NDArray[Any]:
            return statistic(window.simulate(self.rng, count))

        return self.monte_carlo(observed, direction, draw, window.sample.points.size)

    def _rank(self, observed: float, simulated: Array, direction: int, total: int) -> float:
        above = share_at_least(direction * observed, direction * simulated, total)
        below = share_at_least(-direction * observed, -direction * simulated, total)
        return self.sided(above, below)

    def sided(self, clustered: float, regular: float) -> float:
        """The p-value of the alternative, from those of the two tails."""
        both = min(2 * min(clustered, regular), 1.0)
        return float({"clustered": clustered, "regular": regular}.get(self.alternative, both))

    def normal(self, z: float) -> float:
        """The p-value of a standard normal score that is large when points cluster."""
        return self.sided(math.erfc(z / math.sqrt(2)) / 2, math.erfc(-z / math.sqrt(2)) / 2)

    def result(
        self,
        statistic: float,
        pvalue: float,
        simulated: Array | None,
        window: Window,
        **details: Any,
    ) -> TendencyResult:
        return TendencyResult(
            test=self.test,
            statistic=float(statistic),
            pvalue=pvalue,
            alternative=self.alternative,
            null="asymptotic" if self.is_asymptotic else "monte_carlo",
            window=window.name,
            n_points=window.n_tested,
            simulated=np.empty(0) if simulated is None else simulated,
            details={"rows": window.rows, "columns": window.sample.columns, **details},
            notes=window.sample.notes,
        )


def share_at_least(observed: float, simulated: Array, total: int) -> float:
    """(1 + simulations at least as large) / (1 + total). Rounding does not break a tie."""
    return (1 + int((simulated >= observed - 1e-12 * abs(observed)).sum())) / (1 + total)


def is_far_above(observed: float, simulated: Array) -> bool:
    return bool(observed - simulated.max() > _FAR_OUT * simulated.std())


def read_level(alpha: object) -> float:
    level = number(alpha, "alpha", above=0)
    if level >= 1:
        raise ValueError(f"alpha must be below 1, but is {alpha}. For 5%, pass 0.05.")
    return level


def require_reachable(alpha: float, n_simulations: int, tails: int = 1) -> None:
    if tails / (1 + n_simulations) > alpha:
        raise ValueError(
            f"With n_simulations={n_simulations}, no {'two-sided ' * (tails > 1)}p-value can be as "
            f"low as alpha={alpha}. Pass at least {math.ceil(tails / alpha) - 1}."
        )


def _batch_size(size: int) -> int:
    return max(_BATCH_VALUES // size, _LEAST_BATCH)
