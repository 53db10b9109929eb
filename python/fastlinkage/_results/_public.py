"""A pickle names a function or a class by its module, so that must be one that never moves."""

from collections.abc import Mapping
from typing import Any


def publish(namespace: Mapping[str, Any]) -> None:
    """Let what a public module has loaded of its `__all__` bear that module's name."""
    for name in namespace["__all__"]:
        if callable(value := namespace.get(name)):
            value.__module__ = namespace["__name__"]
