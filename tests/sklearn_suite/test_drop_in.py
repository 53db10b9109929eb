"""scikit-learn's own tests of its estimators and scores pass with ours swapped in."""

FILES = [
    "cluster/tests/test_hierarchical.py",
    "cluster/tests/test_feature_agglomeration.py",
    "cluster/tests/test_k_means.py",
    "cluster/tests/test_dbscan.py",
    "cluster/tests/test_hdbscan.py",
    "mixture/tests/test_gaussian_mixture.py",
    "metrics/cluster/tests/test_unsupervised.py",
    "metrics/cluster/tests/test_supervised.py",
]


def test_scikit_learns_tests_pass_but_for_the_listed_differences(run_peers_tests):
    assert run_peers_tests("sklearn", FILES, "tests.sklearn_suite.swap") > 440
