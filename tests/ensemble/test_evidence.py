import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist

import fastlinkage as fl
from fastlinkage import _core
from fastlinkage._runtime._limits import Call
from tests.oracles import replay, shapes


@pytest.mark.parametrize("method", ["single", "average"])
@pytest.mark.parametrize(("n", "n_runs", "k"), [(2, 1, 1), (60, 3, 2), (150, 20, 12), (90, 2, 200)])
def test_the_tree_is_that_of_the_hamming_distances(method, n, n_runs, k):
    labels = np.random.default_rng(n).integers(k, size=(n, n_runs))
    cells = (labels + k * np.arange(n_runs)).astype(np.uint32)
    Z = _core.coassociation_linkage(Call(), cells, n_runs, method == "average").reshape(-1, 4)
    replay.assert_closest_merges(Z, pdist(labels, "hamming"), method)


@pytest.mark.parametrize("method", ["single", "average"])
def test_separate_groups_are_found(method):
    labels = np.arange(300) % 3
    X = shapes.noise(300, 8) + 12 * np.eye(8)[labels]
    k = None if method == "single" else 3
    result = fl.evidence_accumulation(X, k, method=method, random_state=0)
    assert hierarchy.is_valid_linkage(result.linkage)
    assert result.n_clusters == 3
    np.testing.assert_array_equal(result.labels, labels)
    np.testing.assert_array_equal(result.predict(X + 0.01), labels)
    assert len(set(fl.evidence_accumulation(X, 7, method=method).labels)) == 7


@pytest.mark.parametrize(("X", "k"), [(np.ones((40, 2)), 1), (np.repeat(np.eye(3), 50, axis=0), 3)])
def test_equal_points_stay_together(X, k):
    assert fl.evidence_accumulation(X, random_state=0).n_clusters == k


def test_no_matrix_is_needed():
    X = shapes.blobs(6000, 2)
    with fl.limits(max_memory=len(X) ** 2 // 2):
        assert len(fl.evidence_accumulation(X, n_runs=5).linkage) == len(X) - 1


def test_equal_points_are_not_parted_to_meet_a_number_of_clusters():
    with pytest.warns(RuntimeWarning, match="too few distinct points"):
        result = fl.evidence_accumulation(np.repeat(np.eye(2), 20, axis=0), 3, random_state=0)
    assert (result.n_clusters, np.bincount(result.labels).tolist()) == (2, [20, 20])


@pytest.mark.parametrize(("d", "dtype"), [(2, np.float32), (3, np.float64), (40, np.float64)])
def test_predict_gives_the_label_of_the_nearest_point(d, dtype):
    X, new = np.repeat(shapes.noise(200, d), 2, axis=0).astype(dtype), shapes.noise(300, d, seed=1)
    result = fl.evidence_accumulation(X, 30, n_runs=9, method="average", random_state=0)
    expected = result.labels[cdist(new, X).argmin(axis=1)]
    np.testing.assert_array_equal(result.predict(new), expected)
    np.testing.assert_array_equal(result.predict(np.vstack([new, [1e300] * d]))[:-1], expected)
    assert result.predict(new[:0]).shape == (0,)
