import csv
import gzip
import io
import os
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from Bio import Phylo
from pyarrow import parquet

from fastlinkage._cli._output import write_all
from tests.cli.forms import CLEAN, CLUSTERS, COLUMNS, FORMS, ROWS

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =A1", "\t=A1"]


def named(names):
    text = io.StringIO()
    csv.writer(text).writerows([["=name", "x"], *([n, -(k**2)] for k, n in enumerate(names))])
    return text.getvalue()


@pytest.mark.parametrize(
    ("form", "delimiter"), [("clean", ","), ("thousands points", ";"), ("padded tabs", "\t")]
)
def test_lines_come_out_as_they_went_in(run, form, delimiter):
    lines = zip(FORMS[form].decode().splitlines(), ["cluster", *CLUSTERS], strict=True)
    assert run(FORMS[form]).out == "".join(f"{line}{delimiter}{k}\n" for line, k in lines)


def test_odd_cells_are_kept(run):
    names = ["007", 'a "b"', "c\nd", "NA", "", " e ", "-", "-1,5", "+4", "1e5", "f", "g", "h", "i"]
    assert run(named(names)).column("'=name") == names


def test_text_never_becomes_a_formula(run):
    outcome = run(named(FORMULAS))
    assert outcome.column("'=name") == [f"'{name}" for name in FORMULAS]
    assert outcome.column("x")[1] == "-1"
    run(named(FORMULAS), "-o", "out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(n, "s") for n in ["=name", *FORMULAS]]


def test_an_earlier_result_is_kept_and_not_used(run):
    outcome = run("x,cluster\n0,900\n1,0\n10,900\n11,0\n", "-k2")
    assert outcome.column() == ["900", "0", "900", "0"]
    assert outcome.column("cluster_2") == ["0", "0", "1", "1"]


def test_the_name_of_the_output_picks_its_format(run):
    for name in ("out.tsv.gz", "out.xlsx", "out.parquet"):
        assert run(FORMS["parquet"], "-o", name).out == ""
    assert gzip.decompress(Path("out.tsv.gz").read_bytes()).startswith(b"id\tname\t")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [list(row) for row in sheet.values][1:] == [
        [*row, int(k)] for row, k in zip(ROWS, CLUSTERS, strict=True)
    ]
    assert parquet.read_table("out.parquet").drop_columns("cluster") == COLUMNS


def test_names_reach_the_tree_and_the_picture_as_text(run):
    names = [r"$\nonsense{$", "a_b", "c:d", "<e>", "f\x1bg", "(h)"]
    assert run(named(names), "--newick", "tree", "--plot", "tree.svg").status == 0
    assert {leaf.name for leaf in Phylo.read("tree", "newick").get_terminals()} >= set(names[1:])
    ElementTree.parse("tree.svg")
    assert "nonsense" in Path("tree.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [
        ["--plot", "missing/tree.png"],
        ["--plot", "tree.doc"],
        ["--newick", "out.csv"],
        ["--newick", "in"],
        ["--newick", "."],
        ["--metric", "nonsense"],
    ],
)
def test_a_failure_leaves_the_files_as_they_were(run, options):
    Path("out.csv").write_text("before")
    run(CLEAN, "-o", "out.csv", *options).assert_refused()
    assert {path.name: path.read_text("utf-8") for path in Path().iterdir()} == {
        "in": CLEAN,
        "out.csv": "before",
    }


def test_no_file_appears_until_all_are_written(tmp_path):
    def interrupted(file):
        file.write(b"half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_all(
            {str(tmp_path / "a"): lambda f: f.write(b"all"), str(tmp_path / "b"): interrupted}
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="modes and links")
def test_a_replaced_file_keeps_its_mode_and_its_link(run):
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    run(CLEAN, "-o", "link")
    assert Path("real").stat().st_mode & 0o777 == 0o600
    assert Path("real").read_text("utf-8") == run(CLEAN).out
