"""One small table, in the forms in which people save it."""

import gzip
import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
from pyarrow import parquet

HEADER = ["id", "name", "change", "income"]
ROWS = [
    [1, "Zoë", 1.5, 1200.0],
    [2, "José", -0.25, 1350.5],
    [3, "Li, Wei", 1.5, 1200.0],
    [4, "Ann", 12.75, 1250000.0],
    [5, "Bob", -14.0, 1251000.25],
    [6, "Cy", 13.125, 1249000.0],
]
VALUES = np.array([row[2:] for row in ROWS])
CLUSTERS = ["0", "0", "0", "1", "1", "1"]


def text(delimiter=",", number=str, header=True, pad=""):
    def cell(value):
        value = number(value) if isinstance(value, float) else str(value)
        return pad + (f'"{value}"' if delimiter in value else value + pad)

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [HEADER] * header + ROWS)


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def workbook(*sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


CLEAN = text()
COLUMNS = pa.table(list(zip(*ROWS, strict=True)), names=HEADER)
_TEXTS = {
    "clean": CLEAN,
    "tabs": text("\t"),
    "bars": text("|"),
    "semicolons": text(";"),
    "decimal commas": text(";", grouped("", ",")),
    "quoted decimal commas": text(",", grouped("", ",")),
    "decimal commas, no header": text(";", grouped("", ","), header=False),
    "thousands commas": text(",", grouped(",", ".")),
    "thousands points": text(";", grouped(".", ",")),
    "thousands spaces": text(";", grouped("\u202f", ",")),
    "thousands apostrophes": text(";", grouped("'", ".")),
    "accounting": text(",", lambda v: f"(${-v:,})" if v < 0 else f"${v:,}"),
    "percents": text(",", lambda v: f"{100 * v}%"),
    "minus signs": CLEAN.replace("-", "−"),
    "exponents": text(",", "{:.10E}".format),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "title": "Survey of 2024\n\n" + CLEAN,
    "title with separators": "Survey,,,\nRows:,6,,\n,,,\n" + CLEAN,
    "title, no header": "Survey\n" + text(header=False),
    "no units": CLEAN.replace("income\n", "income\n,,-,-\n"),
    "units": CLEAN.replace("income\n", "income\n,,(cm),USD\n"),
    "totals": CLEAN + f",Total,{VALUES[:, 0].sum()},{VALUES[:, 1].sum()}\n",
    "no header": text(header=False),
    "empty rows": CLEAN.replace("\n3", "\n\n,,,\n3") + ",,,\n\n",
    "lines of spaces": CLEAN.replace("\n3", "\n   \n3"),
    "padded": text(pad="  "),
    "padded tabs": text("\t", pad=" "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "excel's hint": "sep=;\n" + text(";"),
    "r's row names": CLEAN.removeprefix("id,"),
    "pandas' index": CLEAN.removeprefix("id"),
    "years as names": CLEAN.replace("change,income", "2023,2024"),
    "line break in a cell": CLEAN.replace("Li, Wei", "Li,\nWei"),
    "comments": "# one, two\n# three\n" + CLEAN.replace("\n3", "\n# four\n3") + "!end\n",
    "second header": CLEAN.replace("income\n", "income\nNumber,Who?,Since May,A year\n"),
    "footnotes": CLEAN + "\nSource: a survey\n",
    "flags": text("\t", "{} p".format),
    "json lines": "".join(json.dumps(dict(zip(HEADER, r, strict=True))) + "\n" for r in ROWS),
    "arff": "@relation r\n@attribute id integer\n@attribute name string\n@attribute change real\n"
    "@attribute income real\n@data\n" + text(header=False),
    "inch mark": CLEAN.replace("Bob", 'Bob 6"'),
}
FORMS = {
    **{name: content.encode() for name, content in _TEXTS.items()},
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook([HEADER, *ROWS]),
    "xlsx with a cover and a title": workbook([["Notes"]], [["Survey"], [], HEADER, [], *ROWS]),
    "parquet": saved(lambda file: parquet.write_table(COLUMNS, file)),
    "npy": saved(lambda file: np.save(file, VALUES)),
    "npy, big-endian": saved(lambda file: np.save(file, np.asfortranarray(VALUES, ">f8"))),
    "savetxt": saved(lambda file: np.savetxt(file, VALUES, header="change income")),
}
