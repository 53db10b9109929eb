"""A pytest plugin that runs scikit-learn's installed tests against our estimators and scores."""

import inspect
import re

import pytest
import sklearn.cluster
import sklearn.metrics.cluster
import sklearn.mixture

import fastlinkage as fl
from tests.sklearn_suite.differences import DIFFERENCES, WORDED_OTHERWISE

ESTIMATORS = [name for name in fl.estimators.__all__ if name not in ("KMH", "KMedoids")]
# `dbscan` and `k_means` are scikit-learn's own, but make an estimator of ours.
CALLS_OURS = re.compile(
    rf"\b({'|'.join([*ESTIMATORS, *fl.metrics.__all__, 'dbscan', 'k_means'])})\b"
)


def pytest_configure():
    """Before the tests are imported, since they put the classes into their parameters."""
    homes = sklearn.cluster, sklearn.cluster._dbscan, sklearn.cluster._kmeans, sklearn.mixture
    for home in homes:
        for name in vars(home).keys() & ESTIMATORS:
            setattr(home, name, getattr(fl.estimators, name))
    for name in fl.metrics.__all__:
        setattr(sklearn.metrics.cluster, name, getattr(fl.metrics, name))
    # The test of `aic` and `bic` needs this private name.
    fl.estimators.GaussianMixture._n_parameters = lambda self: self.result_.n_parameters


def _is_named(item, pattern):
    return re.fullmatch(rf"(?:{pattern})(\[.*)?", item.name)


@pytest.fixture(autouse=True)
def _any_wording(request, monkeypatch):
    def without_match(expect):
        return lambda *args, match=None, **options: expect(*args, **options)

    if any(_is_named(request.node, pattern) for pattern in WORDED_OTHERWISE):
        for name in ("raises", "warns"):
            monkeypatch.setattr(pytest, name, without_match(getattr(pytest, name)))


def _tests_ours(item):
    """Array API tests need other array libraries."""
    source = inspect.getsource(item.function)
    is_other = re.search("MiniBatch|array_api", item.name)
    return not is_other and bool(CALLS_OURS.search(source))


def pytest_collection_modifyitems(items):
    items[:] = filter(_tests_ours, items)
    unused = set(DIFFERENCES)
    for item in items:
        for pattern in [p for p in DIFFERENCES if _is_named(item, p)]:
            item.add_marker(pytest.mark.xfail(reason=DIFFERENCES[pattern], strict=True))
            unused.discard(pattern)
    if unused:
        raise pytest.UsageError(f"scikit-learn has no tests named {sorted(unused)}")
