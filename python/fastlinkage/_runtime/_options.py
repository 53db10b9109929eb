"""Checks on the options that are not arrays, so that each kind of mistake has one message."""

from __future__ import annotations

import functools
import inspect
import math
import numbers
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

_FLOAT64 = np.dtype(np.float64)


def choice(value: object, argument: str, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    kind = ValueError if isinstance(value, str) else TypeError
    raise kind(f"{argument} must be one of {', '.join(map(repr, known))}, but is {value!r}.")


def is_number(value: object) -> bool:
    """Booleans and NumPy's durations count as integers to Python, but not here."""
    is_real = isinstance(value, (float, int, numbers.Real))
    return is_real and not isinstance(value, bool | np.timedelta64)


def is_iterable(value: object) -> bool:
    """Text and arrays of no dimensions count as iterable to Python, but not here."""
    is_single = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_single


def names_for(labels: Any, argument: str, count: int, of: str) -> list[Any] | None:
    if labels is None:
        return None
    if not is_iterable(labels) or isinstance(labels, set | frozenset | Mapping):
        raise TypeError(
            f"{argument} must be a list of names in the order of the {of}, but is {labels!r:.60}."
        )
    if len(listed := list(labels)) != count:
        raise ValueError(
            f"{argument} must have a name for each of the {count} {of}, but has {len(listed)}."
        )
    return listed


def to_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def integer(value: object, argument: str, *, least: int, hint: str = "") -> int:
    """A whole number that fits 63 bits. Larger ones are as good as infinite, and are capped."""
    if type(value) is int and least <= value <= sys.maxsize:
        return value
    wanted = f"{argument} must be an integer of at least {least}, but is {value!r}. {hint}"
    if not is_number(value) or not isinstance(value, numbers.Integral):
        raise TypeError(wanted.strip())
    if int(value) < least:
        raise ValueError(wanted.strip())
    return min(int(value), sys.maxsize)


def number(
    value: object,
    argument: str,
    *,
    least: float = -math.inf,
    above: float | None = None,
    finite: bool = True,
) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not is_number(value):
        raise TypeError(f"{argument} must be a number, but is {value!r}.")
    result = to_float(value)
    if math.isnan(result) or (finite and math.isinf(result)):
        raise ValueError(f"{argument} must be a {'finite ' * finite}number, but is {result}.")
    if result < least or (above is not None and result <= above):
        bound = f"at least {least}" if above is None else f"greater than {above}"
        raise ValueError(f"{argument} must be {bound}, but is {value}.")
    return result


def float_dtype(dtype: Any) -> np.dtype[Any]:
    if dtype is np.float64:
        return _FLOAT64
    try:
        parsed: np.dtype[Any] | None = np.dtype(dtype)
    except (TypeError, ValueError):
        parsed = None
    if parsed is None or parsed not in (np.float64, np.float32):
        raise TypeError(f"dtype must be float64 or float32, but is {dtype!r}.")
    return parsed


def also_named(**aliases: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let a function take an argument under the keyword that another library has for it."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def with_aliases(*args: P.args, **kwargs: P.kwargs) -> R:
            if kwargs:
                for alias, name in aliases.items():
                    if alias in kwargs and name not in kwargs and name not in names[: len(args)]:
                        kwargs[name] = kwargs.pop(alias)
            return function(*args, **kwargs)

        return with_aliases

    return decorate
