"""Audit a built wheel, and test it with the oldest NumPy and SciPy that pyproject.toml declares.

Run it with the oldest Python that we support, for which those releases have wheels.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
# The other tests need newer peers, or compare with the behaviour of a newer SciPy.
TESTS = ["tests/contract", "tests/service/test_batch.py", "tests/service/test_storage.py"]
TEST_TOOLS = ["hypothesis", "pytest", "scikit-learn==1.6.*", "tqdm"]


def oldest_requirements() -> list[str]:
    """Each floor as a pin on its release series."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    return [f"{requirement.replace('>=', '==')}.*" for requirement in project["dependencies"]]


def run(python: Path, *arguments: str | Path) -> None:
    subprocess.run([python, "-m", *arguments], cwd=CHECKOUT, check=True)


def audit(python: Path, wheel: Path) -> None:
    run(python, "pip", "install", "--quiet", "abi3audit", "auditwheel", "twine")
    run(python, "twine", "check", "--strict", wheel)
    run(python, "abi3audit", "--strict", wheel)
    if sys.platform == "linux":
        run(python, "auditwheel", "show", wheel)


def test_oldest(python: Path, wheel: Path) -> None:
    packages = [wheel, *oldest_requirements(), *TEST_TOOLS]
    run(python, "pip", "install", "--quiet", "--only-binary", ":all:", *packages)
    run(python, "pytest", "--quiet", *TESTS)


def main() -> None:
    checks = {"audit": audit, "oldest": test_oldest}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("--check", action="append", choices=checks, help="default: both")
    options = parser.parse_args()
    for name in options.check or checks:
        with tempfile.TemporaryDirectory(prefix="fastlinkage-") as folder:
            venv.create(folder, with_pip=True)
            python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
            checks[name](python, options.wheel.resolve())
        print(f"{name}: passed")


if __name__ == "__main__":
    main()
