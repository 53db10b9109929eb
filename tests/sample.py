"""A pytest plugin that runs a few tests of every kernel, for an emulated platform.

Use it as `pytest -p tests.sample`. `--per-file` sets the size of the sample.
"""

import importlib.util
import re
from collections import defaultdict

# These test no kernel, or are bound by a clock that emulation cannot keep.
LEFT_OUT = re.compile(
    r"tests/(cli|design|fuzz|plot|service|scipy_suite|test_examples)|"
    r"test_(stopping|progress|memory|guest|limits|calibration|public_data)"
)


def pytest_addoption(parser):
    parser.addoption("--per-file", type=int, default=4, help="tests to take from each file")


def pytest_ignore_collect(collection_path, config):
    """Also leaves out a file that imports a peer which is not installed."""
    if LEFT_OUT.search(collection_path.relative_to(config.rootpath).as_posix()):
        return True
    if collection_path.suffix == ".py":
        text = collection_path.read_text(encoding="utf-8")
        imported = re.findall(r"^(?:from|import) (\w+)", text, re.MULTILINE)
        if missing := [name for name in imported if not importlib.util.find_spec(name)]:
            print(f"\n{collection_path.name} is left out, since it needs {missing[0]}")
            return True
    return None


def pytest_collection_modifyitems(config, items):
    """Takes tests that are evenly spaced through each file."""
    by_file, count = defaultdict(list), config.getoption("per_file")
    for item in items:
        by_file[item.path].append(item)
    kept = {
        group[(2 * k + 1) * len(group) // (2 * count)]
        for group in by_file.values()
        for k in range(count)
    }
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
