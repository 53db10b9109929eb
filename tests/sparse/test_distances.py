"""Sparse rows, in any of SciPy's forms, have the distances of the dense table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import distance

import fastlinkage as fl
from fastlinkage import _core
from tests.oracles.sparse import documents, widened

METRICS = ("euclidean", "sqeuclidean", "cityblock", "cosine", "jaccard")


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("d", [300, 301])
def test_few_rows_have_the_bits_of_the_dense_table(metric, d):
    X = documents(70, d, empty_rows=2)
    # Only the smallest cosine distances, which are not SciPy's, may differ in their last bit.
    assert_allclose(fl.pdist(X, metric), fl.pdist(X.toarray(), metric), rtol=0, atol=1e-20)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-12), (np.float32, 1e-7)])
def test_many_rows_keep_their_digits_in_any_number_of_columns(metric, dtype, rtol):
    X = documents(1030, empty_rows=2)
    expected = fl.pdist(X.toarray(), metric, w=np.ones(301))
    assert_allclose(fl.pdist(widened(X, 10**12), metric, dtype=dtype), expected, rtol=rtol)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("rows", [0, 1, 5, 37])
def test_cdist_takes_either_table_in_either_form(metric, rows):
    A, B = documents(60, seed=1)[:rows], documents(1010)
    expected = distance.cdist(A.toarray(), B.toarray(), metric)
    for pair in ((A, B), (A.toarray(), B), (A, B.toarray())):
        assert_allclose(fl.cdist(*pair, metric), expected, rtol=1e-12)


def test_every_simd_level_agrees(run_python):
    code = """
        import fastlinkage as fl
        from tests.oracles.sparse import documents
        X = documents(1010, kind="counts")
        print([fl.pdist(X, metric).sum() for metric in ("sqeuclidean", "cityblock", "jaccard")])
        print(round(fl.linkage(documents(1010), "ward")[:, 2].sum(), 6))
    """
    assert len({run_python(code, FASTLINKAGE_SIMD=level) for level in _core.simd_levels()}) == 1


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr"])
@pytest.mark.parametrize("dtype", [np.float32, np.int8, np.uint64, bool])
def test_every_format_and_dtype(form, dtype):
    X = documents(40, kind="counts").astype(dtype)
    for given in (X.asformat(form), sparse.csr_matrix(X).asformat(form)):
        assert_array_equal(fl.pdist(given), distance.pdist(X.toarray().astype(float)))


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_unsorted_repeated_and_zero_entries_are_read_and_left_alone(index):
    X = sparse.csr_array((3, 99))
    X.data = np.array([2.0, 1, 3, 0, 4, -4, 5])
    X.indices, X.indptr = np.array([9, 2, 9, 2, 7, 7, 9], index), np.array([0, 3, 7, 7], index)
    parts = X.data, X.indices, X.indptr
    for part in parts:
        part.flags.writeable = False
    assert fl.pdist(X, "cityblock").tolist() == [1, 6, 5]
    assert fl.pdist(X, "jaccard").tolist() == [0.5, 1, 1]
    assert all(a is b for a, b in zip(parts, (X.data, X.indices, X.indptr), strict=True))


@pytest.mark.parametrize("n", [40, 1010])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize("scale", [1e160, 1e-170])
def test_any_units(n, metric, scale):
    X = documents(n, kind="counts")
    expected = fl.pdist(X, metric) * (1 if metric == "cosine" else scale)
    assert_allclose(fl.pdist(X * scale, metric), expected, rtol=1e-12, atol=1e-30 * min(scale, 1))


@pytest.mark.parametrize(
    ("metric", "options"),
    [("chebyshev", {}), ("minkowski", {"p": 3}), ("cosine", {"w": np.arange(301)}), ("gower", {})],
)
def test_other_metrics_write_the_zeros_out_or_say_why_not(metric, options):
    X = documents(40)
    assert_array_equal(fl.pdist(X, metric, **options), fl.pdist(X.toarray(), metric, **options))
    with pytest.raises(MemoryError, match="X is sparse, but this method or metric needs all its"):
        fl.pdist(widened(X, 10**12), metric, **options)


def test_a_callable_gets_dense_rows():
    X = documents(25)
    assert_allclose(fl.pdist(X, distance.chebyshev), distance.pdist(X.toarray(), "chebyshev"))


def test_errors_name_the_place():
    X = documents(40).tolil()
    X[3, 17] = np.nan
    with pytest.raises(ValueError, match=r"XB must contain only finite.*NaN at row 3, column 17"):
        fl.cdist(documents(40), X)
    with pytest.raises(ValueError, match="same number of columns, but have 300 and 301"):
        fl.cdist(documents(40, 300), documents(40))
    with pytest.raises(ValueError, match="row 20 has zero length"):
        fl.linkage(documents(40, empty_rows=1), "average", "cosine")
    with pytest.raises(TypeError, match="real numbers"):
        fl.pdist(documents(40) * 1j)
    X = documents(40)
    X.indices[5] = 10**6
    with pytest.raises(ValueError, match="X is malformed"):
        fl.pdist(X)
