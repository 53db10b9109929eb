"""Public names, signatures, fields and flags stay as they were released."""

import inspect
import pickle

import pytest

import fastlinkage as fl
from tests.design import surface


@pytest.fixture(scope="module")
def found():
    return surface.present()


def test_nothing_that_was_promised_has_gone_or_changed(found):
    assert surface.broken(surface.recorded(), found) == []


def test_all_that_is_public_is_on_record(found):
    remedy = "Make these private, or promise them with: python -m tests.design.surface"
    assert sorted(found - surface.recorded()) == [], remedy


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("f(x, k=1, *, a=2, b=3)", True),
        ("f(x, k=1, j=0, *, a=2, **more)", True),
        ("f(x, j=0, k=1, *, a=2)", False),
        ("f(y, k=1, *, a=2)", False),
        ("f(x, *, k=1, a=2)", False),
        ("f(x, k=1, *, a=3)", False),
        ("f(x, k=1, *, a=2, b)", False),
        ("f(x, k=1)", False),
        ("g(x, k=1, *, a=2)", False),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(new, is_kept):
    assert (surface.broken({"f(x, k=1, *, a=2)"}, {new}) == []) is is_kept


def test_the_package_lists_nothing_private():
    modules = {module.__name__.rpartition(".")[2] for module in surface.public_modules()}
    assert {name for name in dir(fl) if not name.startswith("__")} <= {*fl.__all__, *modules}


@pytest.mark.parametrize("module", surface.public_modules(), ids=lambda module: module.__name__)
def test_functions_and_classes_pickle_under_their_public_names(module):
    """A stored pipeline may hold one, and must open after its private module has moved."""
    for name in module.__all__:
        if name not in fl._SCIPYS and callable(value := getattr(module, name)):
            assert (
                pickle.dumps(value, 0).split()[:2] == f"c{module.__name__} {name}".encode().split()
            )


def test_the_common_options_are_keywords_with_one_default():
    common = {"n_threads": None, "progress": False, "random_state": None, "max_memory": None}
    common |= {"sample_weight": None, "client": None, "ax": None}
    odd = [
        (name, p.name)
        for module in surface.public_modules()
        for name in module.__all__
        if inspect.isfunction(function := getattr(module, name))
        and function not in (fl.limits, fl.dendrogram)  # which has SciPy's order
        for p in inspect.signature(function).parameters.values()
        if p.name in common and (p.kind, p.default) != (p.KEYWORD_ONLY, common[p.name])
    ]
    assert odd == []
