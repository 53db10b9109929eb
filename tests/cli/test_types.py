"""Typed cells keep their values and their types, from the input to the output."""

import datetime as dt
import decimal
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from Bio import Phylo
from pyarrow import parquet

from tests.cli.forms import saved, workbook

X = [0.0, 1.0, 9.0]
CARRIED = {
    "day": [dt.date(2024, 2, 29), None, dt.date(1999, 1, 1)],
    "moment": [dt.datetime(2024, 2, 29, 13, 5, 7), dt.datetime(2024, 3, 1), None],
    "time": [dt.time(8, 30), dt.time(23, 59, 59), None],
    "flag": [True, False, None],
    "span": [dt.timedelta(hours=26), dt.timedelta(seconds=90), None],
    "digits": ["12", "0.5", "2024-01-01"],
}


def as_parquet(**columns):
    return saved(lambda file: parquet.write_table(pa.table(columns), file))


def sheet(name="out.xlsx"):
    header, *rows = openpyxl.load_workbook(name).active.values
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def test_typed_numbers_ignore_the_decimal_commas_beside_them(values):
    rows = [["a", "b", "c"], [1.234, "1,5", 7.125], [2.345, "2,5", "0,5"], [9.876, "3,25", 1.001]]
    expected = [[1.234, 1.5, 7.125], [2.345, 2.5, 0.5], [9.876, 3.25, 1.001]]
    assert values(workbook(rows)).tolist() == expected
    assert values(workbook(rows), decimal=",").tolist() == expected


@pytest.mark.parametrize("source", ["xlsx", "parquet"])
def test_carried_cells_come_out_in_their_types(run, source):
    columns = {"x": X, **CARRIED}
    content = as_parquet(**columns)
    if source == "xlsx":
        content = workbook([list(columns), *zip(*columns.values(), strict=True)])
    for name in ("out.xlsx", "out.parquet"):
        assert run(content, "--columns", "x", "-k2", "-o", name).status == 0
    written = parquet.read_table("out.parquet").to_pydict()
    assert written == {**columns, "cluster": [0, 0, 1]}
    written["day"] = [day and dt.datetime.combine(day, dt.time()) for day in written["day"]]
    assert sheet() == written
    assert [type(flag) for flag in sheet()["flag"][:2]] == [bool, bool]
    outcome = run(content, "--columns", "x", "-k2")
    assert outcome.column("span") == ["1 day, 2:00:00", "0:01:30", ""]
    assert outcome.column("day") == ["2024-02-29", "", "1999-01-01"]


def test_a_sheet_keeps_each_cell_of_a_mixed_column(run):
    mixed = [5, "five", dt.datetime(2020, 5, 5), True, 0.1]
    run(workbook([["x", "any"], *zip(range(5), mixed, strict=True)]), "-k1", "-o", "out.xlsx")
    assert [(type(v), v) for v in sheet()["any"]] == [(type(v), v) for v in mixed]


def test_no_digit_is_lost_in_a_workbook(run):
    floats = [0.1 + 0.2, 1 / 3, 1.2345678901234567e-300]
    others = {
        "long": [2**62 + 1, 5, -(2**53)],
        "money": [decimal.Decimal("0.10"), decimal.Decimal("123456789012345678.91"), None],
        "fine": pa.array([1_700_000_000_123_456_789, 0, None], pa.timestamp("ns")),
        "zoned": pa.array([0, 0, 0], pa.timestamp("s", "UTC")),
        "early": [dt.date(1850, 1, 2)] * 3,
    }
    run(as_parquet(x=floats, carried=floats, **others), "--columns", "x", "-k1", "-o", "out.xlsx")
    cells = sheet()
    assert cells["x"] == cells["carried"] == floats
    assert cells["long"] == [str(2**62 + 1), 5, -(2**53)]
    assert cells["money"] == [0.1, "123456789012345678.91", None]
    assert cells["fine"] == ["2023-11-14 22:13:20.123456789", dt.datetime(1970, 1, 1), None]
    assert dt.datetime.fromisoformat(cells["zoned"][0]).timestamp() == 0
    assert cells["early"][0] == "1850-01-02"
    run(f"x,y\n{floats[0]},{floats[0]}\n1,1\n", "--columns", "x", "-k1", "-o", "out.xlsx")
    assert sheet()["x"][0] == sheet()["y"][0] == floats[0]


@pytest.mark.parametrize("has_pandas", [True, False])
def test_periods_are_neither_clustered_nor_written_as_integers(run, has_pandas):
    units = ["Y", "Q", "M", "W", "W-WED", "D", "h", "min", "s"]
    frame = pd.DataFrame({u: pd.period_range("1969-12-20", periods=3, freq=u) for u in units})
    frame["x"] = X
    frame.to_parquet("in")
    for name in ("out.csv", "out.parquet"):
        if has_pandas:
            assert "Used:     x\n" in run(Path("in").read_bytes(), "-k2", "-o", name).err
        else:  # a new process does not know pandas' types
            command = [sys.executable, "-m", "fastlinkage", "cluster", "in", "-k2", "-o", name]
            assert "Used:     x\n" in subprocess.run(command, capture_output=True, text=True).stderr
    assert pd.read_csv("out.csv", dtype=str)[units].to_dict() == frame[units].map(str).to_dict()
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), frame.assign(cluster=[0, 0, 1]))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([900, 17, 4000], name="station"),
        pd.Index([0.5, 70.25, 3.5], name="depth"),
        pd.RangeIndex(100, 130, 10, name="station"),
        pd.MultiIndex.from_tuples([(2020, 7), (1990, 1), (2020, 9)], names=["year", "plot"]),
    ],
)
def test_an_index_is_carried_and_not_clustered(run, index):
    frame = pd.DataFrame({"x": X}, index)
    outcome = run(frame.to_parquet(), "-k2")
    assert "Used:     x\n" in outcome.err
    assert outcome.column(index.names[0]) == list(map(str, index.get_level_values(0)))
    run(frame.to_parquet(), "-k2", "-o", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), frame.assign(cluster=[0, 0, 1]))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_floats_are_written_with_the_fewest_digits_that_keep_them(run, kind):
    rng = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-12, 18)
    drawn = rng.normal(size=(40, 30)) * powers
    array = np.vstack([drawn, drawn.round(), powers, np.nextafter(powers, 0), -0.0 * powers])
    array = array.astype(kind)
    array[0, 0] = np.nan
    expected = [pa.array(row).cast(pa.string()).to_pylist() for row in array]
    out = run(saved(lambda file: np.save(file, array)), "-k1", "--missing", "median").out
    written = np.array([line.split(",")[:-1] for line in out.splitlines()[1:]])
    np.testing.assert_array_equal(written.astype(kind), array)
    # Two spellings may be equally short and equally near.
    np.testing.assert_array_equal(np.char.str_len(written), np.char.str_len(expected))
    lists = run(as_parquet(v=list(array)), "-k1", "--missing", "median").column("v")
    assert lists == [f"[{', '.join(row)}]" for row in written]


def _with_formula():
    return workbook([["a", "b", "c"], [1, 5, "=A2"], [7, 2, "=A3"], [8, 2, "=A4"]])


@pytest.mark.parametrize(
    ("name", "content", "options", "lost"),
    [
        ("in.xlsx", workbook([["a", "b"], [1, 5], [7, 2]], [["notes"]]), [], "other sheet"),
        ("in.xlsx", _with_formula(), [], "formulas"),
        ("in.xlsx", workbook([["Title"], ["a", "b"], [1, 5], [7, 2], [3, 3]]), [], "rows above"),
        ("in.csv", b"a,b\n1,5\n# checked\n7,2\n", [], "its comments"),
        ("in.csv", b"a,b\n1,5\n7,2\n", ["--transpose"], "its data"),
        ("in.dat", saved(lambda file: np.save(file, np.eye(2))), [], "its format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_input_is_not_replaced_by_less_than_it_holds(run, name, content, options, lost):
    Path("in").touch()
    Path(name).hardlink_to("in")
    run(content, "-k1", "-o", name, *options).assert_refused(lost)
    assert Path(name).read_bytes() == content


def test_a_plain_workbook_may_be_replaced(run):
    Path("in").touch()
    Path("in.xlsx").hardlink_to("in")
    assert run(workbook([["a", "b"], [1, 5], [7, 2]]), "-k2", "-o", "in.xlsx").status == 0
    assert sheet("in.xlsx") == {"a": [1, 7], "b": [5, 2], "cluster": [0, 1]}


def test_characters_that_xml_forbids_survive_a_workbook(run):
    names = ["a\ufffeb", "c\uffff", "d\x01", "_x0041_"]
    content = "name\ufffe,x\n" + "".join(f"{name},{k}\n" for k, name in enumerate(names))
    assert run(content, "-k1", "-o", "out.xlsx").status == 0
    assert sheet()["name_xFFFE_"] == ["a_xFFFE_b", "c_xFFFF_", "d_x0001_", "_x005F_x0041_"]
    assert run(Path("out.xlsx").read_bytes(), "-k1").column("name\ufffe") == names


def test_a_repeated_name_is_numbered_where_names_are_keys(run):
    content = "a,a,a_2,,\n1,2,3,4,5\n6,7,8,9,0\n"
    expected = {"a": 1, "a_3": 2, "a_2": 3, "": 4, "_2": 5, "cluster": 0}
    run(content, "-k1", "-o", "out.parquet")
    assert pd.read_parquet("out.parquet").iloc[0].to_dict() == expected
    run(content, "-k1", "-o", "out.jsonl")
    assert json.loads(Path("out.jsonl").read_text().splitlines()[0]) == expected


def test_a_line_break_in_a_name_leaves_a_tree_that_opens(run):
    run('name,x\n"two\r\nlines",0\n"a\u2028b",1\nc,5\n', "--newick", "tree")
    leaves = {leaf.name for leaf in Phylo.read("tree", "newick").get_terminals()}
    assert leaves == {"two lines", "a b", "c"}
