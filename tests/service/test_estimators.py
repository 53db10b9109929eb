"""The estimators pass scikit-learn's checks, and give the answers of its own."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.spatial import distance
from sklearn import cluster, mixture
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted

from fastlinkage import estimators

RNG = np.random.default_rng(0)
TRUTH = RNG.integers(3, size=150)
X = np.array([[0, 0], [9, 1], [3, 12]])[TRUTH] + RNG.normal(size=(150, 2))
FRAME = pd.DataFrame(X, columns=["u", "v"])
ALL = [getattr(estimators, name) for name in estimators.__all__]
PEERS = {
    ours: peer
    for ours in ALL
    if (peer := getattr(cluster, ours.__name__, getattr(mixture, ours.__name__, None)))
}


def both(name, **options):
    ours = getattr(estimators, name)
    return ours(**options).fit(X), PEERS[ours](**options).fit(X)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ALL)
def test_check_estimator(kind):
    check_estimator(kind(), on_skip=None)


@pytest.mark.filterwarnings("ignore:The default value of `copy`")
@pytest.mark.parametrize("ours", PEERS)
def test_the_parameters_and_attributes_of_scikit_learn_are_there(ours):
    theirs = PEERS[ours]
    parameters = [name for name in inspect.signature(ours).parameters if name != "ties"]
    assert parameters == list(inspect.signature(theirs).parameters)
    fitted = ours().fit(FRAME)
    names = [name for name in dir(theirs().fit(FRAME)) if not name.startswith("_")]
    assert [name for name in names if not hasattr(fitted, name)] == []


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 5},
        {"n_clusters": 4, "linkage": "average", "metric": "manhattan"},
        {"n_clusters": None, "linkage": "complete", "distance_threshold": 3.0},
    ],
)
def test_agglomerative_clustering(options):
    ours, theirs = both("AgglomerativeClustering", compute_distances=True, **options)
    assert adjusted_rand_score(ours.labels_, theirs.labels_) == 1
    assert ours.n_clusters_ == theirs.n_clusters_
    np.testing.assert_array_equal(ours.children_, theirs.children_)
    np.testing.assert_allclose(ours.distances_, theirs.distances_)


def test_a_merge_at_the_threshold_is_not_made():
    model = estimators.AgglomerativeClustering(None, linkage="single", distance_threshold=2)
    assert model.fit_predict([[0], [0], [1], [3], [5]]).tolist() == [0, 0, 0, 1, 2]


def test_kmeans():
    ours, theirs = both("KMeans", n_clusters=5, init=X[:5], tol=0)
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)
    np.testing.assert_allclose(ours.transform(X + 1), theirs.transform(X + 1))
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    assert ours.score(X + 1, None, TRUTH) == pytest.approx(theirs.score(X + 1, None, TRUTH))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metric": "minkowski", "p": 1, "n_jobs": -1},
        {"metric": lambda u, v, unit: abs(u - v).max() / unit, "metric_params": {"unit": 2}},
    ],
)
def test_dbscan(options):
    ours, theirs = both("DBSCAN", eps=0.9, **options)
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)
    np.testing.assert_array_equal(ours.core_sample_indices_, theirs.core_sample_indices_)
    np.testing.assert_array_equal(ours.components_, theirs.components_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("kind", "precisions"),
    [
        ("full", np.array([[[2, 1], [1, 3]]] * 2) / 9),
        ("tied", np.array([[2, 1], [1, 3]]) / 9),
        ("diag", np.full((2, 2), 0.2)),
        ("spherical", np.array([0.1, 0.2])),
    ],
)
def test_gaussian_mixture(kind, precisions):
    start = {"weights_init": [0.3, 0.7], "means_init": X[:2], "precisions_init": precisions}
    steps = {"tol": 0, "max_iter": 3, "random_state": 0}
    ours, theirs = both("GaussianMixture", n_components=2, covariance_type=kind, **start, **steps)
    for name in ("weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7)
    for name in ("predict_proba", "score", "aic", "bic"):
        np.testing.assert_allclose(getattr(ours, name)(X), getattr(theirs, name)(X), atol=1e-6)
    drawn = [np.cov(model.sample(40_000)[0].T) for model in (ours, theirs)]
    np.testing.assert_allclose(*drawn, atol=1)


@pytest.mark.parametrize("metric", ["euclidean", "seuclidean", "precomputed", distance.cityblock])
def test_kmedoids_measures_new_rows_as_it_did_the_fitted_ones(metric):
    D = distance.squareform(distance.pdist(X, "euclidean" if metric == "precomputed" else metric))
    given = D if metric == "precomputed" else X
    model = estimators.KMedoids(3, metric=metric, random_state=0).fit(given)
    assert adjusted_rand_score(model.labels_, TRUTH) == 1
    np.testing.assert_allclose(model.transform(given[:9]), D[:9, model.medoid_indices_])
    np.testing.assert_array_equal(model.predict(given), model.labels_)
    assert model.score(given) == pytest.approx(-model.inertia_)


def test_a_grid_search_over_a_pipeline_finds_the_groups():
    pipeline = make_pipeline(StandardScaler(), estimators.KMeans(random_state=0))
    grid = {"kmeans__n_clusters": [2, 3, 6]}
    search = GridSearchCV(pipeline, grid, scoring="adjusted_rand_score", cv=3).fit(FRAME, TRUTH)
    assert search.best_params_ == {"kmeans__n_clusters": 3}


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("AgglomerativeClustering", {"linkage": "nearest"}),
        ("AgglomerativeClustering", {"linkage": "ward", "metric": "cosine"}),
        ("GaussianMixture", {"precisions_init": -np.eye(2)[None]}),
        ("GaussianMixture", {"precisions_init": [[1, 2, 3]], "covariance_type": "diag"}),
        ("GaussianMixture", {"precisions_init": [[1, 0]], "covariance_type": "diag"}),
    ],
)
def test_an_error_names_the_estimators_own_parameter(kind, options):
    with pytest.raises(ValueError, match=f"^(Every value of )?{next(iter(options))}"):
        getattr(estimators, kind)(**options).fit(X)


def test_an_error_of_the_callers_metric_keeps_its_words():
    def metric(x, y):
        raise ValueError("y is wrong")

    with pytest.raises(ValueError, match=r"^y is wrong"):
        estimators.KMedoids(metric=metric).fit(X)


def test_kmedoids_gives_no_label_by_an_undefined_distance():
    model = estimators.KMedoids(2, metric=lambda u, v: abs(u - v).sum()).fit(X[:9])
    with pytest.raises(ValueError, match="nan at row 1"):
        model.predict([[0, 0], [0, np.nan]])


@pytest.mark.parametrize("kind", ALL)
def test_the_columns_of_a_frame_are_named_and_checked(kind):
    named = r"^X .* row 0, column 1 \('y'\)"
    frame = FRAME.rename(columns={"v": "y"})
    with pytest.raises(ValueError, match=named):
        kind().fit(frame.assign(y=np.nan))
    # HDBSCAN has a label for a row with a gap.
    methods = set() if kind is estimators.HDBSCAN else {"predict", "transform", "score"}
    for method in methods & set(dir(kind)):
        with pytest.raises(ValueError, match=named):
            getattr(kind().fit(frame), method)(frame.assign(y=np.nan))
    if hasattr(kind, "predict"):
        with pytest.raises(ValueError, match="order"):
            kind().fit(FRAME).predict(FRAME[["v", "u"]])


@pytest.mark.parametrize("kind", [estimators.KMeans, estimators.KMedoids])
def test_transform_checks_columns_that_are_numbered(kind):
    numbered = pd.DataFrame(X)
    with pytest.raises(ValueError, match="another order"):
        kind(3).fit(numbered).transform(numbered[[1, 0]])


@pytest.mark.parametrize("arrow", [pa.Table, pa.RecordBatch])
def test_the_index_that_arrow_keeps_is_no_feature(arrow):
    model = estimators.KMeans(3).fit(arrow.from_pandas(FRAME.sample(frac=1, random_state=0)))
    assert model.n_features_in_ == 2
    assert adjusted_rand_score(model.predict(pa.table(FRAME)), TRUTH) == 1


def test_kmeans_follows_centres_that_are_assigned():
    ours, theirs = both("KMeans", n_clusters=3, random_state=0)
    ours.cluster_centers_ = theirs.cluster_centers_ = X[[5, 1, 9]]
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    assert ours.score(X) == pytest.approx(theirs.score(X))


@pytest.mark.parametrize("kind", ALL)
def test_an_estimator_whose_fit_failed_is_not_fitted(kind):
    model = kind().fit(X)
    with pytest.raises(ValueError, match="finite"):
        model.fit(X[:, :1] + np.nan)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)


@pytest.mark.parametrize("kind", ALL)
def test_a_subclass_may_add_parameters(kind):
    class Tagged(kind):
        def __init__(self, tag=None):
            super().__init__()
            self.tag = tag

    assert clone(Tagged("mine")).fit(X).n_features_in_ == 2


def test_weights_may_be_given_by_position():
    ours, theirs = both("DBSCAN", eps=0.9)
    np.testing.assert_array_equal(*(model.fit_predict(X, None, TRUTH) for model in (ours, theirs)))
    ours, theirs = both("KMeans", n_clusters=3, init=X[:3], tol=0)
    for name in ("fit_predict", "fit_transform"):
        np.testing.assert_allclose(*(getattr(m, name)(X, None, TRUTH + 1) for m in (ours, theirs)))


def test_dbscan_passes_p_to_an_alias_of_minkowski():
    X = [[0, 0], [1, 1]]
    assert estimators.DBSCAN(1.5, min_samples=1, metric="pnorm", p=1).fit(X).labels_[1] == 1


@pytest.mark.filterwarnings("ignore:Component")
@pytest.mark.parametrize("kind", ["KMeans", "KMedoids", "GaussianMixture"])
def test_numpys_global_seed_repeats_a_fit(kind):
    def fitted(seed):
        np.random.seed(seed)  # noqa: NPY002
        options = {"init": "random", "n_init": 1} if kind == "KMeans" else {}
        return getattr(estimators, kind)(7, **options).fit_predict(X).tolist()

    assert fitted(0) == fitted(0) != fitted(1)


@pytest.mark.parametrize(
    "metric", [pairwise_distances, distance.euclidean, lambda *rows: distance.euclidean(*rows)]
)
def test_a_metric_takes_the_whole_table_or_two_rows(metric):
    found = estimators.AgglomerativeClustering(4, metric=metric, linkage="average").fit(X[:50])
    expected = cluster.AgglomerativeClustering(4, linkage="average").fit(X[:50])
    np.testing.assert_array_equal(found.children_, expected.children_)


def test_memory_keeps_the_tree_for_another_cut(tmp_path, monkeypatch):
    model = estimators.AgglomerativeClustering(2, memory=str(tmp_path)).fit(X)
    monkeypatch.delattr("fastlinkage._core.linkage")
    monkeypatch.delattr("fastlinkage._core.small_linkage")
    assert adjusted_rand_score(model.set_params(n_clusters=3).fit_predict(X), TRUTH) == 1


@pytest.mark.parametrize("pooling_func", [np.mean, np.median])
def test_feature_agglomeration(pooling_func):
    wide = X.T @ np.eye(150)[:, :40]
    ours, theirs = (
        module.FeatureAgglomeration(5, pooling_func=pooling_func).fit(wide)
        for module in (estimators, cluster)
    )
    pooled = [model.inverse_transform(model.transform(wide + 1)) for model in (ours, theirs)]
    np.testing.assert_allclose(*pooled)


def test_one_number_weighs_all_rows_alike():
    start = {"n_clusters": 3, "init": X[:3], "tol": 0}
    once, twice = (estimators.KMeans(**start).fit(X, sample_weight=w) for w in (None, 2.0))
    assert twice.inertia_ == pytest.approx(2 * once.inertia_)


@pytest.mark.parametrize("copies", [1, 400])
def test_a_row_of_zeros_is_at_a_cosine_distance_of_one(copies):
    rows = np.tile([[1, 0.1], [1, 0.2], [0, 0]], (copies, 1))
    model = estimators.DBSCAN(0.1, min_samples=2, metric="cosine")
    assert model.fit_predict(rows).tolist() == [0, 0, -1] * copies
    tree = estimators.AgglomerativeClustering(linkage="average", metric="cosine").fit(rows)
    assert np.isclose(tree.distances_, 1).sum() == copies


def test_a_callable_init_starts_each_run(capsys):
    def init(X, k, random_state):
        return X[random_state.choice(len(X), k, replace=False)]

    ours, theirs = both("KMeans", n_clusters=6, init=init, tol=0, random_state=3)
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)
    ours.set_params(verbose=True).fit(X)
    assert capsys.readouterr().out.count("inertia") == 10


@pytest.mark.parametrize("category", [ConvergenceWarning, RuntimeWarning])
def test_a_warning_is_caught_under_either_class(category):
    with pytest.warns(category, match="did not converge") as caught:
        estimators.GaussianMixture(5, max_iter=1, init_params="k-means++", n_init=3).fit(X)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(category, match="distinct"):
        estimators.KMeans(3).fit([[0], [0], [1]])


@pytest.mark.parametrize("init_params", ["kmeans", "k-means++", "random", "random_from_data"])
def test_every_start_of_a_mixture_finds_the_groups(init_params):
    model = estimators.GaussianMixture(3, init_params=init_params, n_init=8, random_state=0)
    assert adjusted_rand_score(model.fit_predict(X), TRUTH) == 1


def test_a_warm_start_goes_on_where_the_fit_ended():
    options = {"n_components": 5, "tol": 0, "random_state": 0}
    warm = estimators.GaussianMixture(max_iter=2, warm_start=True, **options).fit(X).fit(X)
    np.testing.assert_allclose(
        warm.means_, estimators.GaussianMixture(max_iter=4, **options).fit(X).means_
    )


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_a_mixture_follows_the_parameters_that_are_assigned(kind):
    ours, theirs = both("GaussianMixture", n_components=3, covariance_type=kind, random_state=0)
    before, loaded = ours.predict_proba(X), estimators.GaussianMixture(3, covariance_type=kind)
    for name in ("weights_", "means_", "covariances_", "precisions_cholesky_"):
        if kind != "tied" or name in ("weights_", "means_"):
            setattr(ours, name, getattr(ours, name)[::-1])
        setattr(loaded, name, getattr(theirs, name))
    np.testing.assert_allclose(ours.predict_proba(X), before[:, ::-1], atol=1e-9)
    np.testing.assert_allclose(loaded.score_samples(X), theirs.score_samples(X))
    assert loaded.bic(X) == pytest.approx(theirs.bic(X))

    moved = pickle.loads(pickle.dumps(ours.fit(X)))
    moved.means_ += 100
    np.testing.assert_allclose(moved.predict_proba(X + 100), before, atol=1e-9)
    assert moved.sample(50)[0].min() > 80


def test_first_weights_must_add_up_to_one():
    with pytest.raises(ValueError, match="weights_init must add up to 1"):
        estimators.GaussianMixture(2, weights_init=[0.9, 0.9]).fit(X)
