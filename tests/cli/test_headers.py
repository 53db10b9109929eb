"""Headers of numbers, second headers, comments and footnotes, and the rows that resemble them."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.forms import workbook

SPECTRA = np.random.default_rng(0).random((8, 6)).round(3)
COUNTS = np.random.default_rng(1).integers(0, 500, (8, 6))
BODY = "Ann,1.5,7\nBob,2.5,3\nCy,9.5,4\nDi,8.5,6\n"
VALUES = [[1.5, 7], [2.5, 3], [9.5, 4], [8.5, 6]]


def lines(rows, corner=None):
    if corner is not None:
        rows = [[f"s{k}" if k else corner, *row] for k, row in enumerate(rows)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("corner", "names", "body"),
    [
        ("leaf", [700, 720, 740], SPECTRA[:, :3]),
        (None, [1100.5, 1102.4, 1104.6, 1107.1, 1109.9, 1111.0], SPECTRA),
        (None, [4000, 3000, 2500, 1000], SPECTRA[:, :4]),
        ("", [0, 0.25, 0.5, 1, 2, 4], SPECTRA),
        ("gene", [0, 10, 30, 60], COUNTS[:, :4]),
        ("taxon", [3051, 1207, 8842, 5510, 2093, 7764], SPECTRA),
        ("", [101, 205], SPECTRA[:, :2]),
        ("area", [2022, 2021, 2020], COUNTS[:, :3]),
    ],
)
def test_numbers_that_do_not_belong_with_the_rest_are_names(values, run, corner, names, body):
    content = lines([names, *body.tolist()], corner)
    np.testing.assert_array_equal(values(content), body)
    np.testing.assert_array_equal(values("A title\n\n" + content), body)
    assert "header on line 1 (--no-header" in run(content).err
    assert len(run(content, "--no-header").column()) == len(body) + 1


def test_names_that_are_numbers_stand_over_numbered_rows_and_in_sheets(values):
    rows = [
        ["id", 400, 500, 600],
        *([k + 11, *row] for k, row in enumerate(SPECTRA[:, :3].tolist())),
    ]
    np.testing.assert_array_equal(values(lines(rows)), SPECTRA[:, :3])
    np.testing.assert_array_equal(values(workbook(rows)), SPECTRA[:, :3])


@pytest.mark.parametrize(
    ("first", "body", "is_doubtful"),
    [
        ([90.5, 20.25, 70.5], SPECTRA[:, :3], True),
        ([450, 500], SPECTRA[:, :2], True),
        ([0, 0, 0, 0, 0, 0], SPECTRA, False),
        ([0.1, 0.25, 0.3, 0.6, 0.7, 0.95], np.sort(SPECTRA), False),
        ([0.4, 0.1, 0.8, 0.3, 0.2, 0.5], SPECTRA, False),
    ],
)
def test_an_odd_first_row_is_data_and_a_doubt_is_declared(values, run, first, body, is_doubtful):
    content = lines([first, *body.tolist()])
    np.testing.assert_array_equal(values(content), [first, *body])
    assert ("--header-line 1 if it is the header" in run(content).err) is is_doubtful


def test_an_odd_row_under_a_header_is_data(values):
    rows = [[100, 200, 300, 400, 500, 600], *SPECTRA.tolist()]
    np.testing.assert_array_equal(values(lines([list("abcdef"), *rows])), rows)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("name,a,b\nYour name,How tall,How many\n" + BODY, "header on line 2 skipped"),
        ('name,a,b\n,Q one,Q two\n"{""ImportId"":1}",i,j\n' + BODY, "header on line 3 skipped"),
        (",p,p\n,mean,sd\nname,,\n" + BODY, "header on line 3 skipped"),
        ("# made, by us, today, here, again\n" * 150 + "name,a,b\n" + BODY, "(lines 1-150)"),
        ("name,a,b\n" + BODY.replace("Cy", '# an "odd remark\nCy') + "# end\n", "(lines 4, 7)"),
        ("name,a,b\n" + BODY.replace("Cy", "# checked,,\nCy"), "(line 4)"),
        ("% one\n// two\nname,a,b\n" + BODY, "(lines 1-2)"),
        ("!size,1,1\n" * 9 + "!begin\nname,a,b\n" + BODY + "!end\n", "(lines 1-10, 16)"),
        ("name,a,b\n" + BODY + "\nSource: us, and, many, others\nSee page 5\n", "from line 7"),
        (
            "4 2\n" + BODY.replace("\n", ",p,q\n").replace(",", "\t").replace("4 2", "4\t2"),
            "1 line",
        ),
    ],
    ids=range(10),
)
def test_what_is_no_row_is_skipped_and_named(values, run, content, note):
    for end in ("\n", "\r\n", "\r"):
        assert values(content.replace("\n", end)).tolist() == VALUES
    assert note in run(content).err


@pytest.mark.parametrize("name", ["#1", "# of cases", "% share", "!Kung", '"a\n# b"', "Note: c"])
@pytest.mark.parametrize("row", ["Ann", "Cy", "Di"])
def test_a_name_may_start_as_a_comment_does(values, name, row):
    assert values("name,a,b\n" + BODY.replace(row, name)).tolist() == VALUES


def test_a_row_of_words_is_not_a_second_header(run):
    run("name,a,b\nEd,unknown,unknown\n" + BODY).assert_refused("line 2, column 2")
    run("name,a,b\nEd,x,x\n" + BODY).assert_refused("line 2, column 2", "--missing")


ANSWERS = [["agree", "often", "red"], ["differ", "never", "blue"]] * 4


@pytest.mark.parametrize(
    ("top", "n_rows"),
    [
        ([["who", "p", "q", "r"], ["", "Response", "Response", "Response"]], 8),
        ([["who", "p", "q", "r"], ["", "first", "second", "third"]], 8),
        ([["who", "p", "q", "r"], ["Number", "Do you agree?", "How often?", "Colour"]], 8),
        ([["who", "p", "q", "r"], [99, "unsure", "seldom", "green"]], 9),
    ],
)
def test_a_survey_has_no_respondent_from_its_header(run, top, n_rows):
    rows = [*top, *([100 + k, *row] for k, row in enumerate(ANSWERS))]
    for content in (lines(rows), workbook(rows)):
        assert len(run(content, "--method", "latent_class", "-k2").column()) == n_rows


@pytest.mark.parametrize("prefix", ["", "R_"])
def test_a_question_may_stand_over_several_columns(run, prefix):
    top = [["id", "Which?", "", "", "", "", ""], ["", "tea", "milk", "p", "q", "r", "s"]]
    chosen = [["tea", ""], ["", "milk"]] * 4
    rows = ([f"{prefix}{100 + k}", *chosen[k], *row, row[0]] for k, row in enumerate(ANSWERS))
    outcome = run(lines([*top, *rows]), "--method", "latent_class", "-k2")
    assert outcome.column("milk") == ["", "milk"] * 4


@pytest.mark.parametrize("width", [1, 3])
def test_numbered_rows_of_text_have_a_header(run, width):
    frame = pd.DataFrame(ANSWERS, columns=list("pqr")).iloc[:, :width]
    assert run(frame.to_csv(), "--method", "latent_class", "-k2").column("p") == list(frame["p"])


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([["dry", "wet"], [1, 2]], ["dry 1", "dry 2", "wet 1", "wet 2"]),
        ([["Close"], list("ABCD")], list("ABCD")),
    ],
)
def test_a_header_of_several_levels_names_the_columns(run, levels, names):
    columns = pd.MultiIndex.from_product(levels, names=["kind", "which"])
    frame = pd.DataFrame(SPECTRA[:, :4], pd.Index(list("stuvwxyz"), name="gene"), columns)
    outcome = run(frame.to_csv(), "--transpose")
    assert outcome.column("name") == names
    assert "8 rows" in outcome.err


def test_answers_that_recur_are_no_header(run):
    assert len(run(lines(ANSWERS), "--method", "latent_class", "-k2").column()) == len(ANSWERS)
