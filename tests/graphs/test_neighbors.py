"""`knn_graph` and `radius_graph` against the full matrix."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.metrics import METRICS, rows_for
from tests.routes import taking


def _square(X, metric="euclidean"):
    square = squareform(pdist(X, metric))
    np.fill_diagonal(square, np.inf)
    return square


def _assert_true_entries(graph, square):
    """Each entry is a distance to a different row, and the rows ascend."""
    assert isinstance(graph, sparse.csr_array)
    rows = np.repeat(np.arange(len(square)), np.diff(graph.indptr))
    assert_allclose(graph.data, square[rows, graph.indices], rtol=1e-11, atol=1e-14)
    assert len(np.unique(rows * len(square) + graph.indices)) == graph.nnz
    assert (np.diff(graph.data)[np.diff(rows) == 0] >= 0).all()


def _assert_nearest(graph, square, k):
    _assert_true_entries(graph, square)
    assert_allclose(graph.data.reshape(-1, k), np.sort(square)[:, :k], rtol=1e-11, atol=1e-14)


def _assert_within(graph, square, radius):
    _assert_true_entries(graph, square)
    assert_array_equal(np.diff(graph.indptr), (square <= radius).sum(axis=1))
    assert (graph != graph.T).nnz == 0


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.tied, shapes.duplicates])
@pytest.mark.parametrize("d", [3, 7, 40])
def test_knn_graph_from_the_index(shape, d):
    X = shape(1100, d)
    square = _square(X)
    for k in (1, 15, 30, 70):
        with taking("nearest_at_once" if k < 70 else "nearest_in_batches"):
            _assert_nearest(fl.knn_graph(X, k), square, k)


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.tied, shapes.duplicates])
@pytest.mark.parametrize(("d", "metric"), [(3, "euclidean"), (40, "euclidean"), (2, "cityblock")])
def test_radius_graph_from_the_index(shape, d, metric):
    X = shape(1100, d)
    square = _square(X, metric)
    # On whole numbers the radius is itself a distance, which many pairs have.
    margin = 1 if shape is shapes.tied else 1 + 1e-9
    for radius in (0, *margin * np.quantile(square, [0.005, 0.1], method="lower")):
        _assert_within(fl.radius_graph(X, radius, metric), square, radius)


@pytest.mark.parametrize("metric", METRICS)
def test_every_metric(metric):
    X = rows_for(metric, 70, 10)
    square = _square(X, metric)
    _assert_nearest(fl.knn_graph(X, 69, metric), square, 69)
    radius = np.median(square) * (1 + 1e-9)
    _assert_within(fl.radius_graph(X, radius, metric), square, radius)


def test_given_distances_a_function_and_strings():
    X = shapes.tied(60, 2)
    square = _square(X)
    _assert_nearest(fl.knn_graph(pdist(X), 4), square, 4)
    _assert_within(fl.radius_graph(squareform(pdist(X)), 1, "precomputed"), square, 1)
    _assert_nearest(fl.knn_graph(X, 4, lambda u, v: np.hypot(*(u - v))), square, 4)
    graph = fl.radius_graph(["cat", "cart", "dog", "cat"], 1, "levenshtein")
    assert graph.indices.tolist() == [3, 1, 0, 3, 0, 1]
    assert graph.data.tolist() == [0, 1, 1, 1, 0, 1]


@pytest.mark.parametrize("d", [2, 20])
def test_threads_and_units_change_nothing(d):
    X = shapes.tied(3000, d) + shapes.noise(3000, d).round(1)
    for make, size, power in ((fl.knn_graph, 5, 0), (fl.radius_graph, d / 6.1, 1)):
        graph = make(X, size, n_threads=1)
        assert graph.nnz
        assert_array_equal(make(X, size, n_threads=3).indices, graph.indices)
        for scale in (2.0**530, 2.0**-560):
            assert_allclose(
                make(X * scale, size * scale**power if power else size).data / scale, graph.data
            )


def test_too_many_pairs_are_refused_with_a_need_that_is_enough():
    # The sample of rows misses most of this clump.
    X = np.r_[shapes.noise(900, 2) * 100, np.zeros((63, 2))][np.r_[0, 900:963, 1:900]]
    budget, refusals = 1, 0
    while True:
        try:
            with fl.limits(max_memory=budget):
                graph = fl.radius_graph(X, 0.1)
            break
        except MemoryError as refusal:
            budget, refusals = int(re.findall(r"max_memory=(\d+)", str(refusal))[0]), refusals + 1
            assert refusals <= 3
    assert refusals > 1
    _assert_within(graph, _square(X), 0.1)


def test_errors():
    X = shapes.noise(5, 2)
    with pytest.raises(ValueError, match="k must be less than the number of rows"):
        fl.knn_graph(X, 5)
    with pytest.raises(ValueError, match="radius must be at least 0"):
        fl.radius_graph(X, -1)
    assert fl.radius_graph(X[:1], 1).shape == (1, 1)
