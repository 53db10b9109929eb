"""An argument of one name is refused in one way, by every function that takes it."""

import inspect
import re

import numpy as np
import pytest

import fastlinkage as fl
from tests.oracles import shapes

X = shapes.blobs(40, 2)
Z = fl.linkage(X)
LABELS = np.arange(40) % 2
REQUIRED = {
    **dict.fromkeys(("X", "XA", "XB", "y"), X),
    **dict.fromkeys(("labels", "a", "b", "labels_true", "labels_pred"), LABELS),
    **dict.fromkeys(("n_clusters", "n_components", "t", "eps", "mean_size", "k"), 2),
    **dict.fromkeys(("radius", "spread"), 0.01),
    "Z": Z,
    "n": 20,
    "d": 2,
    "function": fl.kmh,
    "datasets": [],
    "test": fl.tendency.hopkins,
    "sampler": lambda: X,
}
# For each name: a value of the wrong type, and one of the right type that means nothing.
COUNT, NAME = ("2", -1), (3, "unheard of")
WRONG = {
    **dict.fromkeys(("n_clusters", "n_components", "n_init", "max_iter", "n_threads"), COUNT),
    **dict.fromkeys(("min_samples", "n_simulations", "max_points", "n_probes", "n"), COUNT),
    **dict.fromkeys(("method", "metric", "algorithm", "alternative", "null"), NAME),
    **dict.fromkeys(("tol", "eps", "alpha", "radius"), ("0.1", -1)),
    "max_memory": ([1], "plenty"),
    "random_state": ("seed", -1),
    "sample_weight": (["a"] * 40, -np.ones(40)),
}
FUNCTIONS = [
    value
    for module in (fl, fl.metrics, fl.tendency, fl.datasets)
    for value in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(value) and value is not fl.limits
]


def refusal(function, argument, value):
    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    try:
        function(**{name: REQUIRED[name] for name in needed} | {argument: value})
    except (TypeError, ValueError) as error:
        return type(error) if re.search(rf"\b{argument}\b", str(error)) else error
    return None


@pytest.mark.filterwarnings("ignore:Column")
@pytest.mark.parametrize("argument", WRONG)
def test_a_wrong_type_is_a_type_error_and_a_wrong_value_a_value_error(argument):
    takers = [f for f in FUNCTIONS if argument in inspect.signature(f).parameters]
    found = {f.__name__: [refusal(f, argument, value) for value in WRONG[argument]] for f in takers}
    assert takers
    assert {name: kinds for name, kinds in found.items() if kinds != [TypeError, ValueError]} == {}


def test_an_error_about_the_data_calls_it_by_the_functions_own_name():
    for function in FUNCTIONS:
        for argument in {"X", "XA", "XB", "y"} & inspect.signature(function).parameters.keys():
            if function not in (fl.squareform, fl.latent_class):  # NaN is a value to them
                assert refusal(function, argument, X + np.nan) is ValueError, function


def test_numbers_beyond_a_float_are_infinite_and_durations_are_not_numbers():
    with fl.limits(timeout=10**400, max_memory=10**400):
        assert len(fl.linkage(X)) == 39
    with pytest.raises(TypeError, match="n_clusters"):
        fl.kmeans(X, np.timedelta64(2, "s"))


def test_a_limit_that_is_no_argument_points_to_limits():
    with pytest.raises(TypeError, match=r"limits\(max_memory="):
        fl.pdist(X, max_memory="1GB")


def test_a_name_that_is_not_text_is_refused_with_its_position():
    for name in ("\ud800", b"\xff"):
        with pytest.raises(ValueError, match=r"labels .* position 1"):
            fl.to_newick([[0, 1, 1, 2]], ["a", name])


def test_a_callable_beyond_float32_warns_as_a_kernel_does():
    with pytest.warns(RuntimeWarning, match="beyond the range of float32"):
        assert fl.pdist(X[:2], lambda u, v: 1e300, dtype=np.float32) == np.inf
