"""`kmedoids` ends where PAM would: no single swap lowers the sum of distances."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist, pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.strings import words


def assert_no_swap_helps(result, D):
    medoids = result.medoid_indices
    assert result.converged
    assert (np.diff(medoids) > 0).all()
    assert_array_equal(result.labels[medoids], np.arange(len(medoids)))
    own = D[np.arange(len(D)), medoids[result.labels]]
    np.testing.assert_allclose(own, D[medoids].min(axis=0), rtol=1e-9, atol=1e-15)
    assert result.inertia == pytest.approx(own.sum(), rel=1e-9)
    for leaving in range(len(medoids)):
        others = D[np.delete(medoids, leaving)].min(axis=0, initial=np.inf)
        assert np.minimum(D, others).sum(axis=1).min() >= own.sum() * (1 - 1e-9)


@pytest.mark.parametrize("k", [1, 2, 9, 40])
@pytest.mark.parametrize("shape", [shapes.noise, shapes.outliers, *shapes.TIED])
def test_every_form_of_input(shape, k):
    X = shape(333, 3)
    y = pdist(X)
    result = fl.kmedoids(X, k, random_state=k)
    assert_no_swap_helps(result, squareform(y))
    assert_array_equal(result.predict(X), result.labels)
    for given in (y, squareform(y)):
        same = fl.kmedoids(given, k, metric="precomputed", random_state=k)
        assert_array_equal(same.medoid_indices, result.medoid_indices)
    narrow = squareform(y).astype(np.float32)
    assert_no_swap_helps(fl.kmedoids(narrow, k, metric="precomputed"), narrow.astype(np.float64))


@pytest.mark.parametrize(
    ("y", "metric"),
    [
        (shapes.noise(90, 60), "cosine"),
        (shapes.noise(90, 20) > 0, "russellrao"),
        (shapes.with_gaps(shapes.blobs(90, 8)), "nan_euclidean"),
        (words(90), "levenshtein"),
    ],
)
def test_other_metrics_and_their_pickles(y, metric):
    result = fl.kmedoids(y, 4, metric=metric, random_state=0)
    assert_no_swap_helps(result, squareform(fl.pdist(y, metric)))
    stored = pickle.dumps(result)
    assert b"fastlinkage._" not in stored
    expected = fl.cdist(y, y, metric)[:, result.medoid_indices].argmin(axis=1)
    assert_array_equal(pickle.loads(stored).predict(y), expected)


def test_predict_keeps_the_fitted_variances():
    X, new = shapes.blobs(80, 3) * [1, 10, 100], shapes.noise(30, 3, seed=1) * 20
    result = fl.kmedoids(X, 5, metric="seuclidean", random_state=0)
    expected = cdist(new, X[result.medoid_indices], "seuclidean", V=X.var(axis=0, ddof=1))
    assert_array_equal(result.predict(new), expected.argmin(axis=1))
    assert result.predict(new[:0]).shape == (0,)


def test_threads_and_the_budget_change_no_bit():
    X = shapes.blobs(1200, 64)
    expected = fl.kmedoids(X, 30, random_state=1, n_threads=1)
    for options in ({"n_threads": 3}, {"max_memory": "3MB"}):
        result = fl.kmedoids(X, 30, random_state=1, **options)
        assert_array_equal(result.labels, expected.labels)
        assert result.inertia == expected.inertia
    with pytest.raises(MemoryError, match="max_memory"):
        fl.kmedoids(X, 30, max_memory="1MB")


@pytest.mark.parametrize(("scale", "offset"), [(2.0**530, 0), (2.0**-560, 0), (1, 1.7e9)])
def test_any_units(scale, offset):
    X = shapes.tied(100, 6)
    expected = fl.kmedoids(X, 5, random_state=0)
    result = fl.kmedoids(X * scale + offset, 5, random_state=0)
    assert result.inertia == expected.inertia * scale
    assert_array_equal(result.predict(X * scale + offset), expected.labels)


def test_distances_whose_sum_overflows():
    y = pdist(shapes.noise(100, 2))
    with pytest.warns(RuntimeWarning, match="inertia"):
        result = fl.kmedoids(y * 2.0**1020, 3, random_state=0)
    assert_array_equal(result.labels, fl.kmedoids(y, 3, random_state=0).labels)


def test_fewer_distinct_points_than_clusters():
    with pytest.warns(RuntimeWarning, match="Only 2 of the 3"):
        result = fl.kmedoids([[1, 1]] * 5 + [[2, 2]] * 5, 3)
    assert result.inertia == 0
    assert set(result.labels) == {0, 1, 2}
    assert fl.kmedoids([[5]], 1).labels.tolist() == [0]


def test_starts_and_passes():
    X = shapes.noise(400, 5)
    single = fl.kmedoids(X, 12, random_state=0)
    assert fl.kmedoids(X, 12, n_init=8, random_state=0).inertia <= single.inertia
    resumed = fl.kmedoids(X, 12, init=single.medoid_indices)
    assert (resumed.inertia, resumed.n_iter) == (single.inertia, 1)
    assert not fl.kmedoids(X, 12, max_iter=1, random_state=0).converged


def test_mistakes_are_named():
    X = shapes.noise(5, 2)
    for init in ([0], [0, 5], [1, 1], [0.0, 1.0]):
        with pytest.raises(ValueError, match="init"):
            fl.kmedoids(X, 2, init=init)
    with pytest.raises(ValueError, match="n_clusters"):
        fl.kmedoids(X, 6)
    with pytest.raises(ValueError, match="predict needs"):
        fl.kmedoids(pdist(X), 2).predict(X)
    with pytest.raises(ValueError, match="row 1 has no distance"):
        fl.kmedoids(X, 2, metric="cosine").predict([[1, 1], [0, 0]])
