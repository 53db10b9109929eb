"""The scores of two labellings equal scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import cluster as theirs

import fastlinkage as fl
from tests.oracles import shapes

SCORES = (
    "adjusted_rand_score",
    "rand_score",
    "fowlkes_mallows_score",
    "normalized_mutual_info_score",
    "adjusted_mutual_info_score",
    "homogeneity_completeness_v_measure",
    "homogeneity_score",
    "completeness_score",
    "v_measure_score",
    "contingency_matrix",
)


def labellings():
    rng = np.random.default_rng(0)
    for n, k, m in [(9, 2, 3), (500, 7, 4), (600, 200, 300), (20_000, 3, 40)]:
        a = rng.integers(k, size=n)
        b = np.where(rng.random(n) < 0.5, a % m, rng.integers(m, size=n))
        yield a, b
        yield -(a**5), np.char.add("x", b.astype(str))
    yield rng.geometric(0.5, 3000), rng.random(3000) < 0.999
    yield [0, 0, 0], [1, 1, 1]
    yield [0, 0, 0], [0, 1, 2]
    yield [0, 1, 2], [2, 0, 1]
    yield [0, 0, 1, 1], [0, 1, 0, 1]
    yield [7], [3]


@pytest.mark.parametrize("name", SCORES)
def test_each_equals_scikit_learns(name):
    for a, b in labellings():
        found = getattr(fl.metrics, name)(labels_true=a, labels_pred=b)
        assert_allclose(found, getattr(theirs, name)(a, b), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {"average_method": mean})
            for name in SCORES[3:5]
            for mean in ("min", "max", "geometric")
        ),
        ("v_measure_score", {"beta": 0.3}),
        ("contingency_matrix", {"eps": 0.5}),
    ],
)
def test_the_options_are_scikit_learns(name, options):
    a, b = list(labellings())[2]
    assert_allclose(
        getattr(fl.metrics, name)(a, b, **options), getattr(theirs, name)(a, b, **options)
    )


def test_the_table_is_in_the_order_of_the_labels():
    a, b = [0.5, -2.0, 0.5, -1.0], np.array([2**63 + 1, 1, 1, 5], np.uint64)
    table = fl.metrics.contingency_matrix(np.array(a), b, sparse=True)
    assert_array_equal(table.toarray(), [[1, 0, 0], [0, 1, 0], [1, 0, 1]])
    assert_array_equal(
        fl.metrics.contingency_matrix(["a", None, None], [1, 0, 0]), [[0, 1], [2, 0]]
    )


@pytest.mark.parametrize("name", SCORES)
def test_labellings_of_different_rows_are_refused(name):
    with pytest.raises(ValueError, match="have 2 and 3 labels"):
        getattr(fl.metrics, name)([0, 1], [0, 1, 2])


def test_a_table_beyond_the_budget_is_refused():
    with fl.limits(max_memory="50MB"), pytest.raises(MemoryError):
        fl.metrics.contingency_matrix(np.arange(10_000), np.arange(10_000))


@pytest.mark.parametrize("n", [60, 1100])
@pytest.mark.parametrize("metric", ["manhattan", "l2", "cosine"])
def test_the_silhouette_takes_scikit_learns_arguments(metric, n):
    X, labels = shapes.noise(n, 3), np.arange(n) % 3
    X[[4, 5, 7]] = 0
    expected = theirs.silhouette_samples(X, labels, metric=metric)
    found = fl.metrics.silhouette_samples(X, labels[:, None], metric=metric, n_jobs=-1)
    assert_allclose(found, expected, atol=1e-9)
    score = fl.metrics.silhouette_score(X, labels[:, None].tolist(), metric=metric, n_jobs=1)
    assert score == pytest.approx(expected.mean())
