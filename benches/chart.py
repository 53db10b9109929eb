"""The chart of linkage on real data, as SVG text, so that a test can tell whether it is stale."""

from collections.abc import Iterator

from benches import records
from benches.figures import duration

METHODS = {
    "single": "single",
    "ward": "Ward",
    "average-cosine": "average, cosine",
    "average": "average",
    "complete": "complete",
    "centroid": "centroid",
}
SETS = {
    "glosses-25000x384": "25,000 text embeddings, 384 columns",
    "images-20000x784": "20,000 images, 784 columns",
}
OURS, THEIRS = "#0072B2", "#BBBBBB"

# In pixels.
LABELS, PANEL, LONGEST_BAR = 120, 310, 245
TOP, LINE, BAR = 38, 42, 16


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{text}</text>'


def _bar(x: float, y: float, length: float, color: str, label: str) -> Iterator[str]:
    yield f'<rect x="{x:.0f}" y="{y:.0f}" width="{length:.1f}" height="{BAR}" fill="{color}"/>'
    yield _text(x + length + 5, y + BAR - 3, label)


def _elements() -> Iterator[str]:
    rows = {
        (panel, line): records.load(f"real/{method}/{name}")
        for panel, name in enumerate(SETS)
        for line, method in enumerate(METHODS)
    }
    peer = next(iter(rows[0, 0]["peers"]))
    times = {
        place: (record["ours"]["seconds"], record["peers"][peer]["seconds"])
        for place, record in rows.items()
    }
    scale = LONGEST_BAR / max(map(max, times.values()))
    for panel, title in enumerate(SETS.values()):
        yield _text(LABELS + panel * PANEL, TOP - 14, title, ' font-weight="bold"')
    for line, method in enumerate(METHODS.values()):
        yield _text(LABELS - 10, TOP + line * LINE + BAR + 4, method, ' text-anchor="end"')
    for (panel, line), (ours, theirs) in times.items():
        x, y = LABELS + panel * PANEL, TOP + line * LINE
        yield from _bar(x, y, ours * scale, OURS, duration(ours))
        yield from _bar(x, y + BAR, theirs * scale, THEIRS, duration(theirs))
    bottom = TOP + len(METHODS) * LINE + 6
    yield from _bar(LABELS, bottom, BAR, OURS, "fastlinkage")
    yield from _bar(LABELS + 130, bottom, BAR, THEIRS, peer)


def svg() -> str:
    width, height = LABELS + len(SETS) * PANEL, TOP + (len(METHODS) + 1) * LINE - 10
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        f' viewBox="0 0 {width} {height}"'
        ' font-family="sans-serif" font-size="13" fill="#333333">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        *_elements(),
        "</svg>\n",
    ]
    return "\n".join(lines)
