"""What all result classes share: they are frozen, print briefly, and pickle with a version."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar, dataclass_transform

import numpy as np


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(dataclasses.field,))
class Result:
    """A subclass becomes a frozen dataclass that pickles under its public name.

    ``class MSTResult(Result)`` must be exported as ``fastlinkage.MSTResult``; the keyword
    ``module`` names another public module. Fields with a leading underscore are not printed.
    """

    # A class that changes its fields raises this, and upgrades older states in `__setstate__`.
    _format: ClassVar[int] = 1

    def __init_subclass__(cls, module: str = "fastlinkage") -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        cls.__module__ = module

    def __repr__(self) -> str:
        shown = ((name, value) for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(f'{k}={_brief(v)}' for k, v in shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": self._format, "fields": vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > self._format:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {state['format']} by a newer "
                f"fastlinkage; this one reads up to format {self._format}. Upgrade it with: "
                f"pip install --upgrade fastlinkage"
            )
        vars(self).update(state["fields"])


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{value.dtype} {'×'.join(map(str, value.shape))}>"
    if isinstance(value, dict | list | tuple) and len(repr(value)) > 60:
        return f"<{type(value).__name__} of {len(value)}>"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
