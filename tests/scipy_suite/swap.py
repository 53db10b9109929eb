"""A pytest plugin that runs SciPy's installed tests against our functions."""

import functools
import inspect
import re

import pytest
import scipy.cluster.hierarchy  # binds SciPy's own distance functions before they are replaced
import scipy.spatial.distance

import fastlinkage as fl
from tests.scipy_suite.differences import DIFFERENCES

CLASSES = ("TestPdist", "TestCdist", "TestSquareForm")
CALLS_OURS = re.compile(r"\b(pdist|cdist|squareform)\b")


def _except_for_references(ours, theirs):
    """Metrics named "test_…" are SciPy's private Python references, and stay with SciPy."""

    @functools.wraps(ours)
    def call(*args, **options):
        arguments = (*args, options.get("metric"))
        is_reference = any(isinstance(a, str) and a.startswith("test_") for a in arguments)
        return (theirs if is_reference else ours)(*args, **options)

    return call


def _tests_our_functions(item):
    if item.originalname.endswith("_nonC"):  # these call a reference and nothing else
        return False
    if item.originalname == "test_pdist_canberra_match":  # a third of the time, in its reference
        return False
    if item.module.__name__.endswith("test_hierarchy"):
        return True
    is_ours = item.cls is not None and item.cls.__name__ in CLASSES
    return is_ours or bool(CALLS_OURS.search(inspect.getsource(item.function)))


def pytest_configure():
    # The distance tests wrap these while they are imported, so they must be replaced first.
    distance = scipy.spatial.distance
    distance.pdist = _except_for_references(fl.pdist, distance.pdist)
    distance.cdist = _except_for_references(fl.cdist, distance.cdist)
    distance.squareform = fl.squareform


def pytest_collection_modifyitems(items):
    items[:] = filter(_tests_our_functions, items)
    unused = set(DIFFERENCES)
    for item in items:
        # The hierarchy tests look SciPy's own functions up in a table while they are imported.
        if hasattr(item.module, "linkage"):
            for name in scipy.cluster.hierarchy.__all__:
                setattr(item.module, name, getattr(fl, name))
            item.module.eager.is_valid_linkage = fl.is_valid_linkage
        for name in {item.name, item.originalname} & DIFFERENCES.keys():
            item.add_marker(pytest.mark.xfail(reason=DIFFERENCES[name], strict=True))
            unused.discard(name)
    if unused:
        raise pytest.UsageError(f"SciPy has no tests named {sorted(unused)}")
