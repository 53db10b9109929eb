"""A pytest plugin that runs a few tests of every kernel, for an emulated platform.

Use it as `pytest -p tests.sample`. `--per-file` sets the size of the sample.
"""

import re
from collections import defaultdict

pytest_plugins = ["tests.without_peers"]

# These test no kernel, or are bound by a clock that emulation cannot keep.
LEFT_OUT = re.compile(
    r"tests/(cli|design|fuzz|plot|service|scipy_suite|sklearn_suite)|"
    r"test_(examples|benchmarks|stopping|progress|memory|guest|limits|calibration|public_data)"
)
# The integer and the sparse kernels differ most between platforms, and get a larger share.
FAVOURED, FAVOURED_SHARE = re.compile(r"test_many_columns|tests/sparse"), 3


def pytest_addoption(parser):
    parser.addoption("--per-file", type=int, default=4, help="tests to take from each file")


def pytest_ignore_collect(collection_path, config):
    return bool(LEFT_OUT.search(collection_path.relative_to(config.rootpath).as_posix())) or None


def pytest_collection_modifyitems(config, items):
    """Takes tests that are evenly spaced through each file."""
    by_file, kept = defaultdict(list), set()
    for item in items:
        by_file[item.path].append(item)
    for path, group in by_file.items():
        share = FAVOURED_SHARE if FAVOURED.search(path.as_posix()) else 1
        count = share * config.getoption("per_file")
        kept.update(group[(2 * k + 1) * len(group) // (2 * count)] for k in range(count))
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
