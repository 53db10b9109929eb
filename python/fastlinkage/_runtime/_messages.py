"""Warnings and errors that are worded for the caller."""

from __future__ import annotations

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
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


@contextmanager
def renamed(**names: str) -> Iterator[None]:
    """For a wrapper: our errors call each of these arguments by the name that its caller used."""
    try:
        yield
    except (ValueError, TypeError) as error:
        last: Any = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        if _is_ours(last.tb_frame) and error.args == (str(error),):
            # What is in quotes is the caller's, such as the name of a column.
            words = r"""(?<!\w)'[^']*'|"[^"]*"|\w+"""
            error.args = (re.sub(words, lambda word: names.get(word[0], word[0]), str(error)),)
        raise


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
