"""Given distances as a list of pairs: two names and a value on each row."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastlinkage._cli._cells import as_text, matches, sample, text_at, trimmed
from fastlinkage._cli._columns import Selection, candidates
from fastlinkage._cli._matrices import ROUNDING, SIMILARITY_REMEDY, read_entries
from fastlinkage._cli._numbers import Values, is_numeric, read_numbers
from fastlinkage._cli._table import Table, counted, listed, shown

DISTANCE = re.compile(r"(?i)d|.*(dist|dissimilar|divergence).*|snps?|km")
_SIMILARITY = re.compile(
    r"(?i)(?!.*(dist|dissimilar))(.*(similar|ident|score|correlat|weight).*|ani|aai|sim|corr?|r)"
)
# BLAST's table has these columns: two names, the percent identity, and last the bit score.
_BLAST_WIDTH, _BLAST_TOP = 12, 100.0
# Of a plain list, of Mash's and of BLAST's.
_WIDTHS = (3, 5, _BLAST_WIDTH)


class Columns(NamedTuple):
    first: int
    second: int
    value: int
    is_blast: bool = False


class Pairs(NamedTuple):
    """Each pair once, with the lower item first."""

    names: list[str]
    first: NDArray[np.int64]
    second: NDArray[np.int64]
    distances: Values
    # The similarity of equal items, if the file has similarities.
    top: float | None
    selection: Selection


def shares_names(table: Table, first: int, second: int) -> bool:
    """Whether the two columns name items of one set, and their pairs seldom recur."""
    a, b = (trimmed(sample(table.columns[k])).to_pylist() for k in (first, second))
    shared = len(set(a) & set(b) - {""})
    is_varied = 2 * len(set(zip(a, b, strict=True))) > len(a)
    return is_varied and shared > 0 and 4 * shared >= min(len(set(a)), len(set(b)))


def _has_names(table: Table, column: int) -> bool:
    cells = table.columns[column]
    return not is_numeric(cells) or bool(matches(as_text(sample(cells)), r"^\s*\d+\s*$").all())


def pair_columns(table: Table, columns: str | None, exclude: str | None) -> Columns | None:
    """None if the table is no list of pairs. Raises if it is one with several values to a pair."""
    named, left_out = candidates(table, columns, exclude)
    if columns is not None and len(named) == 3:
        return Columns(*named)  # type: ignore[arg-type]
    skipped = [*table.index, *([] if table.header[0].strip() else [0])]
    every = range(len(table.columns))
    rest = [k for k in every if k not in skipped] if len(every) - len(skipped) > 2 else list(every)
    if len(table.index) == 2:  # as pandas stacks a matrix
        rest = [*table.index, *(k for k in every if k not in table.index)]
    texts = [k for k in rest if not is_numeric(table.columns[k])]
    if len(texts) == 2 and shares_names(table, *texts):  # wherever they stand
        rest = [*texts, *(k for k in rest if k not in texts)]
    if len(rest) < 3 or not (_has_names(table, rest[0]) and _has_names(table, rest[1])):
        return None
    first, second, *others = rest
    numeric = [k for k in others if left_out.get(k) != "not named" and is_numeric(table.columns[k])]
    is_numbered = is_numeric(table.columns[second])
    if not numeric or (is_numbered and not table.has_header and len(every) not in _WIDTHS):
        return None
    is_bare = not table.has_header and columns is None
    if (is_bare and len(numeric) == _BLAST_WIDTH - 2) or table.name(numeric[0]) == "pident":
        return Columns(first, second, numeric[0], is_blast=True)
    # Mash ends a row with the hashes that the two share, as in 456/1000.
    is_mash = is_bare and re.fullmatch(r"\d+/\d+", text_at(table.columns[-1], 0))
    called = [k for k in numeric if DISTANCE.fullmatch(table.name(k))]
    if is_mash or len(numeric) == 1 or len(called) == 1:
        return Columns(first, second, (called or numeric)[0])
    if is_numbered and not shares_names(table, first, second):
        return None
    raise ValueError(
        f"Several columns could hold the pairs' distances: "
        f"{listed([shown(table.name(k)) for k in numeric], 6)}. Name one with --columns. "
        f"{SIMILARITY_REMEDY}"
    )


def read_pairs(table: Table, columns: Columns, options: Namespace) -> Pairs:
    numbers, notes = read_entries(table, [columns.value], options)
    values = np.where(np.isinf(numbers[columns.value]), np.nan, numbers[columns.value])
    names, ends = _items(table, columns)
    top = _BLAST_TOP if columns.is_blast and options.similarity is None else options.similarity
    distances = values if top is None else np.maximum(top - values, 0)
    _check_meaning(table, columns, values, ends[:, 0] == ends[:, 1], top, options)

    rows = np.flatnonzero((ends[:, 0] != ends[:, 1]) & ~np.isnan(distances))
    keys = ends[rows].min(axis=1) * len(names) + ends[rows].max(axis=1)
    rank, chosen = distances, "smallest"
    if columns.is_blast:  # the most identical hit may be a short one
        score = table.header.index("bitscore") if "bitscore" in table.header else _BLAST_WIDTH - 1
        chosen, rank = "first", np.arange(len(values), dtype=float)
        if score < len(table.columns):
            chosen, rank = "best hit", -read_numbers(table, [score], options.decimal)[0][score]
    order = np.lexsort((rank[rows], keys))
    keys, distances = keys[order], distances[rows[order]]
    is_first = np.diff(keys, prepend=-1) != 0
    differing = np.unique(keys[1:][~is_first[1:] & (distances[1:] != distances[:-1])])

    notes.append(f"a list of {counted(int(is_first.sum()), 'pair')} of {len(names):,} items")
    if columns.is_blast:
        notes.append(f"BLAST's hits, at a distance of {top:g} less the percent identity")
    if len(differing):
        notes.append(f"{counted(len(differing), 'pair')} with several values, the {chosen} taken")
    used = list(columns[:3])
    left_out = {k: "not named" for k in range(len(table.columns)) if k not in used}
    selection = Selection(used, left_out, values[:, None], [columns.value], notes, {})
    first, second = np.divmod(keys[is_first], len(names))
    return Pairs(names, first, second, distances[is_first], top, selection)


def _items(table: Table, columns: Columns) -> tuple[list[str], NDArray[np.int64]]:
    """The names in the order in which they appear, and the two items of each row."""
    n = table.n_rows
    chunks = [chunk for k in columns[:2] for chunk in trimmed(table.columns[k]).chunks]
    coded = pa.chunked_array(chunks).dictionary_encode().combine_chunks()
    codes = np.asarray(coded.indices).reshape(2, n).T.ravel()
    names = coded.dictionary.to_pylist()
    if "" in names:
        row, side = divmod(int(np.argmax(codes == names.index(""))), 2)
        raise ValueError(f"A name is missing at {table.cell(row, columns[side])}. Fill it in.")
    first_places = np.empty(len(names), np.int64)
    first_places[codes[::-1]] = np.arange(2 * n)[::-1]
    order = np.argsort(first_places)
    return [names[code] for code in order], np.argsort(order)[codes].reshape(n, 2)


def _check_meaning(
    table: Table,
    columns: Columns,
    values: Values,
    is_self: NDArray[np.bool_],
    top: float | None,
    options: Namespace,
) -> None:
    """Similarities that were taken for distances would join the least alike."""

    def entry(is_wrong: NDArray[np.bool_]) -> str:
        return table.entry(int(is_wrong.argmax()), columns.value)

    if top is not None:
        if (above := values > top * (1 + ROUNDING)).any():
            raise ValueError(f"{entry(above)} is above --similarity {top:g}. Raise it.")
    elif (odd := is_self & (np.abs(values) > ROUNDING * np.fmax.reduce(np.abs(values)))).any():
        raise ValueError(
            f"An item's distance to itself must be 0, but is {entry(odd)}. {SIMILARITY_REMEDY}"
        )
    elif options.columns is None and _SIMILARITY.fullmatch(name := table.name(columns.value)):
        raise ValueError(
            f"Column {shown(name)} may not hold distances. {SIMILARITY_REMEDY} If they are "
            f"distances, name the column with --columns."
        )
