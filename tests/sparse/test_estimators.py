"""The estimators take sparse rows and mixed tables, and answer as they do on plain numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import fastlinkage as fl
from fastlinkage import estimators
from tests.oracles.sparse import documents, widened

MODELS = [
    estimators.AgglomerativeClustering(5),
    estimators.AgglomerativeClustering(5, metric="cosine", linkage="average"),
    estimators.DBSCAN(0.4, min_samples=3, metric="cosine"),
    estimators.HDBSCAN(metric="cosine"),
    estimators.KMeans(5, random_state=0),
    estimators.KMedoids(5, metric="manhattan", random_state=0),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_million_columns_are_never_written_out(model):
    X = documents(300)
    wide = widened(X, 10**6).tocoo()
    with fl.limits(max_memory="100MB"):
        found, expected = clone(model).fit(wide), clone(model).fit(X.toarray())
        assert_array_equal(found.labels_, expected.labels_)
        assert len(set(found.labels_)) > 2
        for name in ("predict", "transform", "score"):
            if hasattr(model, name):
                ours, theirs = getattr(found, name)(wide), getattr(expected, name)(X.toarray())
                assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.parametrize("pooling", [np.mean, np.max])
def test_the_columns_of_sparse_rows_are_pooled(pooling):
    X, model = documents(200), estimators.FeatureAgglomeration(6, pooling_func=pooling)
    assert_allclose(model.fit_transform(sparse.csr_matrix(X)), model.fit_transform(X.toarray()))


@pytest.mark.parametrize(
    "model",
    [
        estimators.AgglomerativeClustering(3, linkage="average"),
        estimators.DBSCAN(0.1),
        estimators.HDBSCAN(8),
        estimators.KMedoids(3, random_state=0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("form", [lambda X: X, pd.DataFrame.to_numpy, lambda X: X.values.tolist()])
def test_mixed_tables(model, form):
    rng, groups = np.random.default_rng(0), np.arange(60) % 3
    size = np.where(np.arange(60) % 17, 10 * groups + rng.random(60), np.nan)
    frame = pd.DataFrame({"size": size, "kind": np.array([*"abc"])[groups], "is": groups == 1})
    D = fl.squareform(fl.pdist(frame, "gower"))
    expected = clone(model).set_params(metric="precomputed").fit_predict(D)
    found = clone(model).set_params(metric="gower").fit(form(frame))
    assert_array_equal(found.labels_, expected)
    assert len(set(expected)) >= 3
    if hasattr(found, "predict"):
        assert_array_equal(found.predict(form(frame[1:3])), expected[1:3])
