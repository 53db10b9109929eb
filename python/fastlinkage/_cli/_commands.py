"""The two commands: read, compute, write, and say on standard error what was done."""

from __future__ import annotations

import dataclasses
import json
import math
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastlinkage as fl
from fastlinkage._cli._columns import (
    Selection,
    listed,
    row_names,
    select_categories,
    select_numbers,
    select_strings,
)
from fastlinkage._cli._files import Form, read_table
from fastlinkage._cli._methods import METHODS, Clustering
from fastlinkage._cli._output import (
    Writer,
    check_destinations,
    result_name,
    table_writer,
    write_all,
)
from fastlinkage._cli._table import Table, counted, shown
from fastlinkage._runtime._messages import optional_import

_PICTURE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "webp", "tif", "tiff")
# A column with this many times another's spread leaves that one 1% of the squared distance.
_DOMINANT_SPREAD = 10


def cluster(options: Namespace) -> None:
    table = _read(options, {"-o": options.output, "--newick": options.newick})
    X: Any
    if options.method == "latent_class":
        selection = select_categories(table, options.columns, options.exclude)
        X = selection.values
    elif options.metric == "levenshtein":
        selection = select_strings(table, options.columns, options.exclude)
        X = selection.values[:, 0].tolist()
    else:
        selection = _numbers(table, options, allow_gaps=options.metric == "nan_euclidean")
        X = _standardized(selection.values) if options.standardize else selection.values
    if options.k is not None and options.k > table.n_rows:
        raise ValueError(f"-k is {options.k}, but the file has {counted(table.n_rows, 'row')}.")

    with _reworded(table, selection):
        result = METHODS[options.method].run(X, options)

    writers = {options.output: table_writer(options.output, table, selection, result.labels)}
    if result.tree is not None and options.newick:
        newick = fl.to_newick(result.tree, row_names(table, selection))
        writers[options.newick] = lambda file: file.write(f"{newick}\n".encode())
    if options.plot:
        writers[options.plot] = _cluster_picture(options, table, selection, X, result)
    write_all(writers)
    _summarize(options, table, selection, _describe(options, table, result))


def tendency(options: Namespace) -> None:
    table = _read(options, {})
    selection = _numbers(table, options, allow_gaps=False)
    X = _standardized(selection.values) if options.standardize else selection.values
    # The notes say what the warnings would.
    with _reworded(table, selection), warnings.catch_warnings(action="ignore"):
        result = fl.tendency.assess(X, random_state=options.seed, progress=sys.stderr.isatty())
    notes = tuple(_in_terms_of(table, selection, note) for note in result.notes)
    result = dataclasses.replace(result, notes=notes)

    text = str(result)
    if options.json:
        tests = {
            name: {
                "statistic": test.statistic if math.isfinite(test.statistic) else None,
                "pvalue": test.pvalue,
                "alternative": test.alternative,
                "n_points": test.n_points,
            }
            for name, test in result.tests.items()
        }
        columns = [table.name(k) for k in selection.used]
        report = vars(result) | {"tests": tests, "n_rows": table.n_rows, "columns": columns}
        text = json.dumps(report, indent=2)
    writers: dict[str, Writer] = {"-": lambda file: file.write(f"{text}\n".encode())}
    if options.plot:
        panels, writers[options.plot] = _figure(options.plot, [4] * len(result.tests), 3.5)
        for ax, test in zip(panels, result.tests.values(), strict=True):
            fl.plot.null_distribution(test, ax=ax)
    write_all(writers)
    _summarize(options, table, selection, {})


def _read(options: Namespace, destinations: dict[str, str | None]) -> Table:
    check_destinations(options.file, destinations | {"--plot": options.plot})
    if options.plot:
        optional_import("matplotlib", "cli", "--plot")
        if Path(options.plot).suffix[1:].lower() not in _PICTURE_FORMATS:
            raise ValueError(f"--plot must end in .png, .svg or .pdf, but is {options.plot}.")
    form = Form(options.encoding, options.delimiter, options.header_line, options.sheet)
    return read_table(options.file, form)


def _numbers(table: Table, options: Namespace, *, allow_gaps: bool) -> Selection:
    return select_numbers(
        table, options.columns, options.exclude, options.decimal, allow_gaps=allow_gaps
    )


@contextmanager
def _reworded(table: Table, selection: Selection) -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except ValueError as error:
        raise ValueError(_in_terms_of(table, selection, str(error))) from error
    for warning in caught:
        warnings.warn(_in_terms_of(table, selection, str(warning.message)), stacklevel=1)


def _in_terms_of(table: Table, selection: Selection, message: str) -> str:
    """The library counts an array's rows and columns from 0. A file has lines and names."""

    def rename(match: re.Match[str]) -> str:
        indices = [int(index) for index in re.findall(r"\d+", match[2])]
        if match[1].startswith("row") and max(indices) < table.n_rows:
            return " and ".join(map(table.place, indices))
        if match[1].lower().startswith("column") and max(indices) < len(selection.used):
            return f"{match[1]} {listed([shown(table.name(selection.used[k])) for k in indices])}"
        return match[0]

    message = message.replace("(X - X.mean(axis=0)) / X.std(axis=0)", "--standardize")
    message = message.replace("min_samples", "--min-samples")
    message = re.sub(r"\b[Xy]\b(?= has| must| is| spans| to|,)", "the table", message)
    message = re.sub(r"\b(rows?|[Cc]olumns?) (\d+(?:(?:, | and )\d+\b(?! more))*)", rename, message)
    return "T" + message[1:] if message.startswith("the ") else message


def _centered(X: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each column less its mean, in a unit in which its squares cannot overflow, and the units."""
    units = np.ldexp(0.5, np.frexp(np.nanmax(np.abs(X), axis=0))[1])
    scaled = X / units
    scaled -= np.nanmin(scaled, axis=0)  # makes a constant column exactly zero
    scaled -= np.nanmean(scaled, axis=0)
    return scaled, units


def _standardized(X: NDArray[np.float64]) -> NDArray[np.float64]:
    centered, _ = _centered(X)
    spreads = np.nanstd(centered, axis=0)
    return centered / np.where(spreads > 0, spreads, 1)


def _figure(name: str, widths: list[float], height: float) -> tuple[list[Any], Writer]:
    """Panels side by side, and what saves them. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure((sum(widths), height), dpi=150, layout="constrained")
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    return list(panels), lambda file: figure.savefig(file, format=Path(name).suffix[1:].lower())


def _cluster_picture(
    options: Namespace, table: Table, selection: Selection, X: Any, result: Clustering
) -> Writer:
    has_points = selection.values.dtype.kind == "f" and options.metric != "precomputed"
    widths: list[float] = [] if result.tree is None else [8]
    widths += [6.5] * (has_points or not widths)
    panels, writer = _figure(options.plot, widths, 5)
    if result.tree is not None:
        names = row_names(table, selection)
        count = int(result.labels.max()) + 1 if options.height is None else None
        fl.plot.dendrogram(
            result.tree, names, n_clusters=count, height=options.height, ax=panels[0]
        )
    if has_points:
        filled = np.where(np.isnan(X), np.nansum(X / (~np.isnan(X)).sum(axis=0), axis=0), X)
        names = [table.name(k) + " (standardized)" * options.standardize for k in selection.used]
        fl.plot.scatter(filled, result.labels, column_labels=names, ax=panels[-1])
    elif result.tree is None:
        fl.plot.cluster_sizes(result.labels, ax=panels[0])
    return writer


def _describe(options: Namespace, table: Table, result: Clustering) -> dict[str, str]:
    noise, *sizes = np.bincount(result.labels + 1).tolist()
    clusters = [f"{label}: {size:,}" for label, size in enumerate(sizes) if size]
    lines = {
        "Method": f"{options.method}, {counted(len(clusters), 'cluster')}"
        + f" ({result.choice})" * bool(result.choice),
        "Sizes": "; ".join(
            filter(None, [listed(clusters), f"noise (-1): {noise:,}" * (noise > 0)])
        ),
    }
    if (name := result_name(table)) != "cluster":
        lines["Column"] = f"{name}, since the file has a cluster column already"
    return lines


def _summarize(
    options: Namespace, table: Table, selection: Selection, outcome: dict[str, str]
) -> None:
    def name(column: int) -> str:
        text = table.name(column)
        return text if text.isprintable() and len(text) < 40 else shown(text)

    lines = {
        "Read": "; ".join([counted(table.n_rows, "row"), *table.notes, *selection.notes]),
        "Used": listed([name(k) for k in selection.used]) + " (standardized)" * options.standardize,
        "Left out": listed([f"{name(k)} ({why})" for k, why in sorted(selection.left_out.items())]),
        **outcome,
    }
    if selection.values.dtype.kind == "f" and not options.standardize:
        centered, units = _centered(selection.values)
        spreads = np.nanstd(centered, axis=0) * units
        second, widest = np.argsort(spreads)[[-min(2, len(spreads)), -1]]
        if 0 < spreads[second] < spreads[widest] / _DOMINANT_SPREAD:
            lines["Note"] = (
                f"{name(selection.used[widest])} varies far more than the other columns, and "
                f"outweighs them. Consider --standardize."
            )
    for heading, text in lines.items():
        if text:
            print(f"{heading + ':':10}{text}", file=sys.stderr)
