import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_samples
from sklearn.neighbors import NearestNeighbors

import fastlinkage as fl
from fastlinkage.plot._style import NOISE, color

LABELS = np.repeat([0, 1, 2], 40)
X = np.random.default_rng(0).normal(size=(120, 2)) + 12 * np.eye(3, 2)[LABELS]
X[1] = X[0]


def drawn(ax):
    return {to_hex(dots.get_facecolor()[0]).upper(): dots.get_offsets() for dots in ax.collections}


def test_points_have_their_clusters_colours_and_noise_is_grey():
    shown = drawn(fl.plot.scatter(X, LABELS - 1))
    assert list(shown) == [NOISE, color(0), color(1)]
    np.testing.assert_array_equal(np.vstack(list(shown.values())), X)


def test_a_result_stands_for_its_labels():
    assert len(drawn(fl.plot.scatter(X, fl.kmeans(X, 3, random_state=0)))) == 3


@pytest.mark.parametrize("shape", [(50, 5), (5, 50)])
@pytest.mark.parametrize(("scale", "shift"), [(1, 1.7e9), (1e160, 0), (1e-170, 0)])
def test_the_projection_is_pca_in_any_units(shape, scale, shift):
    table = np.random.default_rng(0).normal(size=shape)
    (plane,) = drawn(fl.plot.scatter(table * scale + shift)).values()
    expected = PCA(2).fit_transform(table)
    np.testing.assert_allclose(np.abs(plane.data) / scale, np.abs(expected), atol=1e-4)


@pytest.mark.parametrize("table", [np.ones((1, 3)), np.ones((4, 3)), np.ones((4, 1))])
def test_tables_without_spread_are_drawn(table):
    (plane,) = drawn(fl.plot.scatter(table)).values()
    assert np.isfinite(plane.data).all()
    assert len(plane) == len(table)


def test_a_sample_keeps_small_clusters():
    table = np.random.default_rng(0).random((20_000, 2))
    shown = drawn(fl.plot.scatter(table, np.arange(20_000) < 3, max_points=500))
    assert sorted(map(len, shown.values())) == [3, pytest.approx(500, rel=0.2)]


def test_silhouettes():
    scores = silhouette_samples(X, LABELS, metric="cityblock")
    ax = fl.plot.silhouette(X, LABELS, metric="cityblock")
    assert ax.lines[0].get_xdata()[0] == pytest.approx(scores.mean())
    for k, shape in enumerate(ax.collections):
        widths = np.unique(shape.get_paths()[0].vertices[:, 0])
        np.testing.assert_allclose(widths, np.unique([0, *scores[k == LABELS]]))


def test_neighbour_distances():
    expected = np.sort(NearestNeighbors(n_neighbors=4).fit(X).kneighbors(X)[0][:, -1])
    np.testing.assert_allclose(fl.plot.k_distances(X, 4).lines[0].get_ydata(), expected)


def test_the_curve_of_choose_k():
    result = fl.choose_k(X, k_values=range(1, 6), random_state=0)
    ax = fl.plot.choose_k(result)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.scores)
    assert ax.lines[-1].get_xdata()[0] == 3


def test_the_pictures_of_kmh():
    result = fl.kmh(X, random_state=0)
    shares = fl.plot.coassociation(X, result).images[0].get_array()
    is_block = LABELS[:, None] == LABELS
    assert shares[is_block].mean() > 0.8 > 0.2 > shares[~is_block].mean()
    tallest = max(fl.plot.k_frequencies(result).patches, key=lambda bar: bar.get_height())
    assert tallest.get_center()[0] == pytest.approx(3)


def test_the_pictures_of_a_test():
    result = fl.tendency.ripley_test(X[1:], n_simulations=39, random_state=0)
    ax = fl.plot.null_distribution(result)
    assert sum(bar.get_height() for bar in ax.patches) == 39
    assert ax.lines[0].get_xdata()[0] == result.statistic
    ax = fl.plot.ripley(result)
    envelope = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert envelope.min() < 0 < envelope.max() < ax.lines[-1].get_ydata().max()


@pytest.mark.parametrize("name", ["choose_k", "k_frequencies", "null_distribution", "ripley"])
def test_another_kind_of_result_is_refused(name):
    with pytest.raises(TypeError, match="result must come from"):
        getattr(fl.plot, name)(X)


def test_bad_points_are_named():
    with pytest.raises(ValueError, match="row 1, column 0"):
        fl.plot.scatter([[0, 0], [np.nan, 1]])
    with pytest.raises(ValueError, match="120 rows"):
        fl.plot.scatter(X, [0, 1])


@pytest.mark.parametrize("power", [308, -300])
def test_the_ends_of_the_floats_are_drawn_in_a_stated_unit(power):
    plain = np.array([[-1.7, 1.1, 0], [-1.6, 1.1, 0], [1.6, 1.2, 0], [1.7, 1.3, 0.1]])
    table, note = plain * 10.0**power, f" (× 1e{power})"
    Z = np.array([[0, 1, 0.1, 2], [2, 3, 0.1, 2], [4, 5, 1.79, 4]]) * [1, 1, 10.0**power, 1]
    flat, projected, tree, curve, heat = Figure().subplots(5)

    (plane,) = drawn(fl.plot.scatter(table[:, :2], ax=flat)).values()
    np.testing.assert_allclose(plane, plain[:, :2])
    (plane,) = drawn(fl.plot.scatter(table, ax=projected)).values()
    np.testing.assert_allclose(np.abs(plane.data), np.abs(PCA(2).fit_transform(plain)))
    assert fl.plot.dendrogram(Z, n_clusters=2, ax=tree).lines[0].get_ydata()[0] == pytest.approx(
        0.945
    )
    fl.plot.k_distances(table[:3, :1].clip(0), 2, ax=curve)
    np.testing.assert_allclose(curve.lines[0].get_ydata(), [0, 0, 1.6])
    fl.plot.heatmap(table, Z, [[0, 1, 1, 2], [2, 3, 2, 3]], ax=heat)
    assert heat.images[0].get_clim() == pytest.approx((-1.7, 1.7))
    assert all(ax.get_ylabel().endswith(note) for ax in (flat, projected, tree, curve))
    flat.figure.draw_without_rendering()
