"""The first seeds of every fuzzer."""

import inspect

import pytest

import fastlinkage as fl
from tests.fuzz.cases import CASES, run
from tests.fuzz.entries import ENTRIES

# By the start of a case's name. The first that fits counts.
SEEDS = {"api/plot": 2, "api/distributed": 5, "api/": 20, "table/": 25, "": 40}


@pytest.mark.parametrize("name", CASES)
def test_each_input_is_read_right_or_refused(name):
    count = next(count for start, count in SEEDS.items() if name.startswith(start))
    is_accepted = [run(name, seed) for seed in range(count)]
    # Refusals alone would leave the checks on the result untried.
    assert any(is_accepted) or any(run(name, seed) for seed in range(count, 100))


def test_every_public_call_has_a_fuzzer():
    modules = ["datasets", "distributed", "estimators", "metrics", "plot", "tendency"]
    public = {name: getattr(fl, name) for name in fl.__all__ if name not in fl._SCIPYS} | {
        f"{module}.{name}": getattr(getattr(fl, module), name)
        for module in modules
        for name in getattr(fl, module).__all__
    }
    calls = {
        name
        for name, value in public.items()
        if callable(value) and (hasattr(value, "fit") or not inspect.isclass(value))
    }
    # `accelerate` takes no argument.
    assert calls - {"accelerate"} | {"limits"} == set(ENTRIES)
