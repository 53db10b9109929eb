"""A picture comes from the demo, from a module of this folder, or from the code of its own page."""

import contextlib
import re
import runpy
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import matplotlib as mpl
from PIL import Image

from scripts.pictures import kmh_steps, methods, routes

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def _run_demo() -> None:
    with patch("sys.argv", ["digits.py"]):
        runpy.run_path(str(ROOT / "examples/digits.py"), run_name="__main__")


def _run_page(text: str) -> None:
    exec("\n".join(BLOCK.findall(text)), {})


def _painters() -> dict[str, Callable[[], None]]:
    """Each one saves its pictures in the current folder."""
    painters = {
        "digits": _run_demo,
        "methods": methods.draw,
        "kmh_steps": kmh_steps.draw,
        "routes": routes.draw,
    }
    for page in sorted(ROOT.glob("docs/*.md")):
        if "savefig(" in "".join(BLOCK.findall(text := page.read_text(encoding="utf-8"))):
            painters[page.stem] = partial(_run_page, text)
    return painters


def _publish(path: Path) -> None:
    """A palette makes the file about a third as large."""
    with Image.open(path) as image:
        colors = image.convert("RGB")
    few_colors = colors.quantize(method=Image.Quantize.FASTOCTREE)
    # The palette averages the white background with its neighbours.
    few_colors.putpalette([255 if level > 250 else level for level in few_colors.getpalette()])
    few_colors.save(ROOT / "docs/images" / path.name, optimize=True)


def main() -> None:
    mpl.use("agg")
    painters = _painters()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or painters:
            painters[name]()
        for path in Path(folder).glob("*.png"):
            _publish(path)


if __name__ == "__main__":
    main()
