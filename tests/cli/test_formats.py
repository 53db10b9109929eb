"""Vectors, JSON and ARFF; formats that are refused; and the limit on what a file decodes to."""

import bz2
import gzip
import json
import lzma
import pickle
import sqlite3
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet
from scipy import io as scipy_io

from fastlinkage._cli import _files
from tests.cli.forms import CLEAN, saved, workbook

VECTORS = np.random.default_rng(0).normal(size=(6, 9)).round(3) + 20 * (np.arange(6) % 2)[:, None]
VECTORS[4] = VECTORS[0]
RECORDS = [
    {"id": k, "year": 1900 + 20 * k, "vector": vector, "about": {"tags": ["é"] * k}}
    for k, vector in enumerate(VECTORS.tolist())
]


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def as_parquet(table, **options):
    return saved(lambda file: parquet.write_table(pa.table(table), file, **options))


def as_lists(kind):
    return as_parquet({"year": range(0, 6000, 1000), "v": pa.array(VECTORS.tolist(), kind)})


EMBEDDINGS = {
    "json lines": as_lines(RECORDS),
    "json lines, crlf and empty lines": as_lines(RECORDS).replace("\n", "\r\n\r\n"),
    "json lines, gzip": gzip.compress(as_lines(RECORDS).encode("utf-8-sig")),
    "json lines, old line ends": as_lines(RECORDS).replace("\n", "\r"),
    "json lines, fenced": f"```json\n// by us\n{as_lines(RECORDS)}```\n",
    "json array": json.dumps(RECORDS, indent=1),
    "inside a record": as_lines(r | {"vector": {"data": [{"v": r["vector"]}]}} for r in RECORDS),
    "inside a struct": as_parquet({"n": [5] * 6, "s": [{"v": v} for v in VECTORS.tolist()]}),
    "npy by columns": saved(lambda file: np.save(file, np.asfortranarray(VECTORS))),
    "npy, big-endian": saved(lambda file: np.save(file, VECTORS.astype(">f8"))),
    "bare arrays": as_lines(VECTORS.tolist()),
    "array of arrays": json.dumps(VECTORS.tolist()),
    "a key to a number": as_lines(dict(zip("abcdefghi", v, strict=True)) for v in VECTORS),
    "lists": as_lists(pa.list_(pa.float64())),
    "large lists": as_lists(pa.large_list(pa.float64())),
    "lists of one size": as_lists(pa.list_(pa.float64(), 9)),
    "lists in csv": "words,v\n"
    + "".join(f'{7 * k},"{v}"\n' for k, v in enumerate(VECTORS.tolist())),
}


@pytest.mark.parametrize("form", EMBEDDINGS)
def test_vectors_are_read_whole_and_alone(values, run, form):
    np.testing.assert_array_equal(values(EMBEDDINGS[form]), VECTORS)
    assert run(EMBEDDINGS[form]).column() == list("010101")


def test_one_object_of_many_vectors_is_not_a_row(run):
    run(json.dumps(dict(zip("abcdef", VECTORS.tolist(), strict=True)))).assert_refused("JSON Lines")


def test_a_list_that_was_split_into_cells_is_refused(run):
    run("".join(f"a,{vector}\n" for vector in VECTORS.tolist())).assert_refused("line 6", "quotes")
    run("Done.\n" + as_lines(r | {"about": 1} for r in RECORDS)).assert_refused("not JSON")


def test_short_floats_are_read(values):
    for kind in (np.float16, np.float32):
        lists = pa.FixedSizeListArray.from_arrays(VECTORS.astype(kind).ravel(), 9)
        np.testing.assert_array_equal(values(as_parquet({"v": lists})), VECTORS.astype(kind))
        array = saved(lambda file, kind=kind: np.save(file, VECTORS.astype(kind)))
        np.testing.assert_array_equal(values(array), VECTORS.astype(kind))


def test_json_comes_out_as_it_went_in(run):
    odd = [{"id": "a", "when": "2024-01-01", "ok": True}, {"id": 2**70, "when": None, "ok": False}]
    records = [record | odd[k % 2] for k, record in enumerate(RECORDS)]
    expected = [record | {"cluster": k % 2} for k, record in enumerate(records)]
    run(as_lines(records), "-o", "out.jsonl")
    assert list(map(json.loads, Path("out.jsonl").read_text("utf-8").splitlines())) == expected
    run(as_lines(records), "-o", "out.json.gz")
    assert json.loads(gzip.decompress(Path("out.json.gz").read_bytes())) == expected
    run(as_lines(records), "-o", "out.parquet")
    assert parquet.read_table("out.parquet")["vector"].to_pylist() == VECTORS.tolist()


def test_a_missing_vector_is_a_gap_and_a_short_one_an_error(run):
    def with_third(vector):
        return as_lines([*RECORDS[:2], {"id": 2, "vector": vector}, *RECORDS[3:]])

    for empty in (None, []):
        run(with_third(empty)).assert_refused("1 of 6 rows", "line 3", "--missing")
        assert run(with_third(empty), "--missing", "drop").column() == ["0", "1", "", "1", "0", "1"]
    run(with_third([1.5, 2])).assert_refused("line 3", "2 numbers", "most have 9")
    run(with_third("failed")).assert_refused("line 3", "not a list of numbers")
    run(as_lines(RECORDS)[:-9]).assert_refused("not valid JSON at line 6")


def test_several_columns_of_vectors_take_a_choice(run, values):
    content = as_lines(
        record | {"other": [1.5, k], "tokens": [7] * k} for k, record in enumerate(RECORDS)
    )
    run(content).assert_refused("'vector', 'other'.", "--columns")
    np.testing.assert_array_equal(values(content, columns="vector,year")[:, :9], VECTORS)


def test_arff(run):
    content = """% A remark, with commas
@relation 'two groups'

@attribute 'the name' string
@ATTRIBUTE\tx\tREAL
@attribute n integer [0,9]
@attribute seen date "yyyy-MM-dd"
@attribute class {1, 900}
@data
'Li, Wei',1.5,1,2024-01-02,1
% between the rows
Zoë, 1.25, 2, ?, 900
Bob,9.5,?,2024-01-03,1
{0 Cy, 1 9.25, 2 2, 3 2024-01-04}
"""
    run(content).assert_refused("line 13, column 3 ('n')", "--missing")
    outcome = run(content, "--missing", "median")
    assert outcome.column() == ["0", "0", "1", "1"]
    assert outcome.column("the name") == ["Li, Wei", "Zoë", "Bob", "Cy"]
    assert outcome.column("class") == ["1", "900", "1", "1"]
    assert "Used:     x, n\n" in outcome.err
    run(content.replace("9.5,?", "9.5")).assert_refused("ARFF", "line 13")


def _zipped(member):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(member, CLEAN)

    return saved(write)


def _tarred(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))


def _database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (x)")
    content = connection.serialize()
    connection.close()
    return content


FOREIGN = {
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "Zstandard": lambda: pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip archive": lambda: _zipped("table.csv"),
    "OpenDocument": lambda: _zipped("content.xml"),
    "tar archive": lambda: saved(_tarred),
    ".npz": lambda: saved(lambda file: np.savez(file, VECTORS)),
    "pickle": lambda: pickle.dumps(VECTORS),
    "SQLite": _database,
    "Feather": lambda: saved(lambda file: feather.write_feather(pa.table({"x": [1]}), file)),
    "MATLAB": lambda: saved(lambda file: scipy_io.savemat(file, {"X": VECTORS})),
    "Matrix Market": lambda: saved(lambda file: scipy_io.mmwrite(file, VECTORS)),
    "HDF5": lambda: b"\x89HDF\r\n\x1a\n" + bytes(50),
    "RDS": lambda: gzip.compress(b"X\n\0\0\0\x03" + bytes(50)),
    "HTML": lambda: "<!DOCTYPE html>\n<table><tr><td>1,2</td></tr>\n",
    "XML": lambda: '<?xml version="1.0"?>\n<rows><row x="1,5"/></rows>\n',
    "FASTA": lambda: ">one\nACGT\n>two\nACGA\n",
    "LIBSVM": lambda: "1 1:0.5 3:1.5\n-1 2:0.25 3:1\n",
    "one JSON object": lambda: json.dumps({"type": "FeatureCollection", "features": RECORDS}),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_format_that_is_not_read_is_refused_by_its_name(run, name):
    run(FOREIGN[name]()).assert_refused(name, "does not read")


def _far_column():
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 1, row)
        book.active.cell(row, 16_384, 1)
    return saved(book.save)


def _repeated(n):
    return pa.DictionaryArray.from_arrays(np.zeros(n, np.int32), ["x" * 100_000])


SWOLLEN = {
    "dictionary": lambda: as_parquet(
        {"a": _repeated(1000)}, store_schema=False, compression="zstd"
    ),
    "categories": lambda: as_parquet({"a": _repeated(1000)}, compression="zstd"),
    "dictionary in a list": lambda: as_parquet(
        {"a": pa.ListArray.from_arrays([0, 1000], _repeated(1000))}, store_schema=False
    ),
    "shared prefixes": lambda: as_parquet(
        {"a": ["x" * 10_000] * 3000}, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
    "long lists": lambda: as_parquet({"a": pa.ListArray.from_arrays([0, 10**6], np.zeros(10**6))}),
    "far column": _far_column,
    "json keys": lambda: as_lines({str(k): 1} for k in range(3000)),
    "short lines": lambda: "a," * 3000 + "b\n" + ("1," * 3000 + "1\n") * 110 + "1\n" * 3000,
    "sparse arff": lambda: (
        "@relation r\n"
        + "".join(f"@attribute a{k} real\n" for k in range(2000))
        + "@data\n"
        + "{0 1}\n" * 2000
    ),
}


@pytest.mark.parametrize("name", SWOLLEN)
def test_the_decoded_size_is_refused_before_it_is_built(run, monkeypatch, name):
    content = SWOLLEN[name]()
    assert len(content) < 10**6
    monkeypatch.setattr(_files, "MOST_BYTES", 5 * 10**6)
    monkeypatch.setattr(parquet.ParquetFile, "read", None)
    is_traced = name in ("far column", "json keys", "sparse arff")
    if is_traced:
        run(workbook([["a"], [1]]), "-k1")  # so that no import is counted
        tracemalloc.start()
    try:
        run(content).assert_refused("limit")
        assert tracemalloc.get_traced_memory()[1] < 4 * 10**6
    finally:
        tracemalloc.stop()
