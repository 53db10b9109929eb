"""What the command says about a table, in terms of its own options and of places in the file."""

from __future__ import annotations

import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fastlinkage._cli._columns import has_categories
from fastlinkage._cli._distances import distance_hint
from fastlinkage._cli._items import CATEGORY_REMEDY, Items, centered
from fastlinkage._cli._table import listed, shown

# The library's messages name Python's arguments. These are applied in order.
_REWORDINGS = (
    (r"\(X - X\.mean\(axis=0\)\) / X\.std\(axis=0\)", "--standardize"),
    (r"max_memory=(\d+), as an argument or in fastlinkage\.limits\(\)", r"--max-memory \1"),
    (r", or (pass|choose) [^.]*(=|condensed)[^.]*\.", ", or pass fewer rows."),
    (r" Raise max_iter or tol, or fit", " Fit"),
    (r"max_iter=(\d+)", r"\1"),
    (r",? (or )?choose a simpler covariance_type", ""),
    (r"Drop it, or pass VI?\b[^.]*", "Leave it out with --exclude"),
    (r"Pass VI, or choose", "Choose"),
    (r"""method=["']kmeans["'] is defined""", "--method divisive is defined"),
    (r"""\b(method|metric)=["'](\w+)["']""", r"--\1 \2"),
    (r"(?<![\w-])(method|metric)(?= is | must )", r"--\1"),
    (r"Use average or complete linkage", "Pass --method average or --method complete"),
    (r"\bn_(clusters|components)\b", "-k"),
    (r"\bmin_samples\b", "--min-samples"),
    (r"\bmin_cluster_size\b", "--min-cluster-size"),
    (r"\bmax_memory\b", "--max-memory"),
    (r"\bn_threads\b", "--threads"),
    (r"\b(Rescale X|Scale the data)[^.]*", "Pass --standardize"),
    (r"(?<![\w'])[Xy]\b(?= has| must| is| spans| to|,| gives| are|\.)", "the table"),
    (r"^the ", "The "),
)
# Under these, a column counts for as much as it varies.
_SCALED_METRICS = {"euclidean", "sqeuclidean", "nan_euclidean", "cityblock", "manhattan", "cosine"}
_SCALED_METRICS |= {"chebyshev", "minkowski", "correlation", "braycurtis"}
# A column that holds most of the variance is named if it holds this many times the next one's.
_DOMINANT_VARIANCE = 4
_SAMPLED_VALUES = 2**18
# Whole numbers with no more levels than this may be the codes of answers.
_MOST_CODES, _LEAST_CODED_ROWS = 3, 20


@contextmanager
def in_own_words(items: Items | None = None) -> Iterator[None]:
    """Reword the errors and warnings of the library."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except (ValueError, TypeError, MemoryError) as error:
        raise ValueError(reworded(str(error), items) or "There is not enough memory.") from error
    for warning in caught:
        if "uncondensed" not in str(warning.message):  # the summary has a note on that
            warnings.warn(reworded(str(warning.message), items), stacklevel=1)


def reworded(message: str, items: Items | None) -> str:
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    if items is None:
        return message

    def rename(match: re.Match[str]) -> str:
        """The library counts an array's rows and columns from 0. A file has lines and names."""
        indices = [int(index) for index in re.findall(r"\d+", match[2])]
        if match[1].lower().startswith("column"):
            axes = items.axes() or items.names()
            if max(indices) < len(axes):
                return f"{match[1]} {listed([shown(axes[k]) for k in indices])}"
        elif max(indices) < len(items.rows):
            places = " and ".join(items.table.place(int(items.rows[k])) for k in indices)
            return f"the pair of {places}" if "pair" in match[1] else places
        return match[0]

    index = r"'?\d+\b'?(?![.e]\d| more)"
    places = rf"\b(rows?|[Cc]olumns?) ({index}(?:(?:, | and ){index})*)"
    return re.sub(places, rename, re.sub(r"\b(the pair) \((\d+, \d+)\)", rename, message))


def notes_on(items: Items, options: Namespace) -> list[str]:
    """What a user should know before trusting the result."""
    if items.points is None or options.metric == "haversine":
        return []
    is_plain = options.command == "cluster" and not options.transpose
    if is_plain and (hint := distance_hint(items.source, items.selection)):
        return [hint]
    notes = [_on_categories(items, options) if is_plain else ""]
    is_vector = len(items.selection.sources) > len(items.selection.used) == 1
    is_scaled = (options.metric or "euclidean") in _SCALED_METRICS
    if is_scaled and not options.standardize and not is_vector:
        notes.append(_on_variance(items))
    return list(filter(None, notes))


def _on_variance(items: Items) -> str:
    points = np.asarray(items.points)
    if points.shape[1] < 2:
        return ""
    some = points[:: max(points.size // _SAMPLED_VALUES, 1)]
    with warnings.catch_warnings(action="ignore"):  # a column of gaps has no variance
        deviations, units = centered(some.astype(np.float64, copy=False))
        spreads = np.nan_to_num(np.nanstd(deviations, axis=0) * units)
    second, widest = np.argsort(spreads)[-2:]
    if not spreads[second]:
        return ""
    shares = (spreads / spreads[widest]) ** 2
    shares /= shares.sum()
    if shares[widest] <= max(0.5, _DOMINANT_VARIANCE * shares[second]):
        return ""
    share = f"{shares[widest]:.0%}" if shares[widest] < 0.995 else "over 99%"
    return (
        f"{shown(items.axes()[widest])} holds {share} of the variance, and outweighs the others. "
        f"Consider --standardize."
    )


def _on_categories(items: Items, options: Namespace) -> str:
    table, selection = items.source, items.selection
    if table.array is not None or options.metric not in (None, "euclidean"):
        return ""
    texts = [k for k, why in selection.left_out.items() if why in ("text", "categories")]
    if len(texts) >= (least := len(selection.sources) + 1):
        count = sum(has_categories(table, k) for k in texts)
        if count >= least:
            return f"{count} columns of categories were left out. Pass {CATEGORY_REMEDY}."
    head = selection.values[:1000, :50]
    is_coded = (np.nan_to_num(head) % 1 == 0).all(axis=0)
    is_coded &= [len(np.unique(column)) <= _MOST_CODES for column in head.T]
    if len(head) >= _LEAST_CODED_ROWS and is_coded.sum() > max(0.75 * head.shape[1], 1):
        return f"The numbers may be codes for categories. If so, pass {CATEGORY_REMEDY}."
    return ""
