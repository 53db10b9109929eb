"""What the estimator adds to `hdbscan`, against scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cityblock
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score

from fastlinkage.estimators import HDBSCAN
from tests.oracles import shapes


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", cityblock])
@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_centres_and_cuts_are_scikit_learns(metric, form):
    X, options = shapes.blobs(150, 2), {"metric": metric, "store_centers": "both", "copy": True}
    ours, theirs = HDBSCAN(8, 2, **options).fit(form(X)), cluster.HDBSCAN(8, 2, **options).fit(X)
    order = [theirs.labels_[ours.labels_ == label][0] for label in range(len(theirs.medoids_))]
    assert len(order) > 1
    assert_allclose(ours.centroids_, theirs.centroids_[order])
    assert_array_equal(ours.medoids_, theirs.medoids_[order])
    cuts = ours.dbscan_clustering(1.1, 3), theirs.dbscan_clustering(1.1, 3)
    assert adjusted_rand_score(*cuts) == 1
    assert_array_equal(cuts[0] < 0, cuts[1] < 0)


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_rows_that_are_not_finite_get_their_own_labels(form):
    X = np.pad(shapes.blobs(150, 2), [(0, 0), (0, 40)])
    X[:3, :2] = [[np.inf, -np.inf], [np.nan, np.inf], [1, np.nan]]
    model, clean = HDBSCAN(store_centers="both").fit(form(X)), HDBSCAN(store_centers="both")
    assert_array_equal(model.labels_, [-2, -3, -3, *clean.fit_predict(X[3:])])
    assert_allclose(model.probabilities_, [0, np.nan, np.nan, *clean.probabilities_])
    assert_array_equal(model.medoids_, clean.medoids_)
    assert_array_equal(model.predict(form(X)), model.labels_)
    assert_array_equal(model.predict(form(X[:2])), [-2, -3])
