"""Puts the stand-ins into the peers' modules, and takes them out again."""

from __future__ import annotations

import contextlib
import functools
import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any

from fastlinkage._accelerate import _stand_ins

Function = Callable[..., Any]

# The threshold that `maxclust` chooses has changed between releases of SciPy. We follow this one.
_SCIPY_WITH_OUR_CUTS = (1, 17)


def accelerate() -> AbstractContextManager[None]:
    """Speed up the libraries that call SciPy or fastcluster inside, without changing a result.

    It replaces ``linkage``, ``fcluster`` and ``cut_tree`` in `scipy.cluster.hierarchy`, ``pdist``
    and ``cdist`` in `scipy.spatial.distance`, and fastcluster's two functions if it is installed.
    Any call that we would refuse or answer differently goes to the original. Trees have the same
    merges in the same order, and their heights may differ in the last digits.

    It takes effect at once, in all threads. A module that has already run
    ``from scipy.cluster.hierarchy import linkage`` keeps the original, so call this first.

    Returns
    -------
    context manager
        In a ``with`` statement, it undoes this call on exit.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> from scipy.cluster import hierarchy
    >>> with fl.accelerate():
    ...     hierarchy.linkage([[0], [1], [4]], "average")
    array([[0. , 1. , 1. , 2. ],
           [2. , 3. , 3.5, 3. ]])
    """
    _patches.add_request()
    undo = contextlib.ExitStack()
    undo.callback(_patches.drop_request)
    return _Request(undo)


class _Request(AbstractContextManager[None]):
    def __init__(self, undo: contextlib.ExitStack) -> None:
        self._undo = undo

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def __repr__(self) -> str:
        return "<fastlinkage.accelerate>"


class _Patches:
    """They stay for as long as any call of `accelerate` has not been undone."""

    def __init__(self) -> None:
        self.requests = 0
        self._lock = threading.Lock()
        # A module, a name in it, the original and its replacement.
        self._made: list[tuple[ModuleType, str, Function, Function]] = []

    def add_request(self) -> None:
        places = list(_places())
        with self._lock:
            for module, name, stand_in in places if self.requests == 0 else ():
                original = getattr(module, name)
                replacement = _replacement(original, stand_in)
                setattr(module, name, replacement)
                self._made.append((module, name, original, replacement))
            self.requests += 1

    def drop_request(self) -> None:
        with self._lock:
            self.requests -= 1
            while self.requests == 0 and self._made:
                module, name, original, replacement = self._made.pop()
                # Somebody may have put a wrapper of their own around ours.
                if getattr(module, name) is replacement:
                    setattr(module, name, original)


_patches = _Patches()


def _places() -> Iterator[tuple[ModuleType, str, Function]]:
    import scipy
    from scipy.cluster import hierarchy
    from scipy.spatial import distance

    yield distance, "pdist", _stand_ins.pdist
    yield distance, "cdist", _stand_ins.cdist
    yield hierarchy, "linkage", _stand_ins.linkage
    yield hierarchy, "cut_tree", _stand_ins.cut_tree
    if tuple(map(int, scipy.__version__.split(".")[:2])) >= _SCIPY_WITH_OUR_CUTS:
        yield hierarchy, "fcluster", _stand_ins.fcluster
    try:
        fastcluster = importlib.import_module("fastcluster")
    except ImportError:
        return
    yield fastcluster, "linkage", _stand_ins.fastcluster_linkage
    yield fastcluster, "linkage_vector", _stand_ins.fastcluster_linkage_vector
    if hasattr(fastcluster, "pdist"):
        yield fastcluster, "pdist", _stand_ins.pdist


def _replacement(original: Function, stand_in: Function) -> Function:
    """It may outlive the patch, in a module that imported it by name. Then it only hands back."""

    @functools.wraps(original)
    def accelerated(*args: Any, **kwargs: Any) -> Any:
        answer = None
        if _patches.requests:
            with contextlib.suppress(ValueError, TypeError, MemoryError):
                answer = stand_in(*args, **kwargs)
        return original(*args, **kwargs) if answer is None else answer

    return accelerated
