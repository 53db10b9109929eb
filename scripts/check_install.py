"""Install the wheel, the sdist and the git URL outside the checkout, and run the main job in each.

Every form costs a release build. The git form installs the last commit, not the working tree.
"""

import argparse
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
FORMS = ("wheel", "sdist", "git")

MAIN_JOB = """
import sys
from pathlib import Path

import numpy as np
from scipy.cluster import hierarchy

import fastlinkage as fl

package = Path(fl.__file__).resolve().parent
assert package.is_relative_to(Path(sys.prefix).resolve()), f"imported from {package}"
assert (package / "py.typed").exists() and (package / "_core.pyi").exists(), "types are missing"

X = np.random.default_rng(0).normal(size=(3000, 8))
for method in ("single", "average", "ward"):
    Z, expected = fl.linkage(X, method), hierarchy.linkage(X, method)
    np.testing.assert_allclose(Z, expected, rtol=1e-9)
    np.testing.assert_array_equal(
        fl.fcluster(Z, 5, "maxclust"), hierarchy.fcluster(expected, 5, "maxclust")
    )
"""


def package(folder: Path, *maturin_args: str, pattern: str) -> str:
    """Run maturin, and return the path of the one file that it should have written."""
    command = [sys.executable, "-m", "maturin", *maturin_args, "--out", str(folder)]
    subprocess.run(command, cwd=CHECKOUT, check=True)
    built = list(folder.glob(pattern))
    if len(built) != 1:
        raise SystemExit(f"expected one {pattern}, found {[p.name for p in folder.iterdir()]}")
    return str(built[0])


def requirement(form: str, folder: Path) -> str:
    """What a user would pass to ``pip install``."""
    if form == "wheel":
        return package(folder, "build", "--release", "--locked", pattern="*-abi3-*.whl")
    if form == "sdist":
        return package(folder, "sdist", pattern="*.tar.gz")
    return f"git+{CHECKOUT.as_uri()}"


def check(form: str) -> None:
    with tempfile.TemporaryDirectory(prefix="fastlinkage-") as name:
        folder = Path(name)
        source = requirement(form, folder / "dist")
        venv.create(folder / "venv", with_pip=True)
        python = folder / "venv" / "bin" / "python"
        subprocess.run([python, "-m", "pip", "install", "--quiet", source], cwd=folder, check=True)
        subprocess.run([python, "-I", "-c", MAIN_JOB], cwd=folder, check=True)
    print(f"{form}: installs and runs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--form", action="append", choices=FORMS, help="default: all three")
    for form in parser.parse_args().form or FORMS:
        check(form)


if __name__ == "__main__":
    main()
