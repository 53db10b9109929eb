"""Gower's distance against the definition of 1971, on frames of three libraries."""

import datetime
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy

import fastlinkage as fl

KINDS = ("quantity", "quantity", "quality", "quality", "quality", "quantity")


def naive_gower(a, b, kinds, ranges, weights):
    """One minus the weighted mean of the scores of the comparisons that are possible."""
    scores = possible = 0
    for x, y, kind, size, weight in zip(a, b, kinds, ranges, weights, strict=True):
        if x is None or y is None or (kind == "dichotomy" and not x and not y):
            continue
        scores += weight * (1 - abs(x - y) / size if kind == "quantity" and size else x == y)
        possible += weight
    return 1 - scores / possible


def ranges_of(rows, kinds):
    columns = ([x for x in column if x is not None] for column in zip(*rows, strict=True))
    return [np.ptp(c) if kind == "quantity" else 0 for c, kind in zip(columns, kinds, strict=True)]


def naive_pdist(rows, kinds=KINDS, weights=(1,) * 6):
    ranges = ranges_of(rows, kinds)
    return [naive_gower(a, b, kinds, ranges, weights) for a, b in combinations(rows, 2)]


def customers(n, seed=0):
    """Rows of six values, with at most two gaps. The last column is constant."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(n):
        row = [rng.normal(), int(rng.integers(18, 90)), bool(rng.integers(2))]
        row += [str(rng.choice(["north", "south", "east"])), int(rng.choice([10, 20, 70])), 4.0]
        for gap in rng.integers(0, 15, 2):
            if gap < 6:
                row[gap] = None
        rows.append(row)
    return [*rows[:-1], rows[0]]


def frame(rows):
    names = ["spend", "age", "member", "region", "shop", "year"]
    types = {"age": "Int64", "member": "boolean", "shop": "category"}
    return pd.DataFrame(rows, columns=names).astype(types)


def test_every_form_of_table_gives_the_definition():
    rows = customers(45)
    table, expected = frame(rows), naive_pdist(rows)
    by_name = dict(zip(table.columns, zip(*rows, strict=True), strict=True))
    for X, categorical in (
        (table, None),
        (table.astype(object), ["shop"]),
        (pa.Table.from_pandas(table), None),
        (pl.DataFrame(by_name), "shop"),
        (pl.DataFrame(by_name).with_columns(pl.col("shop").cast(str).cast(pl.Categorical)), None),
        (rows, [4]),
        (np.array(rows, object), np.arange(6) == 4),
    ):
        assert_allclose(fl.pdist(X, "gower", categorical=categorical), expected, atol=1e-15)
    assert_allclose(fl.pdist(table, "gower", dtype=np.float32), expected, atol=1e-6)


def test_weights_and_dichotomies():
    rows, weights = customers(40), [0.5, 3, 1, 1, 1, 1]
    expected = naive_pdist(rows, (*KINDS[:2], "dichotomy", *KINDS[3:]), weights)
    for w in (weights, {"spend": 0.5, "age": 3}, np.multiply(weights, 1e300)):
        assert_allclose(fl.pdist(frame(rows), "gower", w=w, asymmetric="member"), expected, 1e-12)


def test_a_column_of_weight_zero_is_not_read():
    assert fl.pdist([[1, np.inf], [2, 0], [5, 1]], "gower", w=[1, 0]).tolist() == [0.25, 1, 0.75]


def test_dichotomies_alone_give_jaccards_distance():
    X = np.random.default_rng(0).random((30, 4)) < 0.3
    assert_allclose(fl.pdist(X, "gower", asymmetric=range(4)), fl.pdist(X, "jaccard"))


@pytest.mark.parametrize(("offset", "scale"), [(1.7e9, 1), (0, 1e160), (0, 1e-320), (-4, 4e307)])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_units_do_not_matter(offset, scale, dtype):
    X = (np.array([[0], [2], [8]]) + offset) * scale
    assert_allclose(fl.pdist(X, "gower", dtype=dtype), [0.25, 1, 0.75], rtol=1e-6)


def test_times_are_quantities():
    days = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-05"])
    dates = [datetime.date(2020, 1, day) for day in (1, 2, 5)]
    table = pd.DataFrame({"a": days, "b": days.tz_localize("UTC"), "c": days - days[0], "d": dates})
    for X in (table, days.to_numpy()[:, None]):
        assert_allclose(fl.pdist(X, "gower"), [0.25, 1, 0.75])


def test_cdist_takes_ranges_and_categories_from_both_tables():
    rows = customers(30)
    expected = fl.squareform(naive_pdist(rows))[:3, 3:]
    assert_allclose(fl.cdist(frame(rows[:3]), frame(rows[3:]), "gower"), expected, atol=1e-15)


def test_predict_reads_new_rows_by_the_fitted_ranges_and_categories():
    rows, new = customers(60), customers(25, seed=1)
    new[0][0], new[1][3], new[2][5] = 40.0, "west", 5.0
    result = fl.kmedoids(frame(rows), 5, metric="gower", random_state=0)
    stored, ranges = pickle.dumps(result), ranges_of(rows, KINDS)
    assert b"fastlinkage._" not in stored
    medoids = [rows[at] for at in result.medoid_indices]
    distances = [[naive_gower(a, b, KINDS, ranges, [1] * 6) for b in medoids] for a in new]
    assert_array_equal(pickle.loads(stored).predict(frame(new)), np.argmin(distances, axis=1))
    assert [result.predict([row])[0] for row in new] == np.argmin(distances, axis=1).tolist()
    model = fl.estimators.KMedoids(5, metric="gower", random_state=0).fit(frame(rows))
    assert_allclose(model.transform(frame(new)), distances, atol=1e-15)


@pytest.mark.parametrize("n", [80, 1100])
def test_the_methods_give_what_they_give_on_the_matrix(n):
    X = frame(customers(n))
    D = fl.pdist(X, "gower")
    heights = fl.linkage(X, "single", "gower")[:, 2]
    assert_array_equal(heights, hierarchy.linkage(D, "single")[:, 2])
    assert_array_equal(fl.dbscan(X, 0.1, metric="gower").core_mask, fl.dbscan(D, 0.1).core_mask)
    labels = fl.hdbscan(X, metric="gower").labels
    assert_array_equal(labels, fl.hdbscan(D).labels)
    score = fl.metrics.silhouette_score
    assert_allclose(score(X, X.index % 3, metric="gower"), score(D, X.index % 3))
    if n < 1000:
        assert_array_equal(fl.linkage(X, "average", "gower"), hierarchy.linkage(D, "average"))


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[1, None], [None, "a"]], {}, "rows 0 and 1 have no column in common.*gower"),
        ([[1, "a"], [np.inf, "b"]], {}, "inf at row 1, column 0"),
        ([[1, {}], [2, {}]], {}, "{} at row 0, column 1"),
        ([[1, 0], [2, 3]], {"asymmetric": [1]}, "3 at row 1, column 1, but an asymmetric"),
        ([[1, 0], [2, 3]], {"categorical": ["x"]}, "categorical names 'x'"),
        ([[1, 0], [2, 3]], {"w": [0, 0]}, "zero for every column"),
        ([[1, 0], [2, 3]], {"w": [1]}, "one weight for each column"),
        ([[1, 0], [2, 3]], {"p": 1}, "Unexpected argument p"),
        (["a", "b"], {}, "2-dimensional"),
    ],
)
def test_errors_name_the_place(X, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.pdist(X, "gower", **options)


def test_text_where_the_fit_had_numbers_is_refused():
    with pytest.raises(TypeError, match="'3' at row 1, column 0, where a number"):
        fl.dbscan([[1], [2]], 1, 1, metric="gower").predict([[1], ["3"]])
