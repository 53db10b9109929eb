"""A file gives the values of the clean file, or an error that names the place and the remedy."""

import gzip

import numpy as np
import pytest

from fastlinkage._cli import _files
from fastlinkage._cli._columns import select_numbers
from fastlinkage._cli._files import Form, read_table
from tests.cli.forms import CLEAN, CLUSTERS, FORMS, HEADER, ROWS, VALUES, saved, workbook


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_values(values, form):
    np.testing.assert_array_equal(values(FORMS[form]), VALUES)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a;b\n1.234;0,5\n2.345;1,5\n", [[1234, 0.5], [2345, 1.5]]),
        ("a\tb\n1,234\t0.5\n2,345\t1.5\n", [[1234, 0.5], [2345, 1.5]]),
        ("a,b\n1.234,5\n2.345,7\n", [[1.234, 5], [2.345, 7]]),
        ("a\n1 234\n22 345\n", [[1234], [22345]]),
        ("a\n1 234.5\n22 345.5\n", [[1234.5], [22345.5]]),
        ("a b\n1 234.5\n7.5\n22 345.5\n", [[1234.5], [7.5], [22345.5]]),
        ("a b\n7 23\n5 41\n2 345\n", [[7, 23], [5, 41], [2, 345]]),
        ("Survey\n7,0.5\n5,4\n2,3\n", [[7, 0.5], [5, 4], [2, 3]]),
        ("name;a\nx;2,637,531.5\ny;6,053,175.5\n", [[2637531.5], [6053175.5]]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", [[0.5, 1.5], [2.5, 3.5]]),
        ("0,1\n5,7\n2,9\n", [[0, 1], [5, 7], [2, 9]]),
        ("x,y\n1,5\n2,5\n3,9\n", [[1, 5], [2, 5], [3, 9]]),
        ("Report, March\na,b\n4,2\n7,3\n", [[4, 2], [7, 3]]),
        ("# by us,v2\n# today\na,b\n4,2\n7,3\n9,9\n", [[4, 2], [7, 3], [9, 9]]),
        (saved(lambda file: np.save(file, np.eye(2, dtype=bool))), np.eye(2)),
        (
            "a b\n937,6 -10,92\n-8,7 435,91\n4,5 1,5\n",
            [[937.6, -10.92], [-8.7, 435.91], [4.5, 1.5]],
        ),
        ("#hits,name\n4.5,x\n2.5,y\n", [[4.5], [2.5]]),
        ("4\n7\n5\n", [[4], [7], [5]]),
        ("# by us\nx\n4\n7\n5\n", [[4], [7], [5]]),
        ('1.5   8  30.\t"a b"\n2.5   4  41.\t"c\td"\n', [[1.5, 8, 30], [2.5, 4, 41]]),
        ("1.5\t7\n2.5\t\t3\n9.5\t4\n \n", [[1.5, 7], [2.5, 3], [9.5, 4]]),
        ("a\tb\tc\n5\t\t3\n9\t4\n7\t1\n", [[5, np.nan, 3], [9, 4, np.nan], [7, 1, np.nan]]),
        ('of 0.5 1.5\n" 2.5 0.1\nto 3.5 0.7\n', [[0.5, 1.5], [2.5, 0.1], [3.5, 0.7]]),
        ("| a | b |\n|---|---:|\n| 4 | 2 |\n| 7 | 3 |\n", [[4, 2], [7, 3]]),
        ('name,v\nx,"[1.5, 2]"\ny,"[3, 4]"\n', [[1.5, 2], [3, 4]]),
        ("gene,31,7,12\nx,5,40,9\ny,22,3,17\n", [[5, 40, 9], [22, 3, 17]]),
        ("k,a,b\nx,4,2\ny,7,3\nz,1,1\n_____\nAs of May.\n", [[4, 2], [7, 3], [1, 1]]),
        ("item,a\nx,5\ny,9\nTotal,4\n", [[5], [9], [4]]),
        (
            "zip,code,a,b\n10001,0042,1,7\n10001,0107,2,3\n94110,1042,3,3\n",
            [[1, 7], [2, 3], [3, 3]],
        ),
        ("userId,paid,acid\n7,30,0.5\n7,10,0.1\n9,20,0.4\n", [[30, 0.5], [10, 0.1], [20, 0.4]]),
    ],
)
def test_what_only_looks_like_something_else(values, content, expected):
    np.testing.assert_array_equal(values(content), expected)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("length\n\n-1,24\n1,5\n", [-1.24, 1.5]),
        ("length\n8.679.369,6\n577.226,9\n", [8679369.6, 577226.9]),
        ("length\n-7,8e-01\n1,9e+00\n", [-0.78, 1.9]),
        ("length\n4'004,7\n1 742,5\n", [4004.7, 1742.5]),
        ("Weight (kg)\n11 433.5\n-7 572.25\n", [11433.5, -7572.25]),
        ("Weight (kg)\n11 433\n7 572\n", [11433, 7572]),
    ],
)
def test_one_column_is_not_split_inside_its_numbers(values, tmp_path, content, expected):
    with pytest.raises(ValueError, match=r"on line \d is ambiguous.*--delimiter ';'"):
        values(content)
    table = read_table(str(tmp_path / "in"), Form(delimiter=";"))
    assert select_numbers(table).values.ravel().tolist() == expected


def test_a_mark_far_down_a_long_column_is_seen(values):
    cells = ["7"] * 5000
    cells[2222] = "1,5"
    read = values("a;b\n" + "".join(f"{cell};2\n" for cell in cells))
    assert read[:, 0].sum() == 7 * 4999 + 1.5


@pytest.mark.parametrize(
    "cell", ["oops", "", " ", "n/a", "nan", "inf", "1e999", "#DIV/0!", "1.2.3"]
)
@pytest.mark.parametrize("row", [0, 3, 5])
def test_a_stray_cell_is_an_error_with_its_place(run, cell, row):
    lines = ("Survey\n\n" + CLEAN.replace("Li, Wei", "Li,\rWei")).split("\n")
    lines[3 + row] = lines[3 + row].rpartition(",")[0] + "," + cell
    run("\n".join(lines)).assert_refused(f"line {4 + row + (row > 2)}, column 4 ('income')")


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        ("a,b\n1,2\n,\n\n3,x\n5,6\n", ["'x'", "line 5, column 2"]),
        ("a,b\n1,2\n3\n5,6\n7,8\n", ["missing", "line 3, column 2"]),
        ("1.5,x\n2,3\n4,5\n", ["line 1, column 2", "--header-line"]),
        ("name,a\nAnn,x\nBob,2\nCy,4\n", ["line 2, column 2"]),
        ("a,b\n1,\n2,NA\n7,\n5,4\n", ["line 2, column 2", "first of 3"]),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", ["3 cells on line 3"]),
        ('a,b\n1,x\n3,"y\n5,z\n', ["line 3", "never closed"]),
        ("a;b\n1,5;2\n2.5;3\n3,5;4\n", ["line 3", "--decimal"]),
        ("a;b\n1.234;2\n2.345;3\n", ["ambiguous", "--decimal"]),
        ("a\n1,5\n2,5\n", ["ambiguous", "--delimiter"]),
        ("имя,a\nАнна,1\n".encode("cp1251"), ["line 1", "--encoding"]),
        ("n,a\nZoë,1\n".encode() + b"Jos\xe9,2\n", ["line 3", "--encoding"]),
        (workbook([HEADER, ROWS[0], [], [2, "x", "?", 1], ROWS[2]]), ["row 4, column 3"]),
        ("a,b\nx,y\nz,w\n", ["'a' (text)", "--columns"]),
        ("", ["empty"]),
        ("a,b\n", ["no rows"]),
        (bytes(range(256)), ["not CSV"]),
        (FORMS["gzip"][:-9], ["cut short"]),
        (FORMS["xlsx"][:200], ["xlsx"]),
        (FORMS["parquet"][:200], ["Parquet"]),
        (saved(lambda file: np.save(file, np.array([{}]))), ["NumPy"]),
        (saved(lambda file: np.save(file, np.ones((2, 2, 2)))), ["(2, 2, 2)"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_bad_file_is_refused_with_the_cause(run, content, phrases):
    run(content).assert_refused(*phrases)


def test_options_settle_what_is_ambiguous(run):
    assert run("имя,a\nАнна,1\n".encode("cp1251"), "--encoding", "cp1251", "-k1").column("имя") == [
        "Анна"
    ]
    content = "a;b\n1.100;0\n1.900;0\n999;0\n"
    assert run(content, "--decimal", "point", "-k2").column(delimiter=";") == ["0", "0", "1"]
    assert run(content, "--decimal", "comma", "-k2").column(delimiter=";") == ["0", "1", "0"]
    assert run("a\n1,5\n2,5\n", "--delimiter", ";", "-k1").column("a", ";") == ["1,5", "2,5"]
    assert run("450,500\n1,2\n5,7\n", "--header-line", 1, "-k1").column("450") == ["1", "5"]
    assert run("0,1\n.5,.2\n.1,.7\n", "--no-header", "-k1").column("column1") == ["0", ".5", ".1"]
    book = workbook([["a", "b"], [1, 5], [7, 2]], [HEADER, *ROWS])
    assert run(book, "--sheet", "Sheet1").column() == CLUSTERS


def test_a_guess_is_declared_with_its_option(run):
    assert "'Zoë' (--encoding" in run(FORMS["cp1252"]).err
    assert "marks thousands (--decimal" in run('a,b\n"1,200",1\n"3,400",5\n', "-k1").err


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_past_the_limit_is_refused(run, monkeypatch, pack):
    monkeypatch.setattr(_files, "MOST_BYTES", 1000)
    run(pack(b"1,2\n" * 251)).assert_refused("limit")
    assert run(pack(b"1,2\n" * 250)).status == 0
