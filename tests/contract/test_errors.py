"""An error names the argument and the place."""

import numpy as np
import pytest

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.trees import EUCLIDEAN_ONLY, METHODS
from tests.routes import ALGORITHMS, ROUTES

X = shapes.noise(12, 3)
CALLS = {
    "pdist": fl.pdist,
    "cdist": lambda X, *args, **options: fl.cdist(X, X, *args, **options),
    "linkage": lambda X, *args, **options: fl.linkage(X, "average", *args, **options),
    "mst": fl.mst,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def spoiled(n, value):
    X = shapes.noise(n, 4)
    X[7, 2] = X[7, 3] = X[-1, 0] = value
    return X


@each_call
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_the_first_value_that_is_not_finite_is_named(call, value):
    for layout in (np.ascontiguousarray, np.asfortranarray):
        with pytest.raises(ValueError, match="row 7, column 2"):
            call(layout(spoiled(12, value)))


@pytest.mark.parametrize("method", METHODS)
def test_it_is_named_in_a_large_input_too(method):
    with pytest.raises(ValueError, match="row 7, column 2"):
        fl.linkage(spoiled(5000, np.nan), method)


def test_cdist_says_which_of_its_inputs_is_bad():
    good, bad = shapes.noise(12, 4), spoiled(12, np.nan)
    with pytest.raises(ValueError, match="XA"):
        fl.cdist(bad, good)
    with pytest.raises(ValueError, match="XB"):
        fl.cdist(good, bad)
    with pytest.raises(ValueError, match="columns"):
        fl.cdist(good, good[:, :3])


@pytest.mark.parametrize("name", ["linkage", "mst"])
def test_a_row_without_a_direction_is_named(name):
    with pytest.raises(ValueError, match=r"row 1\b") as refusal:
        CALLS[name]([[1, 0], [0, 0], [1, 1]], "cosine")
    assert refusal.match("zero")
    with pytest.raises(ValueError, match=r"row 2\b"):
        CALLS[name]([[1, 0, 2], [0, 3, 1], [5, 5, 5], [1, 2, 2]], "correlation")


def test_a_callable_that_returns_nan_is_refused():
    with pytest.raises(ValueError, match=r"pair \(0, 1\)"):
        fl.linkage(X, "average", lambda u, v: np.nan)


@pytest.mark.parametrize("method", EUCLIDEAN_ONLY)
def test_a_method_on_centroids_refuses_other_metrics(method):
    with pytest.raises(ValueError, match=r"(?i)euclidean") as refusal:
        fl.linkage(X, method, "cityblock")
    assert refusal.match("cityblock")


@pytest.mark.parametrize(
    ("method", "algorithm"),
    [(m, a) for m in METHODS for a in (*ALGORITHMS["single"], "fastest") if (m, a) not in ROUTES],
)
def test_an_algorithm_that_is_wrong_for_the_method_is_refused(method, algorithm):
    with pytest.raises(ValueError, match="algorithm"):
        fl.linkage(X, method, algorithm=algorithm)


def test_mst_refuses_the_algorithms_of_linkage():
    with pytest.raises(ValueError, match="algorithm"):
        fl.mst(X, algorithm="nn_chain")


def test_an_unknown_method_is_answered_with_the_known_ones():
    with pytest.raises(ValueError, match="method") as refusal:
        fl.linkage(X, "wards")
    assert refusal.match("centroid")


@each_call
@pytest.mark.parametrize(
    ("metric", "options", "name"),
    [
        ("euclidian", {}, "metric"),
        (3, {}, "metric"),
        ("euclidean", {"n_threads": 0}, "n_threads"),
        ("euclidean", {"n_threads": "two"}, "n_threads"),
        ("euclidean", {"progress": "yes"}, "progress"),
        ("euclidean", {"p": 3}, "p"),
        ("euclidean", {"colour": 3}, "colour"),
        ("euclidean", {"w": [1, 2]}, "w"),
        ("euclidean", {"w": [1, -2, 1]}, "w"),
        ("euclidean", {"w": [1, np.nan, 1]}, "w"),
        ("minkowski", {"p": 0}, "p"),
        ("minkowski", {"p": np.nan}, "p"),
        ("seuclidean", {"V": [1, 2]}, "V"),
        ("mahalanobis", {"VI": np.eye(2)}, "VI"),
    ],
)
def test_a_bad_option_is_named(call, metric, options, name):
    with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b"):
        call(X, metric, **options)


@pytest.mark.parametrize("name", ["pdist", "cdist", "linkage"])
def test_only_floats_are_a_dtype(name):
    with pytest.raises((TypeError, ValueError), match="dtype"):
        CALLS[name](X, dtype=np.int32)


@each_call
@pytest.mark.parametrize(
    "bad",
    [X + 1j, [["a", "b"], ["c", "d"]], [[1, 2], [3]], np.ones((2, 2, 2)), 3.0, None],
    ids=["complex", "text", "ragged", "cube", "scalar", "none"],
)
def test_what_is_no_table_of_real_numbers_is_refused(call, bad):
    with pytest.raises((TypeError, ValueError), match=r"\b(X|XA|y)\b"):
        call(bad)


@pytest.mark.parametrize("name", ["linkage", "mst"])
def test_there_is_no_tree_of_no_rows(name):
    with pytest.raises(ValueError, match=r"\by\b"):
        CALLS[name](np.empty((0, 3)))
