"""Warnings and errors that are worded for the caller."""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any


def optional_import(module: str, extra: str, feature: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{feature} needs {module.partition('.')[0]}. "
            f'Install it with: pip install "fastlinkage[{extra}]"'
        ) from error


_names: ContextVar[Mapping[str, str] | None] = ContextVar("fastlinkage.names", default=None)


@contextmanager
def renamed(**names: str) -> Iterator[None]:
    """For a wrapper: the names by which its own caller knows these arguments. See `name_of`."""
    token = _names.set(names)
    try:
        yield
    finally:
        _names.reset(token)


def name_of(argument: str) -> str:
    """What an error should call this argument."""
    return (_names.get() or {}).get(argument, argument)


def _is_ours(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").partition(".")[0] == "fastlinkage")


_held: ContextVar[list[str] | None] = ContextVar("fastlinkage.held_warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the texts of our `RuntimeWarning`s, for a wrapper that decides what becomes of them.

    Unlike `warnings.catch_warnings`, this leaves other threads alone.
    """
    texts: list[str] = []
    token = _held.set(texts)
    try:
        yield texts
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the first line outside this package."""
    if category is RuntimeWarning and (texts := _held.get()) is not None:
        texts.append(message)
        return
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
