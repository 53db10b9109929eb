"""squareform converts both ways, as SciPy's does."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial import distance

import fastlinkage as fl
from tests.oracles import shapes


@pytest.mark.parametrize("n", [1, 2, 3, 17, 300])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32, np.bool_])
def test_both_directions_keep_values_and_dtype(n, dtype):
    condensed = distance.pdist(shapes.tied(n, 3)).astype(dtype)
    square = distance.squareform(condensed)
    assert_array_equal(fl.squareform(condensed), square, strict=True)
    assert_array_equal(fl.squareform(square), condensed, strict=True)


def test_without_checks_the_upper_triangle_is_read():
    square = np.arange(16.0).reshape(4, 4)
    for matrix in (square, square.T):
        assert_array_equal(fl.squareform(matrix, checks=False), matrix[np.triu_indices(4, 1)])


@pytest.mark.parametrize(
    ("X", "options", "complaint"),
    [
        ([[0, 1], [2, 0]], {}, "symmetric"),
        ([[1, 1], [1, 0]], {}, "diagonal"),
        (np.zeros((2, 3)), {}, "square"),
        (np.ones(4), {}, r"\b3\b.*\b6\b"),
        (np.ones(3), {"force": "tovector"}, "force"),
        (np.zeros((2, 2)), {"force": "tomatrix"}, "force"),
    ],
)
def test_what_is_no_distance_matrix_is_refused(X, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        fl.squareform(X, **options)
