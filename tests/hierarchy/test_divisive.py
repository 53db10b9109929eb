"""Top-down trees: DIANA against its definition, and bisecting k-means against its own."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.strings import words
from tests.oracles.trees import assert_same_partition, assert_well_formed

METHODS = ("kmeans", "diana")


def members_of(Z):
    members = [[leaf] for leaf in range(len(Z) + 1)]
    for a, b in Z[:, :2].astype(int):
        members.append(sorted(members[a] + members[b]))
    return members


def naive_diana(D):
    """The diameter of each cluster that has one. Ties go to the first row."""

    def mean(i, group):
        return Fraction(D[i, group].sum()) / (len(group) - (i in group))

    diameters, pending = {}, [list(range(len(D)))]
    while pending:
        rest = pending.pop()
        if diameter := D[np.ix_(rest, rest)].max():
            diameters[tuple(rest)] = diameter
            splinter = [max(rest, key=lambda i: mean(i, rest))]
            rest.remove(splinter[0])
            while len(rest) > 1:
                gains = [mean(i, rest) - mean(i, splinter) for i in rest]
                if max(gains) <= 0:
                    break
                splinter.append(rest.pop(gains.index(max(gains))))
            pending += [sorted(splinter), rest]
    return diameters


@pytest.mark.parametrize(
    ("X", "metric"),
    [
        (shapes.noise(90, 3), "euclidean"),
        (shapes.outliers(70, 3), "euclidean"),
        (shapes.duplicates(70, 3), "euclidean"),
        (shapes.tied(90, 3), "cityblock"),
        (shapes.grid(64, 2), "chebyshev"),
        (np.eye(40), "cityblock"),
        (shapes.noise(50, 16) > 0, "russellrao"),
        (shapes.with_gaps(shapes.blobs(60, 8)), "nan_euclidean"),
        (words(70), "levenshtein"),
    ],
)
def test_diana_equals_its_definition(X, metric):
    y = fl.pdist(X, metric)
    Z = fl.divisive(X, "diana", metric=metric).linkage
    clusters = members_of(Z)[len(Z) + 1 :]
    found = {tuple(rows): h for rows, h in zip(clusters, Z[:, 2], strict=True) if h}
    assert found == naive_diana(squareform(y))
    assert_array_equal(fl.divisive(y, "diana").linkage, Z)


@pytest.mark.parametrize("shape", [shapes.blobs, shapes.outliers, *shapes.TIED])
def test_each_bisection_is_by_two_means_at_the_height_of_its_squares(shape):
    X = shape(120, 3)
    Z = fl.divisive(X, random_state=0).linkage
    members = members_of(Z)
    for (a, b, height, _), rows in zip(Z, members[len(X) :], strict=True):
        assert height == pytest.approx(
            np.sqrt(2 * len(rows) * X[rows].var(axis=0).sum()), 1e-12, 1e-9
        )
        halves = X[members[int(a)]], X[members[int(b)]]
        for own, other in (halves, halves[::-1]):
            near, far = (np.linalg.norm(own - h.mean(axis=0), axis=1) for h in (own, other))
            assert (near <= far + 1e-3 * height + 1e-9).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.duplicates, shapes.equal_rows])
def test_stopping_early_gives_the_top_of_the_full_tree(shape, method):
    X = shape(200, 4)
    full = fl.divisive(X, method, random_state=3)
    assert_well_formed(full.linkage, 200)
    assert hierarchy.is_monotonic(full.linkage)
    assert_array_equal(full.labels, np.arange(200))
    drawn = hierarchy.dendrogram(full.linkage, no_plot=True)["leaves"]
    assert_array_equal(drawn, fl.leaves_list(full.linkage))
    for k in (1, 2, 7, 150):
        top = fl.divisive(X, method, n_clusters=k, random_state=3)
        assert_well_formed(top.linkage, k)
        assert_array_equal(top.linkage[:, 2], full.linkage[200 - k :, 2])
        by_row = full.linkage.copy()
        by_row[:, 2] = np.arange(199)
        assert_same_partition(top.labels, hierarchy.fcluster(by_row, k, "maxclust"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e160, 0), (1e-170, 0), (1, 1.7e9)])
def test_any_units_and_predict(method, scale, offset):
    X = np.round(shapes.blobs(300, 3) * 1024) / 1024
    expected = fl.divisive(X, method, n_clusters=9, random_state=0)
    result = fl.divisive(X * scale + offset, method, n_clusters=9, random_state=0)
    assert_array_equal(result.labels, expected.labels)
    assert_allclose(result.linkage, expected.linkage * [1, 1, scale, 1], rtol=1e-9)
    restored = pickle.loads(pickle.dumps(result))
    assert_array_equal(restored.predict((X + 1e-7) * scale + offset), expected.labels)


@pytest.mark.parametrize("method", METHODS)
def test_threads_change_no_bit(method):
    X = shapes.blobs(1500, 4)
    one, three = (fl.divisive(X, method, random_state=0, n_threads=t) for t in (1, 3))
    assert_array_equal(one.linkage, three.linkage)


@pytest.mark.parametrize("method", METHODS)
def test_the_smallest_inputs_and_mistakes(method):
    alone = fl.divisive([[1, 2]], method)
    assert (alone.linkage.shape, alone.predict([[0, 0]]).tolist()) == ((0, 4), [0])
    assert fl.divisive([[0, 0], [3, 4]], method).linkage.tolist() == [[0, 1, 5, 2]]
    with pytest.raises(ValueError, match="row 1, column 0"):
        fl.divisive([[0], [np.nan]], method)
    with pytest.raises(ValueError, match="n_clusters"):
        fl.divisive([[0], [1]], method, n_clusters=3)
    with pytest.raises(ValueError, match="2 columns"):
        alone.predict([[0]])
    with pytest.raises(MemoryError, match="max_memory"):
        fl.divisive(shapes.noise(100, 2), method, max_memory=1000)


def test_means_need_the_euclidean_metric():
    with pytest.raises(ValueError, match="diana"):
        fl.divisive([[0], [1]], metric="cityblock")
