"""A pytest plugin that skips the tests of peers which are not installed.

Use it as `pytest -p tests.without_peers`, on a platform for which some peers have no wheels.
"""

import re

import pytest

PEERS = "Bio|dask|diptest|distributed|matplotlib|pandas|polars|pyarrow|sklearn|stepmix"
MISSING = re.compile(rf"^E +ModuleNotFoundError: No module named '({PEERS})'", re.MULTILINE)


def skipped_if_a_peer_is_missing(report):
    if report.failed and (missing := MISSING.search(report.longreprtext)):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, f"needs {missing[1]}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_if_a_peer_is_missing((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_if_a_peer_is_missing((yield))
