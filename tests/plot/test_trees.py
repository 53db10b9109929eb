import io

import numpy as np
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.colors import to_hex
from scipy.cluster import hierarchy

import fastlinkage as fl
from fastlinkage.plot._style import INK, color

X = np.random.default_rng(0).integers(0, 6, size=(30, 3)).astype(float)[np.r_[:30, :3]]


def texts(labels):
    return [label.get_text() for label in labels]


def stems(ax):
    """The upright lines as (x, bottom, top, colour)."""
    lines = ax.collections[1]
    parts = zip(lines.get_segments()[::2], lines.get_colors()[::2], strict=True)
    return [(a[0], a[1], b[1], to_hex(shade).upper()) for (a, b), shade in parts]


@pytest.mark.parametrize("method", ["single", "ward", "centroid"])
def test_the_drawing_is_scipys(method):
    Z = hierarchy.linkage(X, method)
    expected = hierarchy.dendrogram(Z, no_plot=True)
    ax = fl.plot.dendrogram(Z)
    assert texts(ax.get_xticklabels()) == expected["ivl"]
    assert sorted(stem[:3] for stem in stems(ax)) == sorted(
        ((x[end] - 5) / 10, y[end], y[1])
        for x, y in zip(expected["icoord"], expected["dcoord"], strict=True)
        for end in (0, 3)
    )


def test_the_cut_has_the_colours_of_its_clusters():
    Z = hierarchy.ward(X)
    ax = fl.plot.dendrogram(Z, n_clusters=4)
    clusters = hierarchy.cut_tree(Z, 4)[hierarchy.leaves_list(Z), 0]
    (level,) = set(ax.lines[0].get_ydata())
    assert sum(bottom < level < top for _, bottom, top, _ in stems(ax)) == 4
    for x, bottom, _, shade in stems(ax):
        assert shade == (INK if bottom > level else color(clusters[round(x)]))


def test_a_merge_at_the_height_is_made():
    ax = fl.plot.dendrogram([[0, 1, 2, 2], [2, 3, 3, 3]], height=2)
    assert {shade for _, _, top, shade in stems(ax) if top == 2} == {color(0)}


def test_a_deep_tree_collapses_and_loses_no_leaf():
    n = 100_000
    Z = np.column_stack(
        [np.arange(1, n), np.r_[0, n : 2 * n - 2], np.arange(1, n), np.arange(2, n + 1)]
    )
    labels = texts(fl.plot.dendrogram(Z, orientation="left").get_yticklabels())
    assert labels == [*map(str, range(n - 1, n - 50, -1)), f"({n - 49:,})"]


def test_small_axes_get_fewer_leaves():
    ax = pyplot.subplots(figsize=(2, 2))[1]
    assert fl.plot.dendrogram(hierarchy.ward(X), ax=ax) is ax
    sizes = [int(t.strip("()")) if "(" in t else 1 for t in texts(ax.get_xticklabels())]
    assert len(sizes) < 15
    assert sum(sizes) == len(X)


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_trees_without_height_are_drawn(rows):
    ax = fl.plot.dendrogram(fl.linkage(np.ones((rows, 2))), n_clusters=2)
    assert len(ax.get_xticks()) == rows


def test_labels_are_never_tex():
    names = [r"$\nonsense{$", "_b", "50% & more"]
    points, Z = X[:3], hierarchy.ward(X[:3])
    a = pyplot.subplots()[1]
    with rc_context({"text.usetex": True}):
        fl.plot.dendrogram(Z, names, ax=a)
    assert not any(label.get_usetex() for label in a.get_xticklabels())
    _, (a, b, c, d) = pyplot.subplots(1, 4)
    fl.plot.dendrogram(Z, names, ax=a)
    fl.plot.heatmap(points, row_labels=names, column_labels=names, ax=b)
    fl.plot.scatter(points[:, :2], names, column_labels=names[:2], ax=c)
    fl.plot.cluster_sizes(names, ax=d)
    a.figure.savefig(io.BytesIO(), format="svg")
    assert texts(c.get_legend().get_texts()) == [f"{name} (1)" for name in names]


def test_the_heat_map_follows_its_trees():
    ax = fl.plot.heatmap(X, method="average")
    rows, columns = (hierarchy.leaves_list(hierarchy.average(table)) for table in (X, X.T))
    np.testing.assert_array_equal(ax.images[0].get_array(), X[np.ix_(rows, columns)])
    assert texts(ax.get_yticklabels()) == list(map(str, rows))


def test_a_long_heat_map_is_averaged():
    long = np.random.default_rng(0).random((3000, 2))
    Z = fl.linkage(long, "ward")
    expected = long[hierarchy.leaves_list(Z)].reshape(1000, 3, 2).mean(axis=1)
    np.testing.assert_allclose(fl.plot.heatmap(long, Z).images[0].get_array(), expected)


def test_bad_arguments_are_named_before_a_figure_opens():
    Z = hierarchy.ward(X)
    with pytest.raises(ValueError, match="33 leaves"):
        fl.plot.dendrogram(Z, ["a"])
    with pytest.raises(ValueError, match="row 1"):
        fl.plot.dendrogram([[0, 1, 1, 2], [2, 2.5, 2, 3]])
    with pytest.raises(ValueError, match="row_linkage has 33"):
        fl.plot.heatmap(X[:5], Z)
    with pytest.raises(TypeError, match="one Matplotlib Axes"):
        fl.plot.dendrogram(Z, ax=[])
    assert not pyplot.get_fignums()
