import gc
import os
import re
import signal
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.oracles")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

os.environ["MPLBACKEND"] = "agg"
# The peers' idle threads spin, and would take the CPUs of the other test processes. Ours stay on.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
os.environ.setdefault("FASTLINKAGE_NUM_THREADS", "2")
# Otherwise each new interpreter would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_configure(config):
    """A peer that was installed without bytecode warns as it compiles. Ruff checks our strings."""
    config.addinivalue_line("filterwarnings", "ignore:.*invalid escape sequence")


def pytest_collection_finish():
    """Spare every later collection of garbage a walk through all that was imported."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_interrupts():
    """A process that was started in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def run_python(pytestconfig):
    """Run code in a new interpreter, and return what it printed. A variable of None is unset."""

    def run(code, **variables):
        environment = {k: v for k, v in (os.environ | variables).items() if v is not None}
        process = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(code)],
            cwd=pytestconfig.rootpath,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        assert process.returncode == 0, process.stdout
        return process.stdout.strip()

    return run


@pytest.fixture
def run_peers_tests(run_python, tmp_path):
    """Run test files of an installed package under a plugin of ours, and count those that pass."""

    def run(package, files, plugin):
        # An empty configuration, because ours is stricter than their tests were written for.
        configuration = tmp_path / "pytest.ini"
        configuration.touch()
        output = run_python(f"""
            import sys
            from pathlib import Path
            import pytest, {package}

            root = Path({package}.__file__).parent
            sys.exit(pytest.main([
                "-c", {str(configuration)!r}, "--confcutdir", str(root), "--rootdir", str(root),
                "-p", {plugin!r}, "-p", "no:cacheprovider",
                "-q", "--tb=short", "--assert=plain", "--disable-warnings",
                *(str(root / file) for file in {files!r}),
            ]))
        """)
        return int(re.search(r"(\d+) passed", output)[1])

    return run
