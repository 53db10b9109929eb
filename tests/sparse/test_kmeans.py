"""k-means, and the scores that rest on means, give on sparse rows what they give on dense ones."""

import numpy as np
import pytest
import sklearn.cluster
import sklearn.metrics
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastlinkage as fl
from tests.oracles.sparse import documents, widened
from tests.routes import taking

METRICS = ["euclidean", "cosine", "cityblock"]


@pytest.fixture(scope="module")
def untied():
    """Every row has a column of any sign, so that no two centres are equally far from one."""
    X = documents(900).toarray()
    X[:, 1] = np.random.default_rng(1).normal(size=900) / 4
    X[-10:] = X[:10]
    return X


def assert_fits_as_dense(X, k, *, rtol=1e-10, **options):
    with taking("sparse_rows"):
        found = fl.kmeans(sparse.coo_array(X), k, **options)
    expected = fl.kmeans(X, k, **options)
    assert_array_equal(found.labels, expected.labels)
    assert_allclose(found.centers, expected.centers, rtol=rtol, atol=rtol * np.abs(X).max())
    assert_allclose(found.inertia, expected.inertia, rtol=rtol)
    assert (found.n_iter, found.centers.dtype) == (expected.n_iter, expected.centers.dtype)
    with taking("sparse_rows"):
        assert_array_equal(found.predict(sparse.csc_matrix(X)), found.labels)
    return found


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("init", ["auto", "k-means++", "random"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_every_start_takes_the_steps_of_the_dense_table(untied, metric, init, is_weighted):
    weights = np.arange(900) % 4 / 4 if is_weighted else None
    options = {"init": init, "metric": metric, "sample_weight": weights, "random_state": 3}
    assert_fits_as_dense(untied, 11, n_init=2, **options)


def test_given_centres_give_scikit_learns_result(untied):
    X = sparse.csr_array(untied)
    expected = sklearn.cluster.KMeans(9, init=untied[:9], n_init=1).fit(X)
    found = fl.kmeans(X, 9, init=X[:9])
    assert_array_equal(found.labels, expected.labels_)
    assert_allclose(found.centers, expected.cluster_centers_, atol=1e-12)


def test_centres_that_attract_nothing_move_to_far_rows(untied):
    start = untied[:6].copy()
    start[3:, 2] = 1e3
    assert len(set(assert_fits_as_dense(untied, 6, init=start).labels)) == 6


def test_float32_rows_get_float32_centres(untied):
    X = untied.astype(np.float32)
    assert_fits_as_dense(X, 5, init=X[:5], rtol=1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("change", ["offset", "offset but once", "huge", "tiny"])
def test_any_units(untied, metric, change):
    X = untied * {"huge": 1e140, "tiny": 1e-140}.get(change, 1)
    if "offset" in change:
        X[change != "offset" :, 1] += 1.7e9
    assert_fits_as_dense(X, 7, metric=metric, init=X[:7], tol=0, rtol=1e-7)


def test_fewer_distinct_rows_than_clusters():
    X = sparse.csr_array(np.tile([[0.1, 0, 0.7], [0, 0.3, 0], [0, 0, 0]], (700, 1)))
    with taking("sparse_rows"), pytest.warns(RuntimeWarning, match="only 3 distinct"):
        assert fl.kmeans(widened(X, 3000), 5, random_state=0).inertia == 0
    with pytest.warns(RuntimeWarning, match="only 1 distinct"):
        assert not fl.kmeans(sparse.csr_array((2000, 2000)), 2).centers.any()
    with pytest.raises(ValueError, match="row 2 has zero length"):
        fl.kmeans(widened(X, 3000), 2, metric="cosine")


def test_a_million_columns_need_only_the_centres_and_any_threads_agree():
    X = widened(documents(3000, kind="counts", empty_rows=30), 10**6)
    with fl.limits(max_memory="60MB"):
        one, two = (fl.kmeans(X, 5, random_state=0, n_threads=n) for n in (1, 3))
        with pytest.raises(MemoryError):
            fl.kmeans(X, 50)
    assert_array_equal(one.labels, two.labels)
    assert one.inertia == two.inertia
    assert_allclose(one.centers[2], X[one.labels == 2].mean(axis=0))


@pytest.mark.parametrize("name", ["calinski_harabasz_score", "davies_bouldin_score"])
@pytest.mark.parametrize("k", [5, 400])
def test_the_scores_of_dispersion(name, k):
    X, labels = documents(600, empty_rows=9).toarray(), np.arange(600) % k
    score = getattr(fl.metrics, name)
    with taking("sparse_means"):
        found = score(widened(sparse.csr_array(X), 10**12), labels)
    assert_allclose(found, getattr(sklearn.metrics, name)(X, labels), rtol=1e-7)
    X[1:, 3] = 1.7e9 + np.arange(599) % 3
    assert_allclose(score(sparse.csr_array(X), labels), score(X, labels), rtol=1e-9)


def test_silhouettes_take_sparse_distances_only_if_none_is_missing():
    X, labels = np.array([[0], [0], [1], [5], [7], [7]]), [0, 0, 0, 1, 1, 1]
    given = sparse.csr_array(fl.squareform(fl.pdist(X)))
    found = fl.metrics.silhouette_score(given, labels, metric="precomputed")
    assert_allclose(found, sklearn.metrics.silhouette_score(X, labels))
    with pytest.raises(ValueError, match="none between rows 3 and 0"):
        fl.metrics.silhouette_score(fl.radius_graph(X, 2), labels, metric="precomputed")


@pytest.mark.parametrize("empty_rows", [0, 9])
def test_cosine_silhouettes_come_from_the_means(empty_rows):
    X, labels = documents(400, empty_rows=empty_rows), np.append(np.arange(399) % 5, 9)
    with taking("sparse_means"):
        found = fl.metrics.silhouette_samples(widened(X, 10**12), labels, metric="cosine")
    assert_allclose(
        found, sklearn.metrics.silhouette_samples(X, labels, metric="cosine"), atol=1e-12
    )
