"""The two commands: read, compute, write, and say on standard error what was done."""

from __future__ import annotations

import dataclasses
import json
import math
import sys
import warnings
from argparse import Namespace

import numpy as np
import pyarrow as pa

import fastlinkage as fl
from fastlinkage._cli._advice import in_own_words, notes_on, reworded
from fastlinkage._cli._files import read_table
from fastlinkage._cli._items import Items, read_items
from fastlinkage._cli._methods import METHODS, Clustering
from fastlinkage._cli._output import (
    Writer,
    check_destinations,
    check_replacement,
    result_name,
    table_writer,
    write_all,
)
from fastlinkage._cli._pictures import check_picture, cluster_picture, figure
from fastlinkage._cli._table import Form, counted, listed, shown


def cluster(options: Namespace) -> None:
    items = _read(options, {"-o": options.output, "--newick": options.newick})
    check_replacement(options.file, options.output, items.table)
    if options.k is not None and options.k > len(items.rows):
        noun = "item" if items.table is not items.source else "row"
        noun = "complete row" if len(items.rows) < items.table.n_rows else noun
        raise ValueError(f"-k is {options.k}, but the file has {counted(len(items.rows), noun)}.")

    with in_own_words(items):
        result = METHODS[options.method].run(items.X, options)

    labels, is_left_out = np.zeros(items.table.n_rows, np.int64), np.ones(items.table.n_rows, bool)
    labels[items.rows], is_left_out[items.rows] = result.labels, False
    column = pa.chunked_array([pa.array(labels, mask=is_left_out)])
    numbers = items.selection.numbers if items.table is items.source else {}
    writers = {options.output: table_writer(options.output, items.table, numbers, column)}
    if result.tree is not None and options.newick:
        # Readers of Newick join the lines of a file, or end a name with its line.
        names = [" ".join(name.replace("\t", " ").splitlines()) for name in items.names()]
        with in_own_words(items):
            newick = fl.to_newick(result.tree, names)
        writers[options.newick] = lambda file: file.write(f"{newick}\n".encode())
    if options.plot:
        with in_own_words(items):
            writers[options.plot] = cluster_picture(options, items, result)
    write_all(writers)
    _summarize(options, items, _describe(options, items, result))


def tendency(options: Namespace) -> None:
    items = _read(options, {})
    # The notes say what the warnings would.
    with in_own_words(items), warnings.catch_warnings(action="ignore"):
        result = fl.tendency.assess(
            items.X, random_state=options.seed, progress=sys.stderr.isatty()
        )
    result = dataclasses.replace(result, notes=tuple(reworded(n, items) for n in result.notes))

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
        columns = [items.source.name(k) for k in items.selection.used]
        report = vars(result) | {"tests": tests, "n_rows": len(items.rows), "columns": columns}
        text = json.dumps(report, indent=2)
    writers: dict[str, Writer] = {"-": lambda file: file.write(f"{text}\n".encode())}
    if options.plot:
        panels, writers[options.plot] = figure(options.plot, [4] * len(result.tests), 3.5)
        for ax, test in zip(panels, result.tests.values(), strict=True):
            fl.plot.null_distribution(test, ax=ax)
    write_all(writers)
    _summarize(options, items, {})


def _read(options: Namespace, destinations: dict[str, str | None]) -> Items:
    check_destinations(options.file, destinations | {"--plot": options.plot})
    if options.plot:
        check_picture(options.plot)
    form = Form(
        options.encoding,
        options.delimiter,
        options.header_line,
        options.sheet,
        holds_distances=options.metric == "precomputed",
    )
    return read_items(read_table(options.file, form), options)


def _describe(options: Namespace, items: Items, result: Clustering) -> dict[str, str]:
    noise, *sizes = np.bincount(result.labels + 1).tolist()
    clusters = [f"{label}: {size:,}" for label, size in enumerate(sizes) if size]
    lines = {
        "Method": f"{options.method}, {counted(len(clusters), 'cluster')}"
        + " of columns" * options.transpose
        + f" ({result.choice})" * bool(result.choice),
        "Sizes": "; ".join(
            filter(None, [listed(clusters), f"noise (-1): {noise:,}" * (noise > 0)])
        ),
    }
    if not clusters:
        remedy = "a larger --eps" if options.method == "dbscan" else "a smaller --min-cluster-size"
        lines["Note"] = f"Everything is noise. Consider {remedy}, or a smaller --min-samples."
    if (name := result_name(items.table)) != "cluster":
        lines["Column"] = f"{name}, since the file has a cluster column already"
    return lines


def _summarize(options: Namespace, items: Items, outcome: dict[str, str]) -> None:
    table, selection = items.source, items.selection
    widths = np.bincount(selection.sources, minlength=len(table.columns))

    def name(column: int) -> str:
        text = table.name(column)
        text = text if text.isprintable() and len(text) < 40 else shown(text)
        return f"{text} (vectors of {widths[column]:,})" if widths[column] > 1 else text

    left_out = [f"{name(k)} ({why})" for k, why in sorted(selection.left_out.items())]
    lines = [
        ("Read", "; ".join([counted(table.n_rows, "row"), *table.notes, *selection.notes])),
        ("Used", listed(list(map(name, selection.used))) + " (standardized)" * options.standardize),
        ("Left out", listed(left_out)),
        ("Gaps", items.gaps),
        *outcome.items(),
        *(("Note", note) for note in notes_on(items, options)),
    ]
    for heading, text in lines:
        if text:
            print(f"{heading + ':':10}{text}", file=sys.stderr)
