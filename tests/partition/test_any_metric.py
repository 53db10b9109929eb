"""Strings and tables with gaps give the clusters and scores that their distances give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.strings import words

pytestmark = pytest.mark.parametrize(
    ("X", "metric"),
    [(words(150), "levenshtein"), (shapes.with_gaps(shapes.blobs(150, 8)), "nan_euclidean")],
)


def test_dbscan(X, metric):
    D = fl.squareform(fl.pdist(X, metric))
    result = fl.dbscan(X, 4, 3, metric=metric)
    assert result.core_mask.any()
    assert_array_equal(result.labels, fl.dbscan(D, 4, 3, metric="precomputed").labels)
    assert_array_equal(result.predict(X), result.labels)
    assert (fl.dbscan(X, 4, 999, metric=metric).predict(X) == -1).all()
    assert_allclose(fl.k_distances(X, 3, metric=metric), np.sort(np.sort(D)[:, 2]))


def test_silhouette(X, metric):
    D, labels = fl.squareform(fl.pdist(X, metric)), np.arange(150) % 3
    expected = fl.metrics.silhouette_samples(D, labels, metric="precomputed")
    assert_allclose(fl.metrics.silhouette_samples(X, labels, metric=metric), expected)


def test_ordinal_test(X, metric):
    expected = fl.tendency.ordinal_test(fl.pdist(X, metric), n_simulations=9, random_state=0)
    found = fl.tendency.ordinal_test(X, metric=metric, n_simulations=9, random_state=0)
    assert found.statistic == expected.statistic
