import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import fastlinkage as fl
from fastlinkage._kmh._candidates import measure_cuts
from fastlinkage._kmh._joins import by_ward
from fastlinkage._kmh._members import join, measure_cells, spanning_tree
from fastlinkage._kmh._model import Model
from fastlinkage._kmh._necks import is_chance_gap
from fastlinkage._kmh._paper import _count_groups
from fastlinkage._runtime._limits import Call
from tests.oracles import shapes

ari = fl.metrics.adjusted_rand_score


def test_a_member_is_cut_as_its_single_linkage_is(monkeypatch):
    monkeypatch.setattr("fastlinkage._kmh._members._PAIRS_AT_ONCE", 150)
    X = shapes.noise(40, 2) / 4
    cells = measure_cells(Call(), X, np.arange(40), X)
    member = join(cells, spanning_tree(Call(), 40, lambda a, b: cells.gaps[a, b])[0])
    Z = hierarchy.single(pdist(X))
    for k in range(1, 41):
        assert set(member.groups(k)) == set(range(k))
        assert ari(member.groups(k), hierarchy.fcluster(Z, k, "maxclust")) == 1


def test_members_outvote_the_leader_but_not_by_joining_two_groups():
    # The last three members join the groups 0 and 1, and split group 2.
    matches = np.array([[0, 1, 2]] * 2 + [[0, 2, 2]] * 3)
    homes = np.array([[0, 1, 2]] * 2 + [[0, 0, 1]] * 3)
    model = Model(np.zeros(1), 0, [], [], matches, homes, None)
    votes = np.array([[1, 1, 0, 0, 0], [1, 2, 1, 2, 1], [1, 0, 0, 0, 0], [2, 2, 1, 2, 2]]).T
    labels, confidence = model.elect(votes)
    assert (labels.tolist(), confidence.tolist()) == ([1, 2, 1, 2], [0.4, 0.8, 0.2, 1])
    assert model._replace(homes=None).elect(votes)[0].tolist() == [1, 1, 1, 2]


def test_cells_of_copies_are_joined_as_ward_joins_their_rows():
    centers = shapes.noise(30, 3) / 4
    labels = np.repeat(np.arange(30), 1 + np.arange(30) % 4)
    member = by_ward(Call(), measure_cells(Call(), centers[labels], labels, centers))
    Z = hierarchy.ward(centers[labels])
    for k in range(1, 31):
        assert ari(member.partition(k), hierarchy.fcluster(Z, k, "maxclust")) == 1


def test_the_links_that_each_cut_crosses_are_those_between_its_groups():
    X, counts = shapes.noise(25, 2) / 4, np.random.default_rng(0).poisson(0.5, (25, 25))
    links = (counts + counts.T) / (2 * counts.sum())
    tree = measure_cuts(by_ward(Call(), measure_cells(Call(), X, np.arange(25), X)), links)
    for k in range(1, 26):
        groups = tree.member.groups(k)
        shares = np.bincount(groups, links.sum(axis=1))
        assert tree.crossing[k] == pytest.approx(links[groups[:, None] != groups].sum())
        assert tree.balance[k] == pytest.approx(1 - (shares**2).sum())


def strip(seed, n=400):
    """The two sides of the widest gap in the middle of a thin, even strip."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.sort(rng.random(n)), rng.normal(scale=0.002, size=n)])
    return np.split(X, [51 + np.diff(X[50:-50, 0]).argmax()])


def test_the_widest_gap_of_an_even_strip_is_chance_and_a_wider_one_is_not():
    strips = [strip(seed) for seed in range(40)]
    assert sum(is_chance_gap(left, right, 400) for left, right in strips) >= 34
    assert not any(is_chance_gap(left, right + np.array([0.04, 0]), 400) for left, right in strips)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_round_groups_that_touch_are_no_strip(d):
    X = shapes.noise(1000, d)
    X[::2, 0] += 4
    assert not is_chance_gap(X[X[:, 0] < 2], X[X[:, 0] >= 2], 1000)


def test_thin_arcs_are_seldom_cut_at_their_gaps():
    def arcs(seed):
        rng = np.random.default_rng(seed)
        angles, radii = rng.uniform(0, 5, 400), 1 + np.arange(400) % 2
        X = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        return X + rng.normal(scale=0.03, size=X.shape)

    assert sum(fl.kmh(arcs(seed), random_state=0).n_clusters == 2 for seed in range(5)) >= 4


def test_the_paper_joins_points_that_half_of_the_partitions_join():
    partitions = np.repeat([[0, 0, 0, 0], [0, 0, 1, 1], [1, 1, 2, 2]], 5, axis=0)
    assert _count_groups(Call(), partitions) == 2
