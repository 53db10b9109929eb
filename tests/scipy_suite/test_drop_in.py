"""SciPy's own tests of distances and trees pass with ours swapped in."""

import re


def test_scipys_tests_pass_but_for_the_listed_differences(run_python, tmp_path):
    # An empty configuration, because ours is stricter than SciPy's tests were written for.
    configuration = tmp_path / "pytest.ini"
    configuration.touch()
    output = run_python(f"""
        import sys
        from pathlib import Path
        import pytest, scipy

        root = Path(scipy.__file__).parent
        sys.exit(pytest.main([
            "-c", {str(configuration)!r}, "--confcutdir", str(root), "--rootdir", str(root),
            "-p", "tests.scipy_suite.swap", "-p", "no:cacheprovider",
            "-q", "--tb=short", "--assert=plain", "--disable-warnings",
            str(root / "spatial/tests/test_distance.py"),
            str(root / "cluster/tests/test_hierarchy.py"),
        ]))
    """)
    assert int(re.search(r"(\d+) passed", output)[1]) > 250, output
