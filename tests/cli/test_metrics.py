"""Places in degrees and kilometres, and tables that mix numbers with categories."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from Bio import Phylo
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.cluster import DBSCAN
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import haversine_distances

rng = np.random.default_rng(0)
# Around 180°, with a place that occurs twice.
PLACES = pd.DataFrame({"lat": rng.uniform(-18, -16, 40), "lon": rng.uniform(178, 182, 40)}).round(2)
PLACES["lon"] = ((PLACES["lon"] + 180) % 360 - 180).round(2)
PLACES.iloc[5] = PLACES.iloc[0]
KILOMETRES = 6371.0088 * haversine_distances(np.radians(PLACES))


def assert_same_groups(outcome, expected):
    assert adjusted_rand_score(outcome.column(), expected) == 1


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLACES, []),
        (PLACES.assign(height=np.arange(40) ** 2)[["lon", "height", "lat"]], []),
        (PLACES.set_axis(["decimalLatitude", "pickup_lng"], axis=1).iloc[:, ::-1], []),
        (PLACES.set_axis(["p", "q"], axis=1).iloc[:, ::-1], []),
        (PLACES.set_axis(["p", "q"], axis=1).assign(r=1.5), ["--columns", "p,q"]),
        (PLACES, ["--columns", "lon,lat"]),
        (PLACES.assign(lon=PLACES["lon"] % 360), []),
    ],
    ids=range(7),
)
def test_places_are_cut_at_a_height_in_kilometres(run, content, options):
    expected = hierarchy.fcluster(hierarchy.average(squareform(KILOMETRES)), 80, "distance")
    outcome = run(content.to_csv(index=False), "--metric", "haversine", "--height", 80, *options)
    assert_same_groups(outcome, expected)


def test_radii_and_trees_are_in_kilometres(run):
    content, options = PLACES.to_csv(index=False), ["--metric", "haversine", "--method"]
    expected = DBSCAN(40, min_samples=2, metric="precomputed").fit_predict(KILOMETRES)
    assert_same_groups(run(content, *options, "dbscan", "--eps", 40, "--min-samples", 2), expected)
    assert 20 < float(re.search(r"--eps ([\d.]+)", run(content, *options, "dbscan").err)[1]) < 200
    run(content, *options, "complete", "--newick", "tree")
    assert Phylo.read("tree", "newick").distance("1") == pytest.approx(KILOMETRES.max())


def test_the_map_has_north_up_and_no_seam_between_neighbours(run, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    run(PLACES.to_csv(index=False), "--metric", "haversine", "--plot", "map.png")
    ax = figures[0].axes[-1]
    x, y = np.vstack([dots.get_offsets() for dots in ax.collections]).T
    assert sorted(y) == sorted(PLACES["lat"])
    np.testing.assert_allclose(sorted(x), sorted(PLACES["lon"] % 360))
    assert not ax.yaxis_inverted()
    assert ax.xaxis.get_major_formatter()(181, 0) == "179°W"


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        ("p,q\n10.5,20\n11,21.5\n40,5\n", ["which is which", "--columns"]),
        ("p,q,r\n10.5,20,1\n11,21.5,7\n40,5,3\n", ["two columns", "--columns"]),
        ("lat,lon\n10.5,20\n111,21.5\n40,5\n", ["'111' at line 3", "no latitude"]),
    ],
)
def test_places_that_are_unclear_are_refused(run, content, phrases):
    run(content, "--metric", "haversine").assert_refused(*phrases)


def test_gower_mixes_numbers_and_categories_with_gaps(run):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "size": rng.normal(size=24) * 1000,
            "rate": rng.random(24),
            "colour": rng.choice(["red", "green", "blue"], 24),
            "is_new": rng.random(24) < 0.5,
        }
    )
    frame.iloc[3] = frame.iloc[9]
    frame.loc[5, "rate"] = frame.loc[7, "colour"] = None

    def gower(i, j):
        known = [c for c in frame if frame[c][[i, j]].notna().all()]
        spans = {c: frame[c].max() - frame[c].min() for c in ("size", "rate")}
        a, b = frame.iloc[i], frame.iloc[j]
        return np.mean([abs(a[c] - b[c]) / spans[c] if c in spans else a[c] != b[c] for c in known])

    tree = hierarchy.average([gower(i, j) for i, j in combinations(range(24), 2)])
    named = frame.assign(name=[f"n{k}" for k in range(24)])
    for content in (named.to_csv(index=False), named.to_parquet()):
        outcome = run(content, "--metric", "gower", "-k5", "--newick", "tree", "--plot", "a.svg")
        assert_same_groups(outcome, hierarchy.cut_tree(tree, 5).ravel())
        assert "Used:     size, rate, colour, is_new\n" in outcome.err
        assert Phylo.read("tree", "newick").distance("n0") == pytest.approx(tree[-1, 2])
    for method in ("average", "kmedoids", "dbscan", "hdbscan", "diana"):
        assert len(run(content, "--metric", "gower", "--method", method).column()) == 24
    assert run(content, "--metric", "gower", "--missing", "drop").column().count("") == 2
    assert Path("a.svg").exists()
