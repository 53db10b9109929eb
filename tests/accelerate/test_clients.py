"""Libraries that cluster inside give the same results under `accelerate`, and do reach us."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastlinkage as fl
from tests.oracles import shapes
from tests.routes import taking

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore:Clustering large matrix"
)


def returns():
    rng = np.random.default_rng(0)
    sectors = rng.normal(size=(250, 5))[:, rng.integers(5, size=40)]
    return pd.DataFrame(0.01 * (sectors + rng.normal(size=(250, 40)))).add_prefix("asset")


@pytest.mark.parametrize("has_fastcluster", [False, True])
@pytest.mark.parametrize("shape", [shapes.blobs, shapes.tied])
def test_seaborns_clustermap(shape, has_fastcluster, monkeypatch):
    import seaborn

    def trees():
        grid = seaborn.clustermap(shape(1100, 12), xticklabels=False, yticklabels=False)
        return grid.data2d, grid.dendrogram_row.linkage, grid.dendrogram_col.linkage

    if not has_fastcluster:
        monkeypatch.setitem(sys.modules, "fastcluster", None)
    with pytest.MonkeyPatch.context() as patch:
        # Only to spare the time of laying the figure out.
        patch.setattr("matplotlib.figure.Figure.tight_layout", lambda *_, **__: None)
        patch.setattr("seaborn.matrix._draw_figure", lambda _: None)
        table, *expected = trees()
        with fl.accelerate(), taking("points"):
            found_table, *found = trees()
    pd.testing.assert_frame_equal(found_table, table, check_exact=True)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize("method", ["single", "ward"])
def test_pyportfolioopts_hierarchical_risk_parity(method):
    from pypfopt import HRPOpt

    expected = HRPOpt(returns()).optimize(method)
    with fl.accelerate(), taking("scipys_steps"):
        assert HRPOpt(returns()).optimize(method) == expected


def test_skfolios_hierarchical_risk_parity():
    from skfolio.optimization import HierarchicalRiskParity

    expected = HierarchicalRiskParity().fit(returns()).weights_
    with fl.accelerate(), taking("scipys_steps"):
        assert_array_equal(HierarchicalRiskParity().fit(returns()).weights_, expected)
