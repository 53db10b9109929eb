"""Every SIMD level of this machine gives the scalar result, within rounding."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastlinkage import _core

SURVEY = """
    import numpy as np
    import fastlinkage as fl
    from tests.oracles import shapes
    from tests.oracles.metrics import METRICS, rows_for
    from tests.oracles.trees import METHODS, REDUCIBLE

    results = {{}}
    for metric in METRICS:
        X = rows_for(metric, 101, 19)
        results[f"pdist {{metric}}"] = fl.pdist(X, metric)
        results[f"cdist {{metric}}"] = fl.cdist(X[:37], X, metric)
        results[f"float32 {{metric}}"] = fl.pdist(X, metric, dtype=np.float32)
    for method in METHODS:
        results[f"small {{method}}"] = fl.linkage(shapes.noise(100, 3), method)
        for d in (2, 40):
            X = shapes.blobs(1100, d)
            results[f"lean {{method}} {{d}}"] = fl.linkage(X, method, max_memory="4MB")
        results[f"condensed {{method}}"] = fl.linkage(fl.pdist(X), method)
    for method in REDUCIBLE:
        results[f"tied {{method}}"] = fl.linkage(shapes.tied(100, 5) / 10, method)
    results["average cosine"] = fl.linkage(X, "average", "cosine", max_memory="4MB")
    np.savez({path!r}, **results)
    print(fl._core.simd_level())
"""


@pytest.fixture(scope="module")
def survey(run_python, tmp_path_factory):
    @cache
    def at(level):
        path = str(tmp_path_factory.mktemp(level) / "results.npz")
        assert run_python(SURVEY.format(path=path), FASTLINKAGE_SIMD=level) == level
        with np.load(path) as results:
            return dict(results)

    return at


def test_the_level_in_use_is_one_of_the_machines():
    assert "scalar" in _core.simd_levels()
    assert _core.simd_level() in _core.simd_levels()


@pytest.mark.parametrize("level", [level for level in _core.simd_levels() if level != "scalar"])
def test_a_level_agrees_with_scalar_code(survey, level):
    for name, expected in survey("scalar").items():
        rtol, atol = (1e-4, 1e-5) if expected.dtype == np.float32 else (1e-10, 1e-14)
        assert_allclose(survey(level)[name], expected, rtol=rtol, atol=atol, err_msg=name)
