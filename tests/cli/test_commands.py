import json
import re
import shlex
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, HDBSCAN
from sklearn.metrics import adjusted_rand_score, silhouette_score

import fastlinkage as fl
from fastlinkage._cli import _methods, main
from fastlinkage._cli._silhouettes import mean_silhouettes
from tests.cli.forms import CLEAN, saved

TRUTH = np.repeat([0, 1, 2], 50)
BLOBS = np.array([[0, 0], [20, 0], [10, 18]])[TRUTH] + np.random.default_rng(0).normal(
    size=(150, 2)
)
NOISE = np.random.default_rng(1).random((60, 3)).round(1)[np.r_[:60, :5]]


def table(X):
    return saved(lambda file: np.savetxt(file, X, delimiter=","))


def assert_same_groups(outcome, expected):
    assert adjusted_rand_score(outcome.column(), expected) == 1


def test_the_default_is_ward_at_the_best_silhouette(run):
    tree = hierarchy.ward(NOISE)
    cuts = [hierarchy.fcluster(tree, k, "maxclust") for k in range(2, 21)]
    assert_same_groups(run(table(NOISE)), max(cuts, key=lambda cut: silhouette_score(NOISE, cut)))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "precomputed"])
@pytest.mark.parametrize("fits", [True, False])
def test_many_silhouettes_at_once_are_those_of_each(metric, fits, monkeypatch):
    X = cdist(NOISE, NOISE) if metric == "precomputed" else NOISE
    rng = np.random.default_rng(0)
    labellings = [rng.integers(k, size=len(X)) * 3 for k in (2, 5, 40)]
    expected = [silhouette_score(X, labels, metric=metric) for labels in labellings]
    if fits:
        monkeypatch.setattr(fl.metrics, "silhouette_score", None)
    else:
        for name in ("pdist", "squareform"):
            monkeypatch.setattr(fl, name, mock.Mock(side_effect=MemoryError))
    np.testing.assert_allclose(mean_silhouettes(X, metric, labellings), expected, atol=1e-7)


def test_a_large_input_is_scored_on_a_sample(run, monkeypatch):
    monkeypatch.setattr(_methods, "SAMPLED_ROWS", 40)
    outcome = run(table(BLOBS))
    assert_same_groups(outcome, TRUTH)
    assert "40 sampled rows" in outcome.err


@pytest.mark.parametrize(
    "method", sorted(set(_methods.METHODS) - {"latent_class", "dbscan", "hdbscan"})
)
@pytest.mark.parametrize("count", [[], ["-k", 3]])
def test_every_method_finds_plain_groups(run, method, count):
    assert_same_groups(run(table(BLOBS), "--method", method, *count), TRUTH)


def test_dbscan(run):
    expected = DBSCAN(0.6, min_samples=4).fit_predict(BLOBS)
    outcome = run(table(BLOBS), "--method", "dbscan", "--eps", 0.6, "--min-samples", 4)
    assert [label == "-1" for label in outcome.column()] == list(expected == -1)
    assert f"noise (-1): {(expected == -1).sum()}" in outcome.err
    assert "3 clusters (--eps" in run(table(BLOBS), "--method", "dbscan").err


def test_hdbscan(run):
    X = np.vstack([BLOBS, [[60, 60], [-40, 9]]])
    expected = HDBSCAN(10, 4, copy=True).fit_predict(X)
    options = ["--method", "hdbscan", "--min-cluster-size", 10, "--min-samples", 4]
    outcome = run(table(X), *options, "--plot", "tree.svg")
    assert_same_groups(outcome, expected)
    assert "noise (-1): 2" in outcome.err
    assert "0 clusters" in run(CLEAN, "--method", "hdbscan", "--plot", "none.svg").err
    said = run(CLEAN, "--method", "hdbscan", "--min-cluster-size", 9)
    said.assert_refused("--min-cluster-size")


def test_text_is_clustered_by_the_methods_for_it(run):
    answers = ["yes,red,often"] * 20 + ["no,blue,never"] * 19 + ["no,,never"]
    content = "who,a,b,c\n" + "".join(f"p{k},{row}\n" for k, row in enumerate(answers))
    outcome = run(content, "--method", "latent_class", "--plot", "sizes.svg")
    assert_same_groups(outcome, [0] * 20 + [1] * 20)
    words = "word\ncolour\ncolor\ncolours\nzebra\nzebras\n"
    assert_same_groups(
        run(words, "--method", "average", "--metric", "levenshtein"), [0, 0, 0, 1, 1]
    )


def test_gaps_and_distances_are_read_under_their_metrics(run):
    options = ["--method", "average", "--metric"]
    gaps = "a,b\n0,1\n1,\n9,9\n9,NA\n"
    assert_same_groups(run(gaps, *options, "nan_euclidean", "--standardize"), [0, 0, 1, 1])
    distances = table(cdist(BLOBS[::10], BLOBS[::10]))
    assert_same_groups(run(distances, *options, "precomputed"), TRUTH[::10])


@pytest.mark.parametrize("method", _methods.LINKAGES)
def test_a_height_stops_the_tree_unless_all_of_it_is_wanted(run, monkeypatch, method):
    monkeypatch.setattr(fl, "linkage", linkage := mock.Mock(wraps=fl.linkage))
    options = [table(NOISE), "--method", method, "--height", 0.21]
    whole = run(*options, "--newick", "tree").column()
    assert "max_height" not in linkage.call_args.kwargs
    assert run(*options).column() == whole
    assert 1 < len(set(whole)) < len(NOISE)
    assert ("max_height" in linkage.call_args.kwargs) == (method not in ("centroid", "median"))


def test_a_merge_at_the_height_is_made(run):
    assert run("x\n0\n2\n5\n", "--method", "single", "--height", 2).column() == ["0", "0", "1"]


@pytest.mark.parametrize("unit", [1, 1e160, 1e-170])
def test_standardizing(run, unit):
    X = BLOBS * [1, 1000]
    expected = hierarchy.fcluster(hierarchy.ward((X - X.mean(0)) / X.std(0)), 7, "maxclust")
    content = table(np.column_stack([X, np.full(len(X), 0.1)]) * unit)
    assert_same_groups(run(content, "--standardize", "-k", 7), expected)
    assert "Consider --standardize" in run(content, "-k", 2).err


def test_columns_go_by_name_or_position(run):
    for options in (["--columns", "ID, change"], ["--columns", "1,3-3"]):
        assert "Used:     id, change\n" in run(CLEAN, *options).err
    assert "Used:     change\n" in run(CLEAN, "--exclude", "income").err


def test_equal_rows_are_one_cluster(run):
    assert run("a,b\n" + "1,1\n" * 5).column() == ["0"] * 5


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["-k", 0], "at least 1"),
        (["-k", 7], "6 rows"),
        (["-k", 2, "--height", 1], "not allowed"),
        (["--height", "nan"], "--height"),
        (["--method", "nonsense"], "ward"),
        (["--eps", 1], "dbscan"),
        (["--method", "kmeans", "--newick", "tree"], "--newick is not for"),
        (["--metric", "cityblock"], "Euclidean"),
        (["--columns", "age"], "'income'"),
        (["--columns", "name"], "line 2, column 2"),
        (["--max-memory", "lots"], "--max-memory"),
        (["--max-memory", "10"], "memory"),
        (["--encoding", "nonsense"], "--encoding"),
    ],
)
def test_a_bad_option_is_a_short_error(run, options, phrase):
    run(CLEAN, *options).assert_refused(phrase)


def test_a_method_names_places_as_the_file_does(run):
    content = "Title\nname,a,b\nAnn,1,0\nBob,0,0\nCy,1,1\n"
    run(content, "--method", "average", "--metric", "cosine").assert_refused("line 4")
    run(content, command="tendency").assert_refused("The table must have at least")
    run(content, "--method", "dbscan").assert_refused("--min-samples is 5")
    constant = "name,a,b\n" + "".join(f"p,{x},5\n" for x in BLOBS[::5, 0])
    assert "column 'b'" in run(constant, command="tendency").out


def test_tendency(run):
    assert run(table(BLOBS), command="tendency").out.startswith("Verdict: clustered")
    uniform = table(np.random.default_rng(0).random((80, 2)))
    report = json.loads(run(uniform, "--json", "--plot", "tests.png", command="tendency").out)
    assert report["verdict"] == "random"
    assert all(0.05 < test["pvalue"] <= 1 for test in report["tests"].values())
    assert Path("tests.png").read_bytes().startswith(b"\x89PNG")


def test_the_sessions_of_the_manual_print_what_it_says(tmp_path, monkeypatch, capsys, pytestconfig):
    page = (pytestconfig.rootpath / "docs/command.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ |```).*\n)*)", page, re.MULTILINE)
    assert len(steps) > 2
    for line, printed in steps:
        program, *arguments = shlex.split(line)
        if program == "cat" and not Path(arguments[0]).exists():
            Path(arguments[0]).write_text(printed, encoding="utf-8")
        elif program == "cat":
            assert Path(arguments[0]).read_text(encoding="utf-8") == printed
        else:
            assert main(arguments) == 0
            assert "".join(capsys.readouterr()) == printed


def test_the_largest_numbers_are_plotted(run):
    content = "a,b\n1e308,1e308\n1.1e308,1e308\n1.7e308,1.7e308\n1.6e308,1.7e308\n"
    outcome = run(content, "--plot", "large.svg")
    assert_same_groups(outcome, [0, 0, 1, 1])
    assert "warning" not in outcome.err
    assert "height (× 1e308)" in Path("large.svg").read_text(encoding="utf-8")
    run("a\n1.7e308\n1.6e308\n-1.7e308\n").assert_refused("beyond 1e308", "--standardize")


def test_a_warning_speaks_of_the_file_and_the_options(run):
    content = "age,income\n" + "".join(f"{a},{b * 1e6}\n" for a, b in BLOBS[::3])
    warning = run(content, "--method", "kmh", "-k", 2).err.splitlines()[-1]
    assert "Column 'income' of the table" in warning
    assert warning.endswith("--standardize.")


def test_the_tree_of_evidence_accumulation_is_cut_and_saved(run):
    tree = fl.evidence_accumulation(NOISE, random_state=0).linkage
    options = ["--method", "evidence_accumulation", "--height", 0.31, "--newick", "tree"]
    assert_same_groups(run(table(NOISE), *options), hierarchy.fcluster(tree, 0.31, "distance"))
    assert Path("tree").read_text().strip() == fl.to_newick(tree, range(1, len(NOISE) + 1))
