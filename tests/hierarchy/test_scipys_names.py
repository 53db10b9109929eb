"""Every name of `scipy.cluster.hierarchy` is ours too, and gives what SciPy's gives."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy

import fastlinkage as fl
from tests.oracles import shapes

TREES = [
    hierarchy.linkage(shapes.blobs(45, 2), "ward"),
    hierarchy.linkage(shapes.duplicates(30, 2), "single"),
    hierarchy.linkage(shapes.tied(40, 3), "centroid"),
    hierarchy.linkage([3.0]),
]
each_tree = pytest.mark.parametrize("Z", TREES)


def test_no_name_is_missing():
    assert set(hierarchy.__all__) <= set(fl.__all__)
    assert fl.ClusterNode.__module__ == "scipy.cluster.hierarchy"
    assert fl.ClusterWarning is hierarchy.ClusterWarning


@each_tree
def test_dendrogram_returns_scipys_dict(Z):
    n = len(Z) + 1
    truncations = [(30, None), (0, "lastp"), (1, "lastp"), (7, "lastp"), (99, "lastp")]
    truncations += [(0, "level"), (1, "level"), (3, "mtica")]
    sorts = [{}, {"count_sort": True}, {"count_sort": "descending", "distance_sort": True}]
    sorts += [{"distance_sort": "ascending"}, {"distance_sort": "descending"}]
    looks = itertools.cycle(
        [
            {},
            {"color_threshold": 0, "show_leaf_counts": False},
            {"color_threshold": np.median(Z[:, 2]), "labels": np.arange(n) * 2},
            {"color_threshold": -np.inf, "leaf_label_func": hex, "above_threshold_color": "k"},
            {"link_color_func": lambda node: f"C{node}", "labels": pd.Index(range(n)).astype(str)},
            {"color_threshold": np.inf},
        ]
    )
    for truncation, sort, look in itertools.product(truncations, sorts, [0, 1]):
        options = {**sort, **(next(looks) if look else {}), "no_plot": True}
        assert fl.dendrogram(Z, *truncation, **options) == hierarchy.dendrogram(
            Z, *truncation, **options
        )


def test_the_palette_is_shared_with_scipy():
    fl.set_link_color_palette(["m", "y"])
    try:
        assert set(fl.dendrogram(TREES[0], no_plot=True)["color_list"]) == {"m", "y", "C0"}
    finally:
        fl.set_link_color_palette(None)


@pytest.mark.parametrize("orientation", ["top", "bottom", "left", "right"])
def test_dendrogram_draws_scipys_lines_and_labels(orientation):
    def drawn(draw):
        ax = plt.subplots()[1]
        draw(TREES[0], 25, "lastp", orientation=orientation)
        axis = ax.xaxis if orientation in ("top", "bottom") else ax.yaxis
        labels = axis.get_ticklabels()
        return (
            [(t.get_text(), t.get_position(), t.get_rotation(), t.get_size()) for t in labels],
            [(np.array(c.get_segments()).tolist(), c.get_color().tolist()) for c in ax.collections],
            np.round(ax.axis(), 9).tolist(),
        )

    assert drawn(fl.dendrogram) == drawn(hierarchy.dendrogram)


def test_labels_stay_text():
    fl.dendrogram(TREES[3], labels=["$\\bad{$", "b"], show_contracted=True)
    plt.gcf().canvas.draw()
    assert plt.gca().get_xticklabels()[0].get_text() == "$\\bad{$"


def test_the_counts_of_a_hand_built_tree_are_not_needed():
    Z = TREES[0].copy()
    Z[:, 3] = np.arange(2, len(Z) + 2)
    assert fl.dendrogram(Z, no_plot=True) == hierarchy.dendrogram(Z, no_plot=True)


def test_a_tree_of_100_000_levels():
    n = 100_001
    rows = np.arange(n - 1.0)
    Z = np.column_stack([rows + 1, np.where(rows, n + rows - 1, 0), rows + 1, rows + 2])
    drawing = fl.dendrogram(Z, no_plot=True)
    assert drawing["leaves"] == list(range(n))[::-1]
    assert drawing["dcoord"][-1] == [0, n - 1, n - 1, n - 2]
    assert fl.to_tree(Z).pre_order() == drawing["leaves"]


@each_tree
def test_the_smaller_readers_give_scipys_answers(Z):
    R, labels = hierarchy.inconsistent(Z), hierarchy.fcluster(Z, 4, "maxclust")
    calls = {"maxdists": (), "maxinconsts": (R,), "maxRstat": (R, 1), "leaders": (labels,)}
    calls |= {"is_monotonic": (), "num_obs_linkage": (), "to_mlab_linkage": ()}
    for name, more in (calls | {"correspond": (np.ones(435),)}).items():
        assert_array_equal(getattr(fl, name)(Z, *more), getattr(hierarchy, name)(Z, *more))
    ours, theirs = (
        [(node.id, node.dist, node.count, node.pre_order()) for node in module.to_tree(Z, True)[1]]
        for module in (fl, hierarchy)
    )
    assert ours == theirs


@pytest.mark.parametrize("name", ["maxdists", "to_tree", "dendrogram"])
def test_an_index_out_of_range_never_reaches_scipys_compiled_code(name):
    with pytest.raises(ValueError, match="row 0, column 1"):
        getattr(fl, name)([[0, 1e9, 1, 2]])


@pytest.mark.parametrize(("method", "metric"), [("single", "euclidean"), ("ward", "cityblock")])
def test_fclusterdata(method, metric):
    arguments = shapes.tied(80, 3), 5, "maxclust", metric, 2, method
    assert_array_equal(fl.fclusterdata(*arguments), hierarchy.fclusterdata(*arguments))


def lowered(Z):
    """The same tree with negative heights. The shift is exact for heights in sixteenths."""
    Z = Z.copy()
    Z[:, 2] = (Z[:, 2] * 16).round() / 16
    return Z, Z - [0, 0, 64, 0]


@each_tree
def test_negative_heights_are_read_as_any_others(Z):
    Z, low = lowered(Z)
    middle = np.median(Z[:, 2])
    assert_array_equal(fl.cut_tree(low), fl.cut_tree(Z))
    assert_array_equal(
        fl.fcluster(low, middle - 64, "distance"), hierarchy.fcluster(Z, middle, "distance")
    )
    assert_array_equal(fl.fcluster(low, 0.7, R=fl.inconsistent(low)), fl.fcluster(Z, 0.7))
    assert_array_equal(fl.cophenet(low), hierarchy.cophenet(Z) - 64)
    assert_array_equal(fl.maxdists(low), hierarchy.maxdists(Z) - 64)
    assert_array_equal(fl.to_mlab_linkage(low)[:, 2], low[:, 2])
    assert fl.is_monotonic(low) == hierarchy.is_monotonic(Z)
    assert fl.to_tree(low).dist == low[-1, 2]
    assert not fl.is_valid_linkage(low)
    drawing = fl.dendrogram(low)
    assert drawing["leaves"] == hierarchy.leaves_list(Z).tolist()
    for ax in (plt.gca(), fl.plot.dendrogram(low, n_clusters=2)):
        assert ax.get_ylim()[0] < low[:, 2].min() <= low[:, 2].max() < ax.get_ylim()[1]


def test_scores_have_the_order_and_the_correlation_of_shifted_distances():
    y = fl.pdist(shapes.noise(30, 3))
    Z = hierarchy.linkage(y, "average")
    low = Z - [0, 0, 3, 0]
    assert_allclose(fl.cophenet(low, y - 3)[0], hierarchy.cophenet(Z, y)[0])
    ordered = fl.optimal_leaf_ordering(low, y - 3)
    assert_array_equal(ordered[:, :2], fl.optimal_leaf_ordering(Z, y)[:, :2])


APART = np.array([[0, 1, 1, 2], [2, 3, 2, 2], [5, 6, np.inf, 4], [4, 7, np.inf, 5]])


def test_no_finite_threshold_joins_clusters_that_are_infinitely_far_apart():
    R = fl.inconsistent(APART)
    cuts = [fl.fcluster(APART, 1e300, "distance"), fl.fcluster(APART, 1e300)]
    cuts += [fl.fcluster(APART, 1e300, R=R), fl.cut_tree(APART, height=np.inf).ravel() + 1]
    cuts += [fl.fcluster(APART, 1e300, "monocrit", monocrit=fl.maxdists(APART))]
    assert [cut.tolist() for cut in cuts] == [[1, 1, 2, 2, 3]] * 5
    assert not np.isnan(R).any()
    assert fl.is_valid_linkage(APART)
    assert fl.to_newick(APART) == "(4:1e999,((0:1.0,1:1.0):1e999,(2:2.0,3:2.0):1e999):0.0);"
    with pytest.warns(RuntimeWarning, match="infinite"):
        assert np.isnan(fl.cophenet(APART, fl.cophenet(APART))[0])


def test_the_leaf_order_avoids_infinite_distances():
    Z = np.array([[0, 1, 1, 2], [2, 3, 2, 2], [4, 5, 9, 4]], float)
    order = fl.leaves_list(fl.optimal_leaf_ordering(Z, [1, np.inf, 9, np.inf, np.inf, 2]))
    assert order.tolist() == [1, 0, 3, 2]


def test_infinite_merges_are_drawn_above_the_others():
    assert fl.dendrogram(APART)["color_list"] == ["C1", "C0", "C0", "C0"]
    axes = plt.gca(), fl.plot.dendrogram(APART, n_clusters=3)
    for ax in axes:
        corners = np.vstack(
            [s for c in ax.collections for path in c.get_paths() for s in path.vertices]
        )
        assert 2 < corners[:, 1].max() < ax.get_ylim()[1] < 3
        ax.figure.canvas.draw()
    assert axes[1].get_yticklabels()[-1].get_text() == "∞"


def test_a_heatmap_leaves_a_gap_blank():
    X = [[1, 2, 3], [2, np.nan, 4], [9, 8, 7]]
    cells = fl.plot.heatmap(X, method="average", metric="nan_euclidean").images[0].get_array()
    assert sorted(cells.compressed()) == [1, 2, 2, 3, 4, 7, 8, 9]
    with pytest.raises(ValueError, match=r"nan_euclidean.* row 1, column 1"):
        fl.plot.heatmap(X)
