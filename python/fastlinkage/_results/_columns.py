"""A fit on a data frame remembers its columns, and its predictions check them."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Hashable, Iterable
from typing import Any, ParamSpec, TypeVar

from fastlinkage._arguments._frames import Names, declared_names

P = ParamSpec("P")
R = TypeVar("R")

_LISTED_NAMES = 5


def remembers_columns(fit: Callable[P, R]) -> Callable[P, R]:
    """Let the result of a fit on a frame know the columns, so that `predict` can check them."""
    argument = next(iter(inspect.signature(fit).parameters))

    @functools.wraps(fit)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> R:
        result = fit(*args, **kwargs)
        if (names := declared_names(args[0] if args else kwargs[argument])) is not None:
            vars(result)["_columns"] = names
        return result

    return remembering


def checks_columns(method: Callable[..., R]) -> Callable[..., R]:
    """Refuse a frame whose columns are not those of the fit."""

    @functools.wraps(method)
    def checking(self: Any, X: Any, *args: Any, **kwargs: Any) -> R:
        require_columns(self, X)
        return method(self, X, *args, **kwargs)

    return checking


def require_columns(result: object, X: Any) -> None:
    fitted = vars(result).get("_columns")
    if fitted is not None and (given := declared_names(X)) not in (None, fitted):
        raise ValueError(_difference(fitted, given or ()))


def _difference(fitted: Names, given: Names) -> str:
    faults = []
    if missing := [name for name in fitted if name not in given]:
        faults.append(f"{_listing(missing)} missing")
    if extra := [name for name in given if name not in fitted]:
        faults.append(f"{_listing(extra)} unexpected")
    found = " and ".join(faults) or f"they are in another order: {_listing(given)}"
    return (
        f"X must have the columns of the fit, but {'has ' * bool(faults)}{found}. "
        f"Select {_listing(fitted)}, in that order."
    )


def _listing(names: Iterable[Hashable]) -> str:
    shown = list(map(repr, names))
    more = f" and {len(shown) - _LISTED_NAMES} more" if len(shown) > _LISTED_NAMES else ""
    return ", ".join(shown[:_LISTED_NAMES]) + more
