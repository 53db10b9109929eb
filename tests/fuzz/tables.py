"""Files for the command: tables in any dialect, distances in any layout, and damaged files."""

import csv
import gzip
import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose

from fastlinkage._cli import _delimited, _run
from fastlinkage._cli._arguments import parse
from fastlinkage._cli._columns import select_numbers
from fastlinkage._cli._distances import read_distances
from fastlinkage._cli._files import Form, read_table
from tests.cli.forms import FORMS, grouped, workbook
from tests.cli.layouts import LAYOUTS
from tests.fuzz.arrays import pick

_NAMES = [
    "height",
    "Weight (kg)",
    "größe",
    "a b",
    "x",
    "rate, %",
    'd"',
    "v;2",
    "p|q",
    "t1",
    "#hits",
]
_WORDS = [
    "Ann",
    "Li, Wei",
    'Bob 6"',
    "a;b",
    "x|y",
    "two\nlines",
    "Zoë",
    "a b c",
    "tab\there",
    "=A1",
]
_TITLES = ["Survey", "Survey of 2024\n", "# made today", "Results: final\n\n", "Report, March\n"]
_ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_INSERTS = [*(bytes([byte]) for byte in b'",;\t|\r\n .-0e%#\0\xff\x1a'), b'""', b"\r\n", b"9" * 400]
_INSERTS += [
    text.encode() for text in ("\ufeff", "\u2028", "\x85", "٣", "²", "Total", "sep=", "nan")
]


def _read(content, **form):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(content)
        return read_table(f"{folder}/in", Form(**form))


def _number_column(rng, n, delimiter, decimal):
    """Values, and cells that leave no doubt about them."""
    values = rng.normal(size=n) * pick(rng, [1, 1, 50, 1e4, 1e7])
    match rng.integers(5):
        case 0:
            values = np.round(values) * 3 + 7
            return values, [f"{value:.0f}" for value in values]
        case 1:
            return values, [f"{value:.12e}".replace(".", decimal) for value in values]
    values = np.round(values, pick(rng, [1, 2]))
    marks = ["", "", "", "'", {".": ",", ",": "."}[decimal], " " * (delimiter != " ")]
    return values, list(map(grouped(pick(rng, marks), decimal), values.tolist()))


def _written(rng):
    """A file, its numbers, and whether its form is so plain that it must not be refused."""
    n, d = pick(rng, [3, 4, 6, 10, 30, 130]), pick(rng, [1, 2, 2, 3, 5])
    delimiter, decimal = pick(rng, ",,,;;\t\t| "), pick(rng, "..,")
    values, columns = zip(
        *(_number_column(rng, n, delimiter, decimal) for _ in range(d)), strict=True
    )
    columns, names = list(columns), rng.permutation(_NAMES)[:d].tolist()
    if delimiter != " " and rng.random() < 0.5:
        at, words = rng.integers(d + 1), rng.choice(_WORDS, pick(rng, [1, 2, 9]))
        columns.insert(at, rng.choice(words, n).tolist())
        names.insert(at, "name")
    if len(columns) == 1 and decimal == ",":
        names = [names[0].replace(",", "")]  # or it would be a valid file of two columns too
    has_header = rng.random() < 0.8 or len(columns) == 1
    rows = [names] * has_header + list(zip(*columns, strict=True))
    file, end = io.StringIO(), pick(rng, ["\n", "\n", "\r\n"])
    if has_title := has_header and rng.random() < 0.2:
        file.write(pick(rng, _TITLES).replace("\n", end) + end)
    quoting = pick(rng, [csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    writer = csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=quoting)
    remarks = pick(rng, [0, 0, 0, 0.1]) * (len(columns) > 1 and n > 4)
    for row in rows:
        writer.writerow(row)
        file.write(f"# see above{end}" * (rng.random() < remarks))
        file.write(end * (rng.random() < 0.02))
    text = file.getvalue()
    content = (text.rstrip("\r\n") if rng.random() < 0.2 else text).encode(pick(rng, _ENCODINGS))
    is_plain = len(columns) > 1 and n > 4 and delimiter != " " and not has_title
    content = gzip.compress(content, mtime=0) if rng.random() < 0.1 else content
    return content, np.column_stack(values), is_plain


def read_dialect(rng):
    """The numbers come back, or the file is refused with the option that settles it."""
    content, values, is_plain = _written(rng)
    try:
        try:
            read = select_numbers(_read(content)).values
        except ValueError as error:
            if is_plain or "--" not in str(error):
                raise
            return False
        if np.isnan(read).any() and not is_plain:  # a name was taken for a gap, which is refused
            return False
        assert_allclose(read, values, rtol=1e-11)
    except Exception as error:
        error.add_note(repr(content))
        raise
    return True


def _laid_out(rng, names, square):
    """The rows of a file that holds these distances."""
    n, cells = len(names), square.tolist()
    if rng.random() < 0.3:
        is_kept = pick(rng, [np.less, np.greater, np.not_equal, np.less_equal, lambda i, j: True])
        pairs = [[names[i], names[j], cells[i][j]] for i, j in np.ndindex(n, n) if is_kept(i, j)]
        return [["a", "b", "distance"]] * (rng.random() < 0.5) + pairs
    is_kept = pick(rng, [np.less, np.greater, np.not_equal, np.greater_equal, lambda i, j: True])
    order = (
        rng.permutation(n) if rng.random() < 0.3 and is_kept(0, 1) == is_kept(1, 0) else range(n)
    )
    blank = pick(rng, ["", "", "NA", "-", 0])
    rows = [[names[i], *(cells[i][j] if is_kept(i, j) else blank for j in order)] for i in range(n)]
    has_header = rng.random() < 0.8 or not isinstance(order, range)
    return [[pick(rng, ["", "name"]), *(names[j] for j in order)]] * has_header + rows


def read_layout(rng):
    """The distances come back, or the file is refused with the option that settles it."""
    n, digits = pick(rng, [4, 5, 8, 30]), pick(rng, [0, 1, 2, 6])
    upper = np.triu(rng.random((n, n)) * pick(rng, [3, 50]) + 1, 1).round(digits)
    square = upper + upper.T
    square = square if digits else square.astype(int)
    prefix = pick(rng, ["", "", "s", "St. ", "a|"])
    names = [f"{prefix}{k}" for k in pick(rng, [range(n), rng.permutation(500)[:n]])]
    rows = _laid_out(rng, names, square)
    if rng.random() < 0.15:
        content = workbook([[None if cell == "" else cell for cell in row] for row in rows])
    else:
        delimiter = pick(rng, ",,;\t")
        content = "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()
    try:
        try:
            options = parse(["cluster", "--metric", "precomputed", "--method", "average"])
            read = read_distances(_read(content, holds_distances=True), options)
        except ValueError as error:
            if prefix or "--header-line" not in str(error):
                raise
            return False
        order = [names.index(name) for name in read.names or names]
        assert_allclose(read.X, square[np.ix_(order, order)])
    except Exception as error:
        error.add_note(repr(rows))
        raise
    return True


def read_damaged_distances(rng):
    """The command labels the items, or ends with a message of its own."""
    content, _ = pick(rng, list(LAYOUTS.values()))
    content = _damage(rng, content.encode() if isinstance(content, str) else content)
    try:
        return _output(content, "--metric", "precomputed", "--absent", "1e3") is not None
    except Exception as error:
        error.add_note(repr(content))
        raise


def _output(content, *options):
    """The command's table, or None if it refuses the file in its own words."""
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        Path(folder, "in").write_bytes(content)
        try:
            _run(["cluster", f"{folder}/in", "-k1", "-o", f"{folder}/out.csv", *options])
        except ValueError as error:
            is_ours = type(error).__module__.startswith(("builtins", "fastlinkage"))
            is_sentence = str(error)[0].isupper() or str(error)[0] in "'\"" or "--" in str(error)
            if not is_ours or isinstance(error, UnicodeError) or not is_sentence:
                raise
            return None
        return Path(folder, "out.csv").read_bytes().decode("utf-8-sig")


def _damage(rng, content):
    content = bytearray(content)
    for _ in range(pick(rng, [1, 1, 2, 3, 8])):
        at, length = rng.integers(len(content) + 1), pick(rng, [1, 1, 2, 20])
        match rng.integers(6):
            case 0 | 1:
                content[at:at] = pick(rng, _INSERTS)
            case 2:
                content[at : at + length] = rng.bytes(length)
            case 3:
                del content[at : at + length]
            case 4:
                content[at:at] = content[max(at - length, 0) : at]
            case 5:
                del content[at : len(content) if rng.random() < 0.3 else at]
    return bytes(content)


def _cells(content):
    try:
        table = _read(content)
    except ValueError:
        return None
    return table.header, [cells.to_pylist() for cells in table.columns]


def read_damaged(rng):
    """Both parsers agree, and the command labels every row or ends with a message of its own."""
    content = pick(rng, list(FORMS.values())) if rng.random() < 0.7 else _written(rng)[0]
    content = _damage(rng, content)
    try:
        cells = _cells(content)
        with mock.patch.object(_delimited, "_with_arrow", return_value=None):
            assert repr(_cells(content)) == repr(cells), "Arrow and the csv module disagree"
        if (text := _output(content, *pick(rng, [[], ["--missing", "median"]]))) is None:
            return False
        delimiter = ";" if _read(content).delimiter == ";" else ","
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
        assert [row[-1] for row in rows[1:]] == ["0"] * len(cells[1][0])
        assert {len(row) for row in rows} == {len(cells[0]) + 1}
    except Exception as error:
        error.add_note(repr(content))
        raise
    return True
