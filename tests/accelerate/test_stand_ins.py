"""Under `accelerate`, a peer's function gives what it gave: results, errors and warnings."""

import warnings

import fastcluster
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import METHODS

UNTIED, TIED = shapes.blobs(1100, 5), shapes.tied(1100, 5) / 10
TREE, TIED_TREE = hierarchy.ward(UNTIED[:60]), hierarchy.ward(TIED[:60, :2])


def outcome(function, args, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*args, **options)
        except Exception as error:
            result = repr(error)
    return result, [str(warning.message) for warning in caught]


@pytest.fixture
def is_ours(monkeypatch):
    """Checks that a call ends the same with `accelerate` as without, and tells who answered it."""

    def check(module, name, *args, rtol=0, **options):
        original, handed_back = getattr(module, name), []

        def watched(*given, **named):
            handed_back.append(given[0] is args[0])
            return original(*given, **named)

        expected, expected_warnings = outcome(original, args, options)
        with monkeypatch.context() as patch:
            patch.setattr(module, name, watched)
            with fl.accelerate():
                found, found_warnings = outcome(getattr(module, name), args, options)
        assert found_warnings == expected_warnings
        if isinstance(expected, str):
            assert found == expected
        else:
            assert_allclose(found, expected, rtol=rtol, strict=True)
        return not any(handed_back)

    return check


@pytest.mark.parametrize("method", METHODS)
def test_linkage(is_ours, method):
    assert is_ours(hierarchy, "linkage", TIED, method)
    assert is_ours(hierarchy, "linkage", pd.DataFrame(UNTIED), method=method, rtol=1e-11)
    assert is_ours(hierarchy, "linkage", distance.pdist(TIED[:50]).astype(np.float32), method)


@pytest.mark.parametrize("method", METHODS)
def test_fastcluster_gets_its_ties_back(is_ours, method):
    assert is_ours(fastcluster, "linkage", UNTIED, method, rtol=1e-11)
    assert is_ours(fastcluster, "linkage", UNTIED[:90], method, rtol=1e-11)
    assert not is_ours(fastcluster, "linkage", TIED, method)
    assert not is_ours(fastcluster, "linkage", TIED[:90], method)
    has_it = method in ("single", "ward", "centroid", "median")
    assert is_ours(fastcluster, "linkage_vector", UNTIED, method, rtol=1e-11) is has_it
    far = UNTIED + 1.7e9
    assert is_ours(fastcluster, "linkage_vector", far, method, rtol=1e-11) is (method == "single")


@pytest.mark.parametrize(
    "args",
    [
        (UNTIED[:40], "average", "euclidean", True),
        (UNTIED[:40], "ward", "seuclidean"),
        (UNTIED[:40], "average", "nan_euclidean"),
        (UNTIED[:40], "average", lambda u, v: abs(u - v).sum()),
        (UNTIED[:40], "nearest"),
        (UNTIED[:1],),
        (1e-170 * UNTIED[:40],),
        (np.zeros((5, 3)), "average", "cosine"),
        (np.ma.masked_greater(UNTIED[:40], 3),),
        (distance.squareform([1.0, 2, 3]), "average"),
        (distance.squareform([1.0, 2, 3]), "average", "precomputed"),
        ([1, np.inf, 2],),
        ([1, np.nan, 2],),
        ([1, -1e-16, 2], "average"),
        ([],),
    ],
)
def test_what_we_would_answer_otherwise_is_handed_back(is_ours, args):
    assert not is_ours(hierarchy, "linkage", *args)
    if len(args) < 4:  # its fourth argument is another
        assert not is_ours(fastcluster, "linkage", *args)


@pytest.mark.parametrize("metric", sorted(distance._METRICS_NAMES))
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, bool])
def test_distances_have_scipys_bits(is_ours, metric, dtype):
    """The rows include copies, multiples of each other, constant ones and zeros."""
    X = np.vstack([shapes.tied(1050, 4) - 1, np.full((3, 4), 1.1)]) * 1.1
    X = X.astype(dtype)
    is_fast = is_ours(distance, "cdist", X[-60:], X, metric)
    assert is_ours(distance, "pdist", X[-260:], metric) == is_fast
    if metric in ("euclidean", "cosine", "correlation", "cityblock"):
        assert is_fast


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "correlation"])
@pytest.mark.parametrize("d", [33, 300])
def test_wide_rows_have_scipys_bits(is_ours, metric, d):
    X = shapes.duplicates(120, d)
    X[1], X[2], X[3] = 3 * X[0], 0.1, X[0] + 1e6
    assert is_ours(distance, "pdist", X, metric)
    assert is_ours(distance, "cdist", X[:90], X.astype(np.float32), metric)


def test_other_calls_for_distances(is_ours):
    assert is_ours(distance, "pdist", shapes.noise(1100, 40))
    assert is_ours(distance, "pdist", UNTIED, "minkowski", p=1)
    assert not is_ours(distance, "pdist", UNTIED, "minkowski", p=2.5)
    assert not is_ours(distance, "pdist", UNTIED, w=np.arange(5.0))
    assert not is_ours(distance, "pdist", UNTIED, dtype=np.float32)
    assert not is_ours(distance, "pdist", np.where(UNTIED > 7, np.nan, UNTIED))
    assert not is_ours(distance, "cdist", UNTIED, UNTIED[:, :2])


def test_cuts(is_ours):
    for Z in (TREE, TIED_TREE):
        for count in (1, 2, 7, 7.5, 30, 59, 60, 99):
            assert is_ours(hierarchy, "fcluster", Z, count, "maxclust")
            is_ours(hierarchy, "cut_tree", Z, count)
        for height in (-1, *Z[::9, 2], 99):
            assert is_ours(hierarchy, "fcluster", Z, height, criterion="distance")
            assert is_ours(hierarchy, "cut_tree", Z, height=height)
    assert is_ours(hierarchy, "cut_tree", TREE)
    assert is_ours(hierarchy, "cut_tree", TREE, [9, 2, 9])
    assert not is_ours(hierarchy, "cut_tree", TIED_TREE)
    assert not is_ours(hierarchy, "cut_tree", TREE, [2, 60])
    assert not is_ours(hierarchy, "cut_tree", hierarchy.centroid(UNTIED[:200]), 5)
    assert not is_ours(hierarchy, "fcluster", TREE, 1.0)
    assert not is_ours(hierarchy, "fcluster", TREE, 0, "maxclust")
    assert not is_ours(hierarchy, "fcluster", TREE - [0, 0, 9, 0], 2, "maxclust")


def test_a_call_beyond_the_budget_is_handed_back(is_ours):
    with fl.limits(max_memory="1MB"):
        assert not is_ours(hierarchy, "linkage", TIED, "average")


def test_only_the_last_exit_undoes_it():
    def patched():
        return hierarchy.linkage, hierarchy.fcluster, distance.cdist, fastcluster.pdist

    originals = patched()
    with fl.accelerate():
        replacements = patched()
        assert not set(replacements) & set(originals)
        with pytest.raises(KeyError), fl.accelerate():
            raise KeyError
        assert patched() == replacements
    assert patched() == originals
    # A replacement that somebody has kept is switched off: ours would heed the timeout.
    with fl.limits(timeout=1e-9):
        assert_array_equal(replacements[0](UNTIED[:60], "ward"), TREE)


def test_nothing_is_patched_until_it_is_called_and_then_at_once(run_python):
    run_python("""
        import gc, sys
        sys.modules["fastcluster"] = None
        from scipy.cluster import hierarchy
        from scipy.cluster.hierarchy import linkage
        from fastlinkage import accelerate

        assert hierarchy.linkage is linkage
        accelerate()
        gc.collect()
        with accelerate():
            pass
        assert hierarchy.linkage is not linkage
    """)
