"""The benchmarks treat both sides alike, and the manual's tables show what they recorded."""

import time

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benches import chart, measure, product, records, tables
from benches.linkages import blas_distances
from benches.measure import Measurement
from benches.rows import Input, Peer, Row
from benches.runner import Outcome, Runner

POINTS = Input("points", lambda: np.random.default_rng(0).normal(size=(23, 5)))


@pytest.mark.parametrize("page", tables.pages(), ids=lambda page: page.name)
def test_a_page_shows_the_recorded_figures(page):
    text = page.read_text(encoding="utf-8")
    assert text == tables.with_tables(text), "run `python -m benches.tables`"


def test_the_chart_shows_the_recorded_figures():
    assert tables.CHART.read_text(encoding="utf-8") == chart.svg(), "run `python -m benches.tables`"


def test_a_table_rounds_its_record_to_two_digits(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "FOLDER", tmp_path)
    outcome = Outcome(
        Row("topic/first", POINTS, len, Peer("slow", len), print),
        "ok",
        ours=Measurement(None, (0.2, 0.09996), 999_900_000, None),
        peers={
            "slow": Measurement(None, (25.5, 26), 3_400_000, None),
            "quick": Measurement(None, (0.0504, 1), 0, None),
        },
        product=Measurement(None, (0.05, 0.06), 0, None),
    )
    records.store(outcome, {"CPU": "a CPU", "cores": 2, "SIMD": "avx2"})
    columns = "data | time | memory | products | peer | its memory | speed-up | against quick"
    request = f"<!-- timings: {columns}\ntopic/first: points\n-->\nstale\n<!-- /timings -->"
    page = tables.with_tables(request)
    assert "| points | 0.10 s | 1.0 GB | 2.0 | slow | 3 MB | 260× | 0.50× |\n" in page
    assert "`python -m benches topic/first` on 2 cores of a CPU with AVX2." in page
    assert "stale" not in page
    with pytest.raises(LookupError, match="--record topic/second"):
        tables.with_tables(request.replace("first", "second"))


def outcome_of(ours, theirs, check=lambda *_: None):
    row = Row(
        "topic/row",
        POINTS,
        ours,
        Peer("peer", len),
        check,
        in_products=True,
        other_peers=(Peer("other", theirs),),
    )
    return next(Runner(threads=None, repeat=3, ours_only=False).run([row]))


@pytest.mark.parametrize("slow_side", [0, 1])
def test_a_slow_side_limits_the_runs_of_all(slow_side, monkeypatch):
    monkeypatch.setattr(measure, "ENOUGH_SECONDS", 0.01)
    monkeypatch.setattr(measure, "SPIN_SECONDS", 0)
    calls = [np.sum, np.max]
    calls[slow_side] = lambda _: time.sleep(0.02)
    outcome = outcome_of(*calls)
    sides = [outcome.ours, *outcome.peers.values(), outcome.product]
    assert [len(side.times) for side in sides] == [1, 1, 1, 1]


def test_every_peer_is_checked(monkeypatch):
    monkeypatch.setattr(measure, "SPIN_SECONDS", 0)

    def equal(_, ours, theirs):
        assert ours == theirs

    assert outcome_of(len, lambda X: X.shape[0], equal).status == "ok"
    assert outcome_of(len, lambda X: X.shape[1], equal).status == "wrong"


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
def test_the_blas_peer_measures_what_scipy_does(metric, monkeypatch):
    monkeypatch.setattr(product, "BLOCK_ROWS", 10)
    X = POINTS.make()
    np.testing.assert_allclose(blas_distances(X, metric), pdist(X, metric), atol=1e-12)
