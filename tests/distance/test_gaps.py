"""`nan_euclidean` compares two rows by the columns that both have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import nan_euclidean_distances

import fastlinkage as fl
from tests.oracles import shapes

NAN = np.nan


@pytest.mark.parametrize("d", [9, 70])
@pytest.mark.parametrize("shape", [shapes.noise, shapes.tied, shapes.duplicates])
def test_it_equals_scikit_learns(shape, d):
    X = shapes.with_gaps(shape(70, d))
    X[:, 0] = NAN
    expected = nan_euclidean_distances(X)
    assert_allclose(fl.squareform(fl.pdist(X, "nan_euclidean")), expected, atol=1e-6, rtol=1e-12)
    found = fl.cdist(X[:5], X, "nan_euclidean", dtype=np.float32)
    assert_allclose(found, expected[:5], atol=1e-6, rtol=1e-5)


def test_without_gaps_it_is_euclidean():
    X = shapes.noise(30, 4)
    assert_array_equal(fl.pdist(X, "nan_euclidean"), fl.pdist(X))


@pytest.mark.parametrize(("scale", "offset"), [(1e160, 0), (1e-170, 0), (1, 1.7e9)])
def test_any_units(scale, offset):
    X = shapes.with_gaps(shapes.tied(30, 8))
    expected = fl.pdist(X, "nan_euclidean") * scale
    assert_allclose(fl.pdist(X * scale + offset, "nan_euclidean"), expected, rtol=1e-12)


def test_the_first_rows_with_nothing_in_common_are_named():
    rng = np.random.default_rng(0)
    for _ in range(100):
        X = np.where(rng.random((6, 3)) < rng.random(), NAN, 1.0)
        apart = np.argwhere(np.triu(~(np.isfinite(X) @ np.isfinite(X).T), 1))
        if len(apart):
            with pytest.raises(ValueError, match="In X, rows {} and {} ".format(*apart[0])):
                fl.pdist(X, "nan_euclidean")
        else:
            assert not fl.pdist(X, "nan_euclidean").any()


def test_two_tables_need_to_overlap_only_with_each_other():
    A = [[1, NAN], [NAN, 2]]
    assert_allclose(fl.cdist(A, [[0, 0]], "nan_euclidean"), np.sqrt([[2], [8]]))
    with pytest.raises(ValueError, match="Row 1 of XA and row 0 of XB"):
        fl.cdist(A, [[0, NAN]], "nan_euclidean")


def test_an_infinity_is_no_gap():
    with pytest.raises(ValueError, match="row 1, column 0"):
        fl.pdist([[NAN, 1], [np.inf, 2]], "nan_euclidean")
