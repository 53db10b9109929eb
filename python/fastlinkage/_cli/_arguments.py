"""The command's options. Nothing here needs the `cli` extra, so that --help always works."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from typing import NoReturn

from fastlinkage import __version__
from fastlinkage._cli._foreign import FORMATS
from fastlinkage._cli._methods import LARGEST_K, METHOD_OPTIONS, METHODS

ENDINGS = ".csv, .tsv, .xlsx, .parquet or .jsonl"

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_METRICS = (
    "euclidean, cosine, cityblock and others; gower for numbers with categories; haversine for "
    "latitude and longitude, in kilometres; precomputed for a matrix or a list of distances"
)
_NOT_FOR_METRIC = {
    "precomputed": ("standardize", "transpose", "missing"),
    "levenshtein": ("standardize", "transpose", "missing"),
    "haversine": ("standardize", "transpose"),
    "gower": ("standardize", "transpose"),
}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastlinkage: error: {message}\nSee '{self.prog} --help'.\n")


class _Given(argparse.Action):
    """Stores the method, and that it is the user's choice."""

    def __call__(self, _: object, options: argparse.Namespace, value: object, *__: object) -> None:
        options.method, options.has_method = value, True


def _at_least(least: int, kind: type[float]) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(f"must be a {noun} of at least {least}, but is {text!r}")

    return convert


def _distance(text: str) -> float:
    return math.inf if text.lower() in ("inf", "infinity") else _at_least(0, float)(text)


def _delimiter(text: str) -> str:
    text = _DELIMITERS.get(text, text)
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n':
        raise argparse.ArgumentTypeError("must be one punctuation mark, tab or space")
    return text


def _decimal(text: str) -> str:
    if text not in _DECIMALS:
        raise argparse.ArgumentTypeError("must be point or comma")
    return _DECIMALS[text]


def _add_shared(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, _at_least(1, int)
    add(
        "file",
        metavar="FILE",
        nargs="?",
        help=f"{FORMATS}, gzipped or not, of up to 1 GB; - is standard input",
    )
    add("--plot", metavar="FILE", help="save a picture, as .png, .svg or .pdf")
    add("--seed", type=_at_least(0, int), default=0, metavar="N", help="(default: 0)")
    add("--threads", type=count, metavar="N", help="(default: every CPU)")
    add("--max-memory", metavar="SIZE", help="what the method may allocate, such as 2GB")

    add = parser.add_argument_group("columns").add_argument
    add("--columns", metavar="LIST", help="use these: names or positions, such as age,3,5-8")
    add("--exclude", metavar="LIST", help="carry these through without using them")
    add("--standardize", action="store_true", help="scale each to mean 0 and deviation 1")
    add("--missing", choices=("drop", "median"), help="leave out rows with gaps, or fill them in")
    add("--transpose", action="store_true", help="take the columns as the items, and not the rows")

    add = parser.add_argument_group("the file's form, found out unless given").add_argument
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="such as ';' or tab")
    add("--decimal", type=_decimal, metavar="MARK", help="point or comma")
    add("--header-line", type=count, metavar="N", help="the line of the column names")
    add("--no-header", dest="header_line", action="store_const", const=0, help="there is none")
    add("--sheet", metavar="NAME", help="of a workbook (default: the first with a table)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fastlinkage", description="Find the clusters in a table.")
    parser.add_argument("--version", action="version", version=f"fastlinkage {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "write the rows with a cluster column"
    cluster = commands.add_parser(
        "cluster",
        help=about,
        description=f"Cluster a table, and {about}. Clusters count from 0, and -1 is noise. The "
        f"default is Ward's method, cut at the best silhouette from 2 to {LARGEST_K} clusters.",
    )
    add = cluster.add_argument
    add("-o", "--output", metavar="FILE", default="-", help=ENDINGS)
    add(
        "--method",
        type=lambda name: name.lower().replace("k-", "k").replace("-", "_"),
        choices=METHODS,
        default="ward",
        action=_Given,
        metavar="NAME",
        help=", ".join(METHODS),
    )
    cut = cluster.add_mutually_exclusive_group().add_argument
    cut("-k", type=_at_least(1, int), help="the number of clusters")
    cut("--height", type=_at_least(0, float), metavar="H", help="make the merges up to this height")
    add("--metric", type=str.lower, metavar="NAME", help=_METRICS)
    add("--eps", type=_at_least(0, float), help="dbscan's radius (default: from the data)")
    add("--min-samples", type=_at_least(1, int), metavar="N", help="for dbscan and hdbscan")
    add("--min-cluster-size", type=_at_least(2, int), metavar="N", help="for hdbscan (default: 5)")
    add("--newick", metavar="FILE", help="save the tree")
    _add_shared(cluster)
    add = cluster.add_argument_group("for --metric precomputed").add_argument
    add("--absent", type=_distance, metavar="D", help="the distance of an unlisted pair")
    add(
        "--similarity",
        type=_at_least(0, float),
        metavar="TOP",
        help="the values are similarities of at most TOP, and a distance is TOP less the value",
    )
    cluster.set_defaults(has_method=False)

    about = "test whether there are clusters at all"
    tendency = commands.add_parser("tendency", help=about, description=f"{about.capitalize()}.")
    tendency.add_argument("--json", action="store_true", help="print JSON")
    _add_shared(tendency)
    tendency.set_defaults(method=None, metric=None)
    return parser


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    options = _parser().parse_args(arguments)
    if options.command == "cluster":
        # Ward's method needs Euclidean distances.
        if not options.has_method and options.metric in ("gower", "haversine"):
            options.method = "average"
        _refuse_what_would_be_ignored(options)
    return options


def _refuse_what_would_be_ignored(options: argparse.Namespace) -> None:
    def is_given(name: str) -> bool:
        value = getattr(options, name)
        return value is not None and value is not False and (name, value) != ("metric", "euclidean")

    def flag(name: str) -> str:
        return "-k" if name == "k" else f"--{name.replace('_', '-')}"

    for name in filter(is_given, METHOD_OPTIONS):
        if name not in METHODS[options.method].options:
            takers = ", ".join(key for key, m in METHODS.items() if name in m.options)
            raise ValueError(
                f"{flag(name)} is not for --method {options.method}, but for {takers}."
            )
    for name in filter(is_given, _NOT_FOR_METRIC.get(options.metric, ())):
        raise ValueError(f"{flag(name)} is not for --metric {options.metric}.")
    for name in filter(is_given, ("absent", "similarity")):
        if options.metric != "precomputed":
            raise ValueError(f"{flag(name)} is only for --metric precomputed.")
    if options.method == "kmeans" and options.metric in (*_NOT_FOR_METRIC, "nan_euclidean"):
        raise ValueError(f"--metric {options.metric} has no means. Pass --method kmedoids.")
    if options.missing == "median" and options.method == "latent_class":
        raise ValueError("Categories have no median. Leave --missing out: latent_class takes gaps.")
