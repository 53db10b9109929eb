"""Every reader refuses a malformed tree by its row, and takes a sound one in any form or depth."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes

READERS = {
    "fcluster": lambda Z: fl.fcluster(Z, 0.7),
    "fcluster-singletons": lambda Z: fl.fcluster(Z, 10**6, "maxclust"),
    "cut_tree": lambda Z: fl.cut_tree(Z, [1, 2]),
    "inconsistent": fl.inconsistent,
    "cophenet": fl.cophenet,
    "leaves_list": fl.leaves_list,
    "to_newick": fl.to_newick,
    "leaf-ordering": lambda Z: fl.optimal_leaf_ordering(Z, shapes.noise(len(Z) + 1, 2)),
}
SOUND = np.array([[0, 1, 1, 2], [2, 4, 2, 3], [3, 5, 3, 4]], dtype=np.float64)
FAULTS = [
    *((1, value, "no cluster index") for value in (2.5, -1, np.nan, np.inf)),
    *((1, value, "before it is formed") for value in (5, 6, 2**32 + 4, 1e300)),
    *((1, value, "more than once") for value in (0, 2)),
    *((2, value, "height") for value in (np.nan, -np.inf)),
    *((3, value, "Set it to 3") for value in (2, 4, 3.5, np.nan)),
]


@pytest.fixture(params=READERS)
def reader(request):
    return READERS[request.param]


def test_each_fault_is_named_with_its_place(reader):
    for column, value, complaint in FAULTS:
        Z = SOUND.copy()
        Z[1, column] = value
        assert not fl.is_valid_linkage(Z)
        with pytest.raises(ValueError, match=f"Z .* row 1, column {column}, .*{complaint}"):
            reader(Z)


def test_other_shapes_are_refused(reader):
    for Z in (SOUND[:, :3], SOUND[0], SOUND[None]):
        with pytest.raises(ValueError, match="Z must be a linkage matrix"):
            reader(Z)


def test_any_ordinary_array_will_do(reader):
    frozen = SOUND.copy()
    frozen.flags.writeable = False
    forms = [SOUND.tolist(), np.asfortranarray(SOUND), np.repeat(SOUND, 2, axis=0)[::2], frozen]
    for Z in (*forms, *map(SOUND.astype, (">f8", "f4", "i2"))):
        assert_array_equal(reader(Z), reader(SOUND))


def test_the_tree_of_one_leaf_is_read(reader):
    assert fl.is_valid_linkage(np.empty((0, 4)))
    assert len(reader(np.empty((0, 4)))) <= 2


def test_the_budget_and_the_timeout_bind(reader):
    Z = hierarchy.linkage(shapes.noise(300, 2))
    with fl.limits(max_memory=1000), pytest.raises(MemoryError, match="max_memory"):
        reader(Z)
    with fl.limits(timeout=0), pytest.raises(TimeoutError):
        reader(Z)


def test_threads_change_no_bit(reader):
    Z = hierarchy.linkage(shapes.blobs(1000, 2), "ward")
    with fl.limits(n_threads=1):
        expected = reader(Z)
    with fl.limits(n_threads=3):
        assert_array_equal(reader(Z), expected)


def test_a_tree_as_deep_as_it_has_leaves():
    n = 2000
    X = shapes.growing_gaps(n, 1)
    Z = hierarchy.linkage(X)
    assert_array_equal(fl.leaves_list(Z), hierarchy.leaves_list(Z))
    assert_array_equal(fl.cophenet(Z), hierarchy.cophenet(Z))
    assert_array_equal(fl.inconsistent(Z, n)[:, 2], np.arange(1, n))
    assert fl.cut_tree(Z, 3).ravel().tolist() == [0] * (n - 2) + [1, 2]
    assert fl.to_newick(Z).count("(") == n - 1
    assert_array_equal(fl.leaves_list(fl.optimal_leaf_ordering(Z, X)), np.arange(n)[::-1])


def test_the_reason_can_be_a_warning_or_an_error():
    with pytest.warns(hierarchy.ClusterWarning, match="row 0"):
        assert not fl.is_valid_linkage(SOUND[1:], warning=True)
    with pytest.raises(ValueError, match="mine is not"):
        fl.is_valid_linkage(SOUND[1:], throw=True, name="mine")
    with pytest.raises(TypeError, match="doubles"):
        fl.is_valid_linkage(SOUND.astype(int), throw=True)
