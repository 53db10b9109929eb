"""Given distances, in every layout, give the tree of the clean square table."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from Bio import Phylo
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from fastlinkage._cli import _distances
from tests.cli.forms import saved, workbook
from tests.cli.layouts import EVERY, HEADER, LAYOUTS, NAMES, D, grid, pairs, text

GIVEN = ["--metric", "precomputed", "--method", "average"]


def assert_tree_of(distances, names, method="average"):
    tree = Phylo.read("tree", "newick")
    assert len(tree.get_terminals()) == len(names)
    heights = [tree.distance({"name": a}, {"name": b}) / 2 for a, b in combinations(names, 2)]
    expected = hierarchy.cophenet(hierarchy.linkage(squareform(distances), method))
    np.testing.assert_allclose(heights, expected, atol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_tree_of_the_square(run, layout):
    content, names = LAYOUTS[layout]
    outcome = run(content, *GIVEN, "-k3", "--newick", "tree", "-o", "out.csv")
    assert outcome.status == 0, outcome.err
    assert_tree_of(D, names)
    assert pd.read_csv("out.csv")["cluster"].tolist() == [0, 1, 0, 1, 0, 2]


@pytest.mark.parametrize(("top", "end"), [("", ",\n"), ("Title,,,\n,,,\n", "\n")])
@pytest.mark.parametrize("names", [",11,25,37", ",11.0,25.0,37.0"])
def test_numbers_beside_an_empty_corner_are_names(run, top, end, names):
    content = top + end.join([names, "11,0,9,2", "25,9,0,8", "37,2,8,0", ""])
    assert run(content, *GIVEN, "-k2").column() == list("010")


@pytest.mark.parametrize(
    "content",
    [
        "11\t\t9.5\t2.5\n25\t\t\t8.5\n37\t\t\t\n",
        "11 9.5 2.5\n25 8.5\n37\n",
        "name\t11\t25\t37\n11\n25\t9\n37\t2\t8\n",
        "11,NA,NA,NA\n25,9,NA,NA\n37,2,8,NA\n",
        workbook([["a"], ["b", 9], ["c", 2, 8]]),
        "g|11,g|25,9\ng|11,g|37,2\ng|25,g|37,8\n",
    ],
    ids=range(6),
)
def test_names_before_a_triangle_are_no_distances(run, content):
    outcome = run(content, *GIVEN, "-k2", "-o", "out.csv")
    assert pd.read_csv("out.csv")["cluster"].tolist() == [0, 1, 0], outcome.err


def test_the_names_of_a_pair_may_follow_its_distance(run):
    assert run("km,to,from\n9,b,a\n2,c,a\n8,c,b\n", *GIVEN, "-k2").column() == list("011")


def test_a_condensed_array_is_unfolded(run):
    outcome = run(saved(lambda file: np.save(file, squareform(D))), *GIVEN, "--newick", "tree")
    assert len(outcome.column()) == len(D)
    assert_tree_of(D, list("123456"))


def test_a_list_gives_a_row_to_each_item(run):
    outcome = run(LAYOUTS["mash"][0], *GIVEN, "--plot", "tree.svg")
    assert outcome.column("name", "\t") == NAMES
    three = run("i,j,d\n1,2,0.5\n1,3,4\n2,3,5\n", *GIVEN, "-k2")
    assert three.out == "name,cluster\n1,0\n2,0\n3,1\n"


def test_a_first_row_that_counts_is_still_distances(run):
    line = np.abs(np.subtract.outer(*[np.array([0, 1, 2, 3, 4, 5])] * 2))
    assert len(run(text(line), *GIVEN, "-k2").column()) == 6


@pytest.mark.parametrize(
    "content",
    [
        text([HEADER, *grid(values=100 - D)]),
        text(pairs(chosen=EVERY, row=lambda d: [100 - d])),
        text([["a", "b", "identity"], *pairs(row=lambda d: [100 - d])]),
    ],
    ids=["matrix", "list", "name"],
)
def test_similarities_are_not_taken_for_distances(run, content):
    run(content, *GIVEN).assert_refused("--similarity")
    run(content, *GIVEN, "--similarity", 1).assert_refused("above --similarity 1")
    assert run(content, *GIVEN, "--similarity", 100, "--newick", "tree").status == 0
    assert_tree_of(D, NAMES)


CLOSE = [pair for pair in EVERY if D[pair] < 9]


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
@pytest.mark.parametrize(
    "content",
    [text(pairs(chosen=CLOSE)), text([HEADER, *grid(values=np.where(D < 9, D, np.inf))])],
    ids=["list", "infinite"],
)
@pytest.mark.parametrize("most_filled", [0, 100])
def test_a_pair_that_is_left_out_is_at_the_given_distance(
    run, monkeypatch, method, content, most_filled
):
    monkeypatch.setattr(_distances, "_MOST_FILLED_ITEMS", most_filled)
    options = ["--metric", "precomputed", "--method", method, "--newick", "tree", "--absent"]
    assert "7 pairs not given" in run(content, *options, 30).err
    assert_tree_of(np.where(D < 9, D, 30), NAMES, method)
    run(content, *options, 1).assert_refused("--absent must be at least")


# Two groups with a pair of equal items, a chain that lacks its long pair, and an item alone.
SOME = "a,b,0\na,c,2\nb,c,2\nd,e,1\ne,f,1.5\ng,g,0\n"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--method", "single", "-k3"], "0001112"),
        (["--method", "single", "--height", 1.5], "0012223"),
        (["--method", "single", "--height", 1.5, "--plot", "a.svg", "--newick", "b"], "0012223"),
        (["--method", "complete", "--height", 100], "0001123"),
        (["-k4"], "0001123"),
        ([], "0001123"),
        (["--method", "dbscan", "--eps", 1.5, "--min-samples", 2], [0, 0, -1, 1, 1, 1, -1]),
    ],
)
def test_pairs_that_are_left_out_never_join(run, options, expected):
    assert run(SOME, "--metric", "precomputed", *options).column() == list(map(str, expected))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["-k2"], "Pass -k 4"),
        (["--method", "ward"], "single, complete, average, weighted, dbscan, or --absent"),
        (["--method", "dbscan"], "--eps"),
    ],
)
def test_what_needs_the_pairs_that_are_left_out_is_refused(run, options, phrase):
    run(SOME, "--metric", "precomputed", *options).assert_refused(phrase)


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        (
            text([HEADER, *grid(values=D + np.triu(D > 19))]),
            ["'21.22' at line 2, column 7 ('Fir')", "'20.22' at line 7, column 2 ('Oak')"],
        ),
        (text([HEADER, *grid()]).replace("9.06", "far", 1), ["'far'", "line 2, column 3"]),
        ("name,a,b\nx,1.5,2\ny,3.5,4\nz,5.5,6\n", ["3 rows and 2 columns", "leave --metric"]),
        (text([["a", "b", "p", "q"], *pairs(row=lambda d: [d, 2])]), ["'p', 'q'", "--columns"]),
        (text(pairs()).replace("Oak,Yew", "Oak,"), ["line 2, column 2"]),
        (text([HEADER, *grid()]).replace("9.06", "NA"), ["'Oak' and", "--absent"]),
        (",5,9\n5,,7\n9,7,\n", ["--header-line", "--no-header"]),
    ],
    ids=range(7),
)
def test_bad_distances_are_refused_in_the_terms_of_the_file(run, content, phrases):
    outcome = run(content, *GIVEN)
    outcome.assert_refused(*phrases)
    assert not re.search(r"\w=|\bX\b|\.T\b", outcome.err)


@pytest.mark.parametrize(
    ("layout", "kind"),
    [
        ("square", "matrix"),
        ("no names", "matrix"),
        ("lower", "matrix"),
        ("phylip, lower", "matrix"),
        ("pairs", "list of pairs"),
        ("mash", "list of pairs"),
    ],
)
def test_distances_that_are_read_as_measurements_draw_a_note(run, layout, kind):
    said = run(LAYOUTS[layout][0]).err
    assert f"looks like a {kind}" in said
    assert "--metric precomputed" in said
    assert "metric=" not in said
