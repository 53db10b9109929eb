"""Sparse rows, mixed tables and places go wherever a metric does, and sparse rows anywhere else."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastlinkage as fl
from tests.oracles.sparse import widened

N = 60
RNG = np.random.default_rng(0)
LABELS = np.arange(N) % 3
ROWS = sparse.random_array((N, 200), density=0.04, rng=0).tolil()
ROWS[:, 0] = RNG.random((N, 1))
KINDS = {
    "cosine": widened(ROWS.tocsr(), 10**12),
    "gower": pd.DataFrame(
        {"a": RNG.random(N), "b": RNG.choice([*"xyz", None], N), "c": LABELS == 0}
    ),
    "haversine": RNG.uniform(-1, 1, (N, 2)) * [1.5, 3.1],
}
CHAIN = sparse.eye_array(N, k=1)
UNDER_A_METRIC = {
    "linkage": lambda y, m: fl.linkage(y, "average", m, optimal_ordering=True),
    "max_height": lambda y, m: fl.linkage(y, "complete", m, max_height=0.4),
    "connectivity": lambda y, m: fl.linkage(y, "average", m, connectivity=CHAIN),
    "linkage_vector": lambda y, m: (fl.linkage if y.ndim == 1 else fl.linkage_vector)(
        y, "single", m
    ),
    "leaf_order": lambda y, m: fl.optimal_leaf_ordering(fl.ward(KINDS["haversine"]), y, m),
    "fclusterdata": lambda y, m: (
        fl.fcluster(fl.single(y), 3, "maxclust")
        if y.ndim == 1
        else fl.fclusterdata(y, 3, "maxclust", m)
    ),
    "mst": lambda y, m: fl.mst(y, m).lengths,
    "knn_graph": lambda y, m: fl.knn_graph(y, 3, m).data,
    "radius_graph": lambda y, m: fl.radius_graph(y, 0.4, m).toarray(),
    "kmedoids": lambda y, m: fl.kmedoids(y, 3, metric=m, random_state=0).labels,
    "diana": lambda y, m: fl.divisive(y, "diana", metric=m, n_clusters=3).labels,
    "dbscan": lambda y, m: fl.dbscan(y, 0.4, 3, metric=m).core_mask,
    "hdbscan": lambda y, m: fl.hdbscan(y, metric=m).probabilities,
    "k_distances": lambda y, m: fl.k_distances(y, metric=m),
    "silhouette": lambda y, m: fl.metrics.silhouette_score(y, LABELS, metric=m),
    "ordinal_test": lambda y, m: fl.tendency.ordinal_test(y, metric=m, random_state=0).statistic,
}
WRITING_OUT = {
    "canberra": lambda X: fl.linkage(X, "average", "canberra"),
    "choose_k": lambda X: fl.choose_k(X, "silhouette", k_values=[2, 3], random_state=0).scores,
    "bisection": lambda X: fl.divisive(X, n_clusters=3, random_state=0).predict(X),
    "mixture": lambda X: fl.gaussian_mixture(X, 2, covariance_type="diag", random_state=0).predict(
        X
    ),
    "latent_class": lambda X: fl.latent_class(X > 0, 2, n_init=1, random_state=0).predict(X > 0),
    "kmh": lambda X: fl.kmh(X, 2, random_state=0).predict(X),
    "evidence": lambda X: fl.evidence_accumulation(X, 2, n_runs=5, random_state=0).predict(X),
    "dip_test": lambda X: fl.tendency.dip_test(X, n_simulations=9, random_state=0).statistic,
}


@pytest.mark.parametrize("name", UNDER_A_METRIC)
@pytest.mark.parametrize("metric", KINDS)
def test_the_rows_give_what_their_distances_give(name, metric):
    call, X = UNDER_A_METRIC[name], KINDS[metric]
    assert_allclose(call(X, metric), call(fl.pdist(X, metric), "precomputed"), rtol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", WRITING_OUT)
def test_other_methods_write_the_table_out_or_say_why_not(name):
    assert_allclose(WRITING_OUT[name](ROWS), WRITING_OUT[name](ROWS.toarray()), rtol=1e-12)
    with pytest.raises(MemoryError, match="is sparse, but this method or metric needs all"):
        WRITING_OUT[name](KINDS["cosine"])
