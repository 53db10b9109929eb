"""Gaps, the marks and flags of statistical offices, and clustering the columns."""

import json
from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo
from pyarrow import parquet
from scipy.cluster import hierarchy
from sklearn.impute import SimpleImputer
from sklearn.metrics import adjusted_rand_score

FULL = np.random.default_rng(0).random((30, 4)).round(1)[np.r_[:30, :3]]
GAPPY = FULL.copy()
GAPPY[[2, 2, 7, 20], [0, 3, 3, 3]] = np.nan
IS_COMPLETE = ~np.isnan(GAPPY).any(axis=1)


def table(X):
    header = ",".join(["name", *(f"v{k}" for k in range(X.shape[1]))])
    rows = (",".join([f"r{k}", *map(str, row)]) for k, row in enumerate(X.tolist()))
    return "\n".join([header, *rows, ""]).replace("nan", "NA")


def assert_is_ward(labels, X, k):
    assert adjusted_rand_score(labels, hierarchy.cut_tree(hierarchy.ward(X), k).ravel()) == 1


def test_one_error_counts_the_gaps_and_names_the_ways_through(run):
    outcome = run(table(GAPPY))
    outcome.assert_refused("3 of 33 rows", "2 columns: 'v3' (3), 'v0' (1)", "line 4, column 2")
    outcome.assert_refused("--missing drop to use the 30 ", "--missing median", "nan_euclidean")
    assert run(table(GAPPY), "--exclude", "v0,v3").status == 0
    assert run(table(GAPPY), "--metric", "nan_euclidean", "--method", "average").status == 0


def test_dropped_rows_stay_in_the_output_without_a_cluster(run):
    outcome = run(table(GAPPY), "--missing", "drop", "-k4", "--newick", "tree", "--plot", "a.svg")
    labels = np.array(outcome.column())
    assert ((labels != "") == IS_COMPLETE).all()
    assert_is_ward(labels[IS_COMPLETE], GAPPY[IS_COMPLETE], 4)
    assert "3 rows left out" in outcome.err
    leaves = {leaf.name for leaf in Phylo.read("tree", "newick").get_terminals()}
    assert leaves == {f"r{k}" for k in np.flatnonzero(IS_COMPLETE)}
    run(table(GAPPY), "--missing", "drop", "-o", "out.parquet")
    assert parquet.read_table("out.parquet")["cluster"].null_count == 3
    report = run(table(GAPPY), "--missing", "drop", "--json", command="tendency").out
    assert json.loads(report)["n_rows"] == 30


def test_medians_fill_the_gaps_for_the_method_and_not_in_the_output(run):
    outcome = run(table(GAPPY), "--missing", "median", "-k6")
    assert_is_ward(outcome.column(), SimpleImputer(strategy="median").fit_transform(GAPPY), 6)
    assert outcome.column("v0")[2] == "NA"
    run(table(GAPPY), "--missing", "median", "-o", "out.parquet")
    assert parquet.read_table("out.parquet")["v3"].null_count == 3


def test_places_in_errors_count_the_dropped_rows(run):
    content = "a,b\n1,\n2,1\n0,0\n3,1\n"
    options = ["--missing", "drop", "--method", "average", "--metric", "cosine"]
    run(content, *options).assert_refused("line 4")
    run("a,b\n1,\n,2\n", "--missing", "drop").assert_refused("leaves none", "--missing median")
    run(content, "--missing", "drop", "-k4").assert_refused("3 complete rows")


@pytest.mark.parametrize(
    "mark", [":", ": ", ": c", "..", "...", "…", "x", "(D)", "[z]", "\\N", "?"]
)
def test_the_marks_of_statistical_offices_are_gaps(values, mark):
    read = values(f"area\t2020\t2021\nAA\t{mark}\t{mark}\nBB\t1.5\t{mark}\nCC\t2.5\t7\n")
    np.testing.assert_array_equal(read, [[np.nan, np.nan], [1.5, np.nan], [2.5, 7]])


@pytest.mark.parametrize("flag", [" p", " e", " bep", " (p)", "[e]", "*"])
def test_a_flag_leaves_its_number(values, run, flag):
    content = f"area;2020;2021\nAA;1,5{flag};1 200,5{flag}\nBB;2,5;-3{flag}\nCC;9;4{flag} \n"
    assert values(content).tolist() == [[1.5, 1200.5], [2.5, -3], [9, 4]]
    assert f"as in '1,5{flag}'" in run(content).err


def test_units_are_no_flags(values, run):
    assert values("wait,x\n5 s,1\n3 d,7\n2 s,4\n").tolist() == [[1], [7], [4]]
    assert values("5 d,10 d\n5,1\n3,7\n2,4\n").tolist() == [[5, 1], [3, 7], [2, 4]]
    run("a,x\n5,1\n3 m,7\n2,4\n").assert_refused("'3 m' is not a number")


def test_transposing_clusters_the_columns(run):
    outcome = run(table(FULL.T), "--transpose", "-k5", "--newick", "tree", "--plot", "a.svg")
    assert outcome.column("name") == [f"v{k}" for k in range(len(FULL))]
    assert_is_ward(outcome.column(), FULL, 5)
    assert "v32" in Path("tree").read_text()
    scaled = FULL * [1, 10, 100, 1000]
    outcome = run(table(scaled.T), "--transpose", "--standardize", "-k5")
    assert_is_ward(outcome.column(), FULL / FULL.std(axis=0), 5)
    assert "'r3' holds" in run(table(scaled.T), "--transpose").err


def test_every_column_gets_a_cluster_whatever_the_gaps(run):
    outcome = run(table(GAPPY.T), "--transpose", "--missing", "drop", "-k3")
    assert_is_ward(outcome.column(), FULL[:, 1:3], 3)
    outcome = run(table(GAPPY.T), "--transpose", "--missing", "median", "-k6")
    assert_is_ward(outcome.column(), SimpleImputer(strategy="median").fit_transform(GAPPY), 6)
