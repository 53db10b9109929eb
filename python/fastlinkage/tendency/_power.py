"""How often a test rejects samples from a generator."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlinkage._runtime._limits import Call, Progress, limits
from fastlinkage._runtime._options import integer
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState, seed_of
from fastlinkage.tendency._engine import decision_level, read_level


@takes_turns
def power(
    test: Callable[..., Any],
    sampler: Callable[..., ArrayLike],
    *,
    n_samples: int = 200,
    alpha: float = 0.05,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **options: Any,
) -> float:
    """The share of samples that a test rejects. On uniform samples that is its false alarm rate.

    Its standard error is at most 0.5 / √n_samples. The tests of this module stop simulating once
    they can no longer reject, which changes no decision.

    Parameters
    ----------
    test : callable
        A test of this module, or any function of a sample whose result has a ``pvalue``.
    sampler : callable
        Returns a sample. It is given a NumPy generator: as ``random_state`` if it has that
        parameter, or else as its first argument if that has no default or is named ``rng``.
    n_samples : int
    alpha : float
        A sample is rejected if its p-value is at most this.
    n_threads, progress, random_state
        As in :func:`hopkins`.
    **options
        Passed to the test, such as ``alternative`` or ``n_simulations``.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> def clumps(rng):
    ...     return fl.datasets.neyman_scott(50, mean_size=10, spread=0.02, random_state=rng)
    >>> fl.tendency.power(fl.tendency.mst_test, clumps, n_samples=20, n_simulations=99)
    1.0
    """
    with Call(n_threads, progress) as call, limits(n_threads=n_threads):
        n_samples, alpha = integer(n_samples, "n_samples", least=1), read_level(alpha)
        seeds_test = "random_state" in _parameters(test, "test")
        draw = _seeded(sampler)
        seed, rejected = seed_of(random_state), 0
        # A function of the caller's might use a p-value for more than this one decision.
        is_ours = _home(test).startswith("fastlinkage.tendency")
        token = decision_level.set(alpha if is_ours else 1.0)
        try:
            for index in range(n_samples):
                call.poll(index / n_samples)
                rng = np.random.default_rng([seed, index])
                result = test(draw(rng), **options, **({"random_state": rng} if seeds_test else {}))
                if not hasattr(result, "pvalue"):
                    raise TypeError(
                        f"test must return a result with a pvalue, as fastlinkage.tendency.hopkins "
                        f"does, but returned {type(result).__name__}."
                    )
                rejected += bool(result.pvalue <= alpha)
        finally:
            decision_level.reset(token)
        return rejected / n_samples


def _seeded(sampler: Callable[..., ArrayLike]) -> Callable[[np.random.Generator], ArrayLike]:
    """The sampler as a function of a generator. One without chance, as a lattice, gets none."""
    parameters = _parameters(sampler, "sampler")
    taker = parameters.get("random_state") or next(iter(parameters.values()), None)
    is_ours = _home(sampler) == "fastlinkage.datasets"
    if taker and taker.name not in ("random_state", "rng"):
        taker = taker if taker.default is taker.empty and not is_ours else None
    for parameter in parameters.values():
        is_starred = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if parameter is not taker and parameter.default is parameter.empty and not is_starred:
            raise TypeError(
                f"sampler needs its argument {parameter.name}. Give that first, as in "
                f"functools.partial(fastlinkage.datasets.uniform, n=100)."
            )
    if taker is None:
        return lambda _: sampler()
    if taker.name == "random_state" or taker.kind is taker.KEYWORD_ONLY:
        return lambda rng: sampler(**{taker.name: rng})
    return sampler


def _home(function: object) -> str:
    """The module of a function, or of the one inside a partial."""
    return getattr(getattr(function, "func", function), "__module__", None) or ""


def _parameters(function: object, argument: str) -> Mapping[str, inspect.Parameter]:
    if not callable(function):
        raise TypeError(f"{argument} must be a function, but is a {type(function).__name__}.")
    return inspect.signature(function).parameters
