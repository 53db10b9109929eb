"""Progress goes to a callback or a bar, and changes no result."""

import threading

import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist

import fastlinkage as fl
from tests.oracles import shapes

X = shapes.blobs(1500, 8)
CALLS = {
    "pdist": lambda **o: fl.pdist(X, **o),
    "cdist": lambda **o: fl.cdist(X, X, **o),
    "mst": lambda **o: fl.mst(X, **o).edges,
    "small": lambda **o: fl.linkage(X[:20], "average", **o),
    "condensed": lambda **o: fl.linkage(pdist(X), "complete", **o),
    "ward": lambda **o: fl.linkage(X, "ward", **o),
    "bounded": lambda **o: fl.linkage(X, "average", max_memory="3MB", **o),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_callback_counts_up_to_the_total_on_the_callers_thread(call):
    reports = []
    result = call(progress=lambda *report: reports.append((*report, threading.get_ident())))
    assert_array_equal(result, call())
    shares = [done / total for done, total, _ in reports]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert {thread for *_, thread in reports} == {threading.get_ident()}


def test_a_bar_is_shown_only_on_request(capfd):
    fl.linkage(X, "ward")
    assert capfd.readouterr() == ("", "")
    fl.linkage(X, "ward", progress=True)
    assert "%" in capfd.readouterr().err


def test_without_tqdm_the_error_says_what_to_install(run_python):
    output = run_python("""
        import sys
        sys.modules["tqdm"] = None
        import fastlinkage as fl

        try:
            fl.linkage([[0.0], [1.0], [3.0]], progress=True)
        except ImportError as error:
            print(error)
    """)
    assert "pip install" in output
