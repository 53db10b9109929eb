"""One small matrix of distances, in the layouts in which programs write it."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from tests.cli.forms import saved, workbook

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
