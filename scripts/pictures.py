"""Draw docs/images again: the demo's picture, and those that the code of docs/plots.md saves."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"


def shrink(path: Path) -> None:
    """A palette makes the file about a third as large."""
    with Image.open(path) as image:
        colors = image.convert("RGB")
    colors.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    mpl.use("agg")
    subprocess.run([sys.executable, ROOT / "examples/digits.py", IMAGES / "digits.png"], check=True)
    page = (ROOT / "docs/plots.md").read_text(encoding="utf-8")
    with contextlib.chdir(IMAGES):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)), {})
    for name in ["digits.png", *re.findall(r'savefig\("(\w+\.png)"\)$', page, re.MULTILINE)]:
        shrink(IMAGES / name)


if __name__ == "__main__":
    main()
