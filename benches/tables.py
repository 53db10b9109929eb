"""Rewrite the tables of timings, and the chart, from the recorded figures.

A page asks for a table with a comment that names its columns and rows:

    <!-- timings: data | time | peer | speed-up
    dbscan/euclidean/blobs-200000x2: 200,000 × 2 blobs
    -->
    <!-- /timings -->

A column is one of `FIGURES`, or "against NAME" for the speed-up over the peer of that name. Any
other is filled with the text after the row's name, where bars separate the cells.
"""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from benches import chart, records
from benches.figures import duration, rounded, size
from benches.records import Record

ROOT = Path(__file__).parents[1]
CHART = ROOT / "docs/images/speed.svg"
TABLE = re.compile(
    r"^(?P<request><!-- timings: (?P<columns>[^\n]*)\n(?P<rows>.*?)^-->\n).*?^<!-- /timings -->",
    re.MULTILINE | re.DOTALL,
)
SIMD_NAMES = {"avx2": "AVX2", "avx512": "AVX-512", "neon": "NEON"}


def _speedup(record: Record, peer: str) -> float:
    return record["peers"][peer]["seconds"] / record["ours"]["seconds"]


def _of_first_peer(figure: Callable[[Record, str], str]) -> Callable[[Record], str]:
    return lambda record: figure(record, next(iter(record["peers"]))) if record["peers"] else ""


def _products(record: Record) -> str:
    product = record.get("product")
    return rounded(record["ours"]["seconds"] / product["seconds"]) if product else ""


FIGURES: dict[str, Callable[[Record], str]] = {
    "time": lambda record: duration(record["ours"]["seconds"]),
    "memory": lambda record: size(record["ours"]["bytes"]),
    "whole process": lambda record: size(record.get("process_bytes")),
    "products": _products,
    "peer": _of_first_peer(lambda _, peer: peer),
    "its time": _of_first_peer(lambda record, peer: duration(record["peers"][peer]["seconds"])),
    "its memory": _of_first_peer(lambda record, peer: size(record["peers"][peer]["bytes"])),
    "speed-up": _of_first_peer(lambda record, peer: f"{rounded(_speedup(record, peer))}×"),
    "times as long": _of_first_peer(lambda record, peer: rounded(1 / _speedup(record, peer))),
}


def _cells(text: str) -> list[str]:
    return [cell.strip() for cell in text.split("|")] if text.strip() else []


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def _figure(column: str, record: Record) -> str | None:
    """None for a column of text."""
    if column.startswith("against "):
        peer = column.removeprefix("against ")
        return f"{rounded(_speedup(record, peer))}×" if peer in record["peers"] else ""
    return FIGURES[column](record) if column in FIGURES else None


def _row(columns: list[str], name: str, labels: list[str]) -> str:
    record = records.load(name)
    figures = [_figure(column, record) for column in columns]
    if figures.count(None) != len(labels):
        raise ValueError(f"{name} has {len(labels)} cells of text for the columns {columns}")
    texts = iter(labels)
    return _line([next(texts) if figure is None else figure for figure in figures])


def _caption(names: list[str]) -> str:
    settings = [records.load(name)["setting"] for name in names]
    machines = dict.fromkeys(
        f"{s['cores']} cores of {s['CPU']} with {SIMD_NAMES.get(s['SIMD'], s['SIMD'])}"
        for s in settings
    )
    shared = posixpath.commonpath(names)
    patterns = [shared] if shared else dict.fromkeys(name.partition("/")[0] for name in names)
    command = f"python -m benches {' '.join(patterns)}"
    return f"Measured by `{command}` on {', and on '.join(machines)}."


def _table(request: re.Match[str]) -> str:
    columns = _cells(request["columns"])
    rows = [line.partition(":")[::2] for line in request["rows"].splitlines()]
    lines = [_line(columns), "|---" * len(columns) + "|"]
    lines += [_row(columns, name, _cells(labels)) for name, labels in rows]
    lines += ["", _caption([name for name, _ in rows])]
    return "\n".join([request["request"], *lines, "", "<!-- /timings -->"])


def with_tables(text: str) -> str:
    text, n_tables = TABLE.subn(_table, text)
    if n_tables != len(re.findall("^<!-- timings", text, re.MULTILINE)):
        raise ValueError("a table needs the lines `<!-- timings: …`, `-->` and `<!-- /timings -->`")
    return text


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def main() -> None:
    for page in pages():
        text = page.read_text(encoding="utf-8")
        try:
            current = with_tables(text)
        except LookupError as missing:
            print(f"Left {page.relative_to(ROOT)} alone. It has a row with {missing}")
            continue
        if current != text:
            page.write_text(current, encoding="utf-8")
            print(f"Rewrote {page.relative_to(ROOT)}")
    try:
        CHART.write_text(chart.svg(), encoding="utf-8")
    except LookupError as missing:
        print(f"Left the chart alone. It has a row with {missing}")


if __name__ == "__main__":
    main()
