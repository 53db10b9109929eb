"""Given distances, in every layout, give the tree of the clean square table."""

import re
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from Bio import Phylo
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from tests.cli.forms import saved, workbook

GIVEN = ["--metric", "precomputed", "--method", "average"]
NAMES = ["Oak", "Ash", "Yew", "Box", "Elm", "Fir"]
NUMBERS = ["31", "7", "205", "12", "48", "1"]
# The first and the fifth are equal.
D = squareform(pdist([[0, 0], [9, 1], [1, 2], [7, 5], [0, 0], [20, 3]]).round(2))
N = len(D)


def grid(keep=lambda i, j: True, blank="", names=NAMES, values=D):
    return [
        [name, *(values[i, j] if keep(i, j) else blank for j in range(N))]
        for i, name in enumerate(names)
    ]


def ragged(keep, names=NAMES):
    return [[cell for cell in row if cell is not None] for row in grid(keep, None, names)]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def pairs(names=NAMES, chosen=None, row=lambda d: [d]):
    chosen = combinations(range(N), 2) if chosen is None else chosen
    return [[names[i], names[j], *row(D[i, j])] for i, j in chosen]


def blast(distance, score=500):
    return [round(100 - distance, 2), 300, 3, 0, 1, 300, 1, 300, 1e-50, score]


HEADER, EVERY = ["", *NAMES], list(product(range(N), repeat=2))
FRAME = pd.DataFrame(D, NAMES, NAMES)
SPACED = [f"{name} sp." for name in NAMES]
PADDED = [name.ljust(10, "x") for name in NAMES]
POSITIONS = [str(k + 1) for k in range(N)]
LAYOUTS = {
    "square": (text([HEADER, *grid()]), NAMES),
    "no header": (text(grid()), NAMES),
    "no names": (text(D), POSITIONS),
    "header alone": (text([NAMES, *D]), NAMES),
    "numbers as the header alone": (text([range(N), *D]), list(map(str, range(N)))),
    "npy": (saved(lambda file: np.save(file, D)), POSITIONS),
    "parquet": (FRAME.to_parquet(), NAMES),
    "numbers as names": (text([["", *NUMBERS], *grid(names=NUMBERS)]), NUMBERS),
    "numbers under a corner": (text([["id", *NUMBERS], *grid(names=NUMBERS)]), NUMBERS),
    "numbers, as r writes them": (text([NUMBERS, *grid(names=NUMBERS)], "\t"), NUMBERS),
    "r's names, reordered": (
        pd.DataFrame(D, NUMBERS, [f"X{name}" for name in NUMBERS]).iloc[:, ::-1].to_csv(),
        NUMBERS,
    ),
    "reordered": (FRAME.iloc[:, [2, 0, 5, 1, 4, 3]].assign(who=NAMES).to_csv(index=False), NAMES),
    "beside other columns": (FRAME.assign(age=[5, 9, 2, 2, 7, 1], kind="tree").to_csv(), NAMES),
    "no diagonal": (text([HEADER, *grid(lambda i, j: i != j, "NA")]), NAMES),
    "dashes": (text([HEADER, *grid(lambda i, j: i != j, "-")]), NAMES),
    "rounded diagonal": (text([HEADER, *grid(values=D + 1e-9 * np.eye(N))]), NAMES),
    "lower": (text([HEADER, *grid(lambda i, j: i > j)]), NAMES),
    "lower, no header": (text(grid(lambda i, j: i > j)), NAMES),
    "lower, zeros": (text([HEADER, *grid(lambda i, j: i > j, 0)]), NAMES),
    "upper": (text([HEADER, *grid(lambda i, j: i <= j)]), NAMES),
    "upper, numbers": (text([["", *NUMBERS], *grid(lambda i, j: i < j, "", NUMBERS)]), NUMBERS),
    "lower, less a row and a column": (
        text(row[:-1] for row in [HEADER, *grid(lambda i, j: i > j)[1:]]),
        NAMES,
    ),
    "lower, in a sheet": (workbook([HEADER, *grid(lambda i, j: i > j, None)]), NAMES),
    "upper, in a sheet": (workbook([HEADER, *grid(lambda i, j: i < j, None)]), NAMES),
    "ragged lower": (text([HEADER, *ragged(lambda i, j: i >= j)]), NAMES),
    "ragged, no header": (text(ragged(lambda i, j: i > j), "\t"), NAMES),
    "ragged, no names": (text((row[1:] for row in ragged(lambda i, j: i > j)), " "), POSITIONS),
    "as r prints it": (text([NAMES[:-1], *ragged(lambda i, j: i > j)[1:]], "  "), NAMES),
    "phylip": (f"   {N}\n" + text(grid(), "  "), NAMES),
    "phylip, lower": (f"\t{N}\n" + text(ragged(lambda i, j: i > j), "\t"), NAMES),
    "phylip, upper": (f"{N}\n" + text(ragged(lambda i, j: i < j, NUMBERS), " "), NUMBERS),
    "phylip, spaces in names": (f"{N}\n" + text(grid(names=SPACED), " "), SPACED),
    "phylip, wrapped": (
        f"{N}\n" + text((part for row in grid() for part in (row[:4], ["", *row[4:]])), " "),
        NAMES,
    ),
    "phylip, strict": (f"{N}\n" + text(grid(names=PADDED), " ").replace("x ", "x"), PADDED),
    "pairs": (text([["from", "to", "distance"], *pairs()]), NAMES),
    "pairs, no header": (text(pairs(), " "), NAMES),
    "pairs of numbers": (text(pairs(NUMBERS), "\t"), NUMBERS),
    "pairs, both ways": (text(pairs(chosen=EVERY)), NAMES),
    "pairs, stacked": (FRAME.stack().to_frame("d").to_parquet(), NAMES),
    "pairs, with row numbers": (pd.DataFrame(pairs(), columns=["a", "b", "c"]).to_csv(), NAMES),
    "pairs, among others": (text([["a", "b", "n", "dist"], *pairs(row=lambda d: [5, d])]), NAMES),
    "mash": (text(pairs(chosen=EVERY, row=lambda d: [d, 0, "456/1000"]), "\t"), NAMES),
    "blast": (
        "# BLASTN 2.15.0+\n# Fields: query, subject, % identity\n"
        + text(pairs(row=lambda d: blast(0, 30)) + pairs(chosen=EVERY, row=blast), "\t"),
        NAMES,
    ),
}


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
def test_a_pair_that_is_left_out_is_at_the_given_distance(run, method):
    content = text(pairs(chosen=CLOSE))
    options = ["--metric", "precomputed", "--method", method, "--newick", "tree", "--absent"]
    assert "7 pairs not given" in run(content, *options, 30).err
    assert_tree_of(np.where(D < 9, D, 30), NAMES, method)
    run(content, *options, 1).assert_refused("--absent must be at least")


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
        (",5,9\n5,,7\n9,7,\n", ["--header-line", "--no-header"]),
    ],
    ids=range(6),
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
