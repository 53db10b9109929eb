"""Any ordinary array gives the result of the clean one, and is never written to."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.layouts import LAYOUTS, read_only
from tests.routes import ROUTES

# Small whole numbers, so that every dtype holds the same values.
POINTS = shapes.tied(30, 4)
CONDENSED = pdist(POINTS, "cityblock")
CALLS = {
    "pdist": (POINTS, fl.pdist),
    "cdist": (POINTS, lambda X: fl.cdist(X, X, "cosine")),
    "observations": (POINTS, lambda X: fl.linkage(X, "ward")),
    "condensed": (CONDENSED, lambda y: fl.linkage(y, "average")),
    "square": (squareform(CONDENSED), lambda y: fl.linkage(y, "complete", "precomputed")),
    "mst": (POINTS, lambda X: fl.mst(X).edges),
    "squareform": (CONDENSED, fl.squareform),
    "weights": (POINTS[:, 0].copy(), lambda w: fl.linkage(POINTS, "ward", sample_weight=w)),
    "w": (POINTS[0], lambda w: fl.pdist(POINTS, w=w)),
    "fcluster": (hierarchy.complete(CONDENSED), lambda Z: fl.fcluster(Z, 4, "maxclust")),
}
each_call = pytest.mark.parametrize(("clean", "call"), CALLS.values(), ids=CALLS)


def as_list(array):
    return array.tolist()


@each_call
@pytest.mark.parametrize("form", [as_list, *LAYOUTS])
def test_any_layout(clean, call, form):
    assert_array_equal(call(form(clean)), call(clean))


@each_call
def test_any_real_dtype(clean, call):
    for dtype in (np.int8, np.uint8, np.int64, np.uint64, np.float16, np.float32, np.longdouble):
        assert_array_equal(call(clean.astype(dtype)), call(clean), err_msg=str(dtype))


@each_call
def test_a_memory_map(clean, call, tmp_path):
    np.save(tmp_path / "array.npy", clean)
    assert_array_equal(call(np.load(tmp_path / "array.npy", mmap_mode="r")), call(clean))


def test_booleans_count_as_zero_and_one():
    X = POINTS > 2
    assert_array_equal(fl.linkage(X, "ward"), hierarchy.linkage(X.astype(float), "ward"))


@pytest.mark.parametrize("name", ["pdist", "cdist", "observations", "mst"])
def test_a_sparse_array_works_or_is_refused_by_name(name):
    clean, call = CALLS[name]
    try:
        result = call(sparse.csr_array(clean))
    except (TypeError, ValueError) as refusal:
        result = str(refusal)
    assert "sparse" in result if isinstance(result, str) else np.array_equal(result, call(clean))


@pytest.mark.parametrize("name", ["pdist", "cdist", "observations", "condensed", "mst", "weights"])
def test_masked_values_are_refused_by_name(name):
    clean, call = CALLS[name]
    with pytest.raises((TypeError, ValueError), match="mask"):
        call(np.ma.masked_equal(clean, clean.max()))


@pytest.mark.parametrize(("method", "algorithm"), ROUTES)
def test_the_input_is_preserved(method, algorithm):
    X = shapes.offset(90, 3)
    condensed = pdist(X)
    condensed[5] = -1e-16
    for y, metric in [
        (X, "euclidean"),
        (condensed, "euclidean"),
        (squareform(condensed), "precomputed"),
    ]:
        before = y.copy()
        fl.linkage(y, method, metric, algorithm=algorithm)
        assert_array_equal(y, before)


def test_a_read_only_input_is_preserved_even_when_it_need_not_be():
    y = read_only(CONDENSED)
    Z = fl.linkage(y, "average", preserve_input=False)
    assert_array_equal(y, CONDENSED)
    assert_array_equal(Z, hierarchy.average(CONDENSED))


@pytest.mark.parametrize("metric", ["euclidean", "levenshtein"])
def test_a_writable_memory_map_is_preserved(metric, tmp_path):
    condensed = pdist(shapes.noise(300, 2))
    np.save(tmp_path / "y.npy", condensed)
    mapped = np.load(tmp_path / "y.npy", mmap_mode="r+")
    fl.linkage(mapped, "average", metric)
    assert_array_equal(mapped, condensed)


def test_weights_may_be_a_view_of_a_matrix_that_is_given_up():
    y = pdist(shapes.noise(300, 2))
    expected = fl.linkage(y, "average", sample_weight=y[:300].copy())
    Z = fl.linkage(y, "average", sample_weight=y[:300], preserve_input=False)
    assert_array_equal(Z, expected)
