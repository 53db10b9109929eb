"""The ways through `linkage` that a caller can force: by algorithm, and by budget."""

import contextlib
import re
from collections import Counter

import pytest

import fastlinkage as fl
from fastlinkage import _core

_REDUCIBLE = ("auto", "nn_chain", "mutual_pairs", "greedy")
ALGORITHMS = {
    "single": (*_REDUCIBLE, "prim", "boruvka"),
    "complete": _REDUCIBLE,
    "average": _REDUCIBLE,
    "weighted": _REDUCIBLE,
    "ward": _REDUCIBLE,
    "centroid": ("auto", "greedy"),
    "median": ("auto", "greedy"),
}
ROUTES = [(method, algorithm) for method in ALGORITHMS for algorithm in ALGORITHMS[method]]


@contextlib.contextmanager
def taking(*expected, without=()):
    """Fails unless this thread's calls take these routes and steps. Yields the count of each."""
    steps = Counter()
    _core.start_trace()
    try:
        yield steps
    finally:
        steps.update(_core.finish_trace())
    assert set(expected) <= set(steps), f"expected {expected}, but took {dict(steps)}"
    assert not set(without) & set(steps), f"expected none of {without}, but took {dict(steps)}"


def least_budget(*args, **options):
    """The smallest `max_memory` for a call of `linkage`, as its refusal states it."""
    with pytest.raises(MemoryError) as refusal:
        fl.linkage(*args, max_memory=1, **options)
    return max(int(need) for need in re.findall(r"max_memory=(\d+)", str(refusal.value)))


def leanest_linkage(*args, **options):
    return fl.linkage(*args, max_memory=least_budget(*args, **options), **options)
