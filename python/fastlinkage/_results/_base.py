"""What all result classes share: they are frozen, print briefly, and pickle with a version."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any, ClassVar, dataclass_transform

import numpy as np

from fastlinkage._results._columns import checks_columns


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(dataclasses.field,))
class Result:
    """A subclass becomes a frozen dataclass that pickles under its public name.

    ``class MSTResult(Result)`` must be exported as ``fastlinkage.MSTResult``; the keyword
    ``module`` names another public module. Fields with a leading underscore are not printed.
    If its function `remembers_columns`, its predictions check those of a data frame.
    """

    # A class that changes its fields raises this, and upgrades older states in `__setstate__`.
    _format: ClassVar[int] = 1

    def __init_subclass__(cls, module: str = "fastlinkage") -> None:
        if cls.__module__.startswith("fastlinkage."):  # not a subclass of the caller's
            # Serialisers would look the names in them up in the public module.
            cls.__annotations__ = inspect.get_annotations(cls, eval_str=True)
            cls.__module__ = module
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        for name in {"predict", "predict_proba", "score_samples"} & vars(cls).keys():
            setattr(cls, name, checks_columns(vars(cls)[name]))

    def __repr__(self) -> str:
        shown = ((name, value) for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(f'{k}={_brief(v)}' for k, v in shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._format, "fields": vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_readable(type(self), state["format"], self._format)
        vars(self).update({name: _aligned(value) for name, value in state["fields"].items()})


def _aligned(value: Any) -> Any:
    """An array that was unpickled in place, as Dask does it, may be unaligned."""
    if type(value) in (tuple, list):
        return type(value)(map(_aligned, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.aligned else value


def require_readable(kind: type, stored: int, newest: int) -> None:
    if stored > newest:
        raise ValueError(
            f"This {kind.__name__} was stored in format {stored} by a newer fastlinkage; this one "
            f"reads up to format {newest}. Upgrade it with: pip install --upgrade fastlinkage"
        )


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{value.dtype} {'×'.join(map(str, value.shape))}>"
    if isinstance(value, dict | list | tuple) and len(repr(value)) > 60:
        return f"<{type(value).__name__} of {len(value)}>"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
