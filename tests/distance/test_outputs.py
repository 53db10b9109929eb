"""Shapes, `dtype` and `out` of pdist and cdist."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.metrics import METRICS, rows_for


@pytest.mark.parametrize("metric", METRICS)
def test_float32_is_close_to_float64(metric):
    X = rows_for(metric, 70, 9)
    condensed = fl.pdist(X, metric, dtype=np.float32)
    rectangle = fl.cdist(X[:20], X, metric, dtype=np.float32)
    assert condensed.dtype == rectangle.dtype == np.float32
    assert_allclose(condensed, distance.pdist(X, metric), rtol=1e-4, atol=1e-5)
    assert_allclose(rectangle, distance.cdist(X[:20], X, metric), rtol=1e-4, atol=1e-5)


def test_float32_input_is_computed_in_float64():
    X = shapes.noise(40, 5).astype(np.float32)
    assert_allclose(fl.pdist(X), distance.pdist(X.astype(np.float64)), rtol=1e-14)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_out_is_filled_and_returned(dtype):
    X = shapes.duplicates(10, 3)
    condensed, rectangle = np.full(45, np.nan, dtype), np.full((4, 10), np.nan, dtype)
    assert fl.pdist(X, out=condensed, dtype=dtype) is condensed
    assert fl.cdist(X[:4], X, out=rectangle, dtype=dtype) is rectangle
    assert_allclose(condensed, distance.pdist(X), rtol=1e-5)
    assert_allclose(rectangle, distance.cdist(X[:4], X), rtol=1e-5)


@pytest.mark.parametrize(
    "out",
    [np.empty(44), np.empty(45, np.int64), np.empty(90)[::2], np.frombuffer(bytes(8 * 45))],
    ids=["short", "integer", "strided", "read-only"],
)
def test_an_unusable_out_is_refused(out):
    with pytest.raises(ValueError, match="out"):
        fl.pdist(shapes.noise(10, 3), out=out)


def test_too_few_rows_give_empty_results():
    assert fl.pdist(np.ones((1, 3))).shape == (0,)
    assert fl.cdist(np.ones((0, 3)), np.ones((4, 3))).shape == (0, 4)
    assert fl.cdist(np.ones((4, 3)), np.ones((0, 3))).shape == (4, 0)


def test_cdist_of_a_set_with_itself_is_its_square_matrix():
    X = shapes.tied(50, 6)
    assert_array_equal(fl.cdist(X, X), distance.squareform(distance.pdist(X)))
