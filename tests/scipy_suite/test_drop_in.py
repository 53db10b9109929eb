"""SciPy's own tests of distances and trees pass with ours swapped in."""

FILES = ["spatial/tests/test_distance.py", "cluster/tests/test_hierarchy.py"]


def test_scipys_tests_pass_but_for_the_listed_differences(run_peers_tests):
    assert run_peers_tests("scipy", FILES, "tests.scipy_suite.swap") > 330
