"""One call of a public function: it gives a valid result or a clear error, and changes no input.

The call is then repeated with its arrays in other layouts, and must give the same bits.
"""

import functools
import inspect
import io
import pickle
import traceback
import warnings
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

import fastlinkage as fl
from fastlinkage._results._base import Result
from tests.fuzz import arrays
from tests.fuzz.arguments import Scene, draw
from tests.fuzz.entries import ENTRIES, METHODS_ON_ROWS, new_rows

_MISTAKEN_SHARE = 0.3
_HANG_SECONDS = 60
# A count such as n_init=2**63 asks for work without end. It must still be stoppable.
_ENDLESS_SECONDS = 0.05


class Refused(Exception):
    """The call ended with an error that teaches."""


def _is_clear(error):
    """A sentence that we raised on purpose, or one of scikit-learn's checks or Matplotlib's."""
    frames = traceback.extract_tb(error.__traceback__)
    if "cmap" in str(error) or "color" in Path(frames[-1].filename).stem:
        return True
    if any(Path(frame.filename).parent.parent.name == "sklearn" for frame in frames):
        return True
    is_ours = Path(frames[-1].filename).is_relative_to(Path(fl.__file__).parent)
    return is_ours and str(error).endswith(".") and str(error).count(" ") > 2


def _arrays_in(value):
    if isinstance(value, Result):
        value = {key: field for key, field in vars(value).items() if not key.startswith("_")}
    elif hasattr(value, "get_params"):
        value = {key: field for key, field in vars(value).items() if key.endswith("_")}
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _arrays_in(item)
    elif isinstance(value, np.ndarray | np.number | float | int):
        yield np.asarray(value)


def _bytes(arguments):
    return [array.tobytes() for array in _arrays_in(arguments) if array.dtype != object]


def attempt(function, arguments, *, may_be_undefined=False, may_be_infinite=False):
    """The result, once it has passed what holds for every call."""
    before = _bytes(arguments)
    is_endless = any(value is huge for value in arguments.values() for huge in arrays.HUGE_NUMBERS)
    timeout = _ENDLESS_SECONDS if is_endless else _HANG_SECONDS
    try:
        with warnings.catch_warnings(record=True) as caught, redirect_stderr(io.StringIO()):
            warnings.simplefilter("always")
            with fl.limits(max_memory="50MB", timeout=timeout):
                result = function(**arguments)
    except (ValueError, TypeError, MemoryError, TimeoutError) as error:
        if not _is_clear(error) or (isinstance(error, TimeoutError) and not is_endless):
            raise
        raise Refused from error
    finally:
        assert _bytes(arguments) == before, "an argument was written to"
        for warning in caught:
            is_stray = (
                "encountered in" in str(warning.message) and "sklearn" not in warning.filename
            )
            assert not is_stray, f"{warning.message}, {warning.filename}:{warning.lineno}"
    for array in _arrays_in(result):
        if array.dtype.kind == "f" and not may_be_undefined:
            assert not np.isnan(array).any(), "the result holds NaN"
            is_allowed = may_be_infinite or caught
            assert is_allowed or np.isfinite(array).all(), (
                "the result is infinite, without a warning"
            )
    return result


def _runner(name, public):
    if name == "limits":
        return lambda **arguments: _entered(public, arguments)
    if inspect.isclass(public):
        return lambda X, **arguments: public(**arguments).fit(X)
    if name.startswith("plot."):
        return lambda **arguments: _laid_out(public, arguments)
    return public


def _laid_out(plot, arguments):
    """Most faults of a picture show only once its ticks are placed."""
    from matplotlib import pyplot

    try:
        ax = plot(**arguments)
        ax.figure.set_layout_engine("none")
        ax.figure.draw_without_rendering()
        return ax
    finally:
        pyplot.close("all")


def _entered(limits, arguments):
    with (block := limits(**arguments)):
        return block


def _with_a_mistake(rng, public, arguments):
    parameters = inspect.signature(public).parameters.values()
    names = {*arguments, *(p.name for p in parameters if p.kind is not p.VAR_KEYWORD)}
    # A flag may be anything that is true or false.
    flags = {p.name for p in parameters if type(p.default) is bool} - {"progress"}
    # Text in place of a client might be taken for an address.
    name = arrays.pick(rng, sorted(names - flags - {"client"}))
    return arguments | {name: arrays.mistake(rng, arguments.get(name))}


def _drawn(name, scene):
    """The public function or class, and arguments for it."""
    entry, public = ENTRIES[name], functools.reduce(getattr, name.split("."), fl)
    arguments = draw(scene, public, entry.own or {})
    if inspect.isclass(public):
        arguments["X"] = scene.data()
    if entry.source:
        source, given = _drawn(entry.source, scene)
        arguments["result"] = attempt(source, given, may_be_undefined=True)
        if "X" in arguments:
            arguments["X"] = given["X"]
    return public, arguments


def public_call(name, rng):
    """Returns whether there was a result."""
    entry, scene = ENTRIES[name], Scene(rng)
    try:
        public, arguments = _drawn(name, scene)
    except Refused:
        return False
    run = _runner(name, public)
    is_mistaken, is_lax = rng.random() < _MISTAKEN_SHARE, entry.may_be_undefined(arguments)
    is_open = entry.may_be_infinite(arguments)
    if is_mistaken:
        arguments = _with_a_mistake(rng, public, arguments)
    try:
        result = attempt(run, arguments, may_be_undefined=is_lax, may_be_infinite=is_open)
        if not is_mistaken:
            entry.check(result, scene, arguments)
            if not name.startswith("plot."):
                _check_layouts(rng, run, arguments, result)
            _check_methods(name, scene, result)
    except Refused:
        return False
    except BaseException as error:
        error.add_note(f"{name}(**{arguments!r})")
        raise
    return True


def _check_layouts(rng, run, arguments, result):
    moved = {
        key: arrays.in_any_layout(rng, value) if isinstance(value, np.ndarray) else value
        for key, value in arguments.items()
    }
    try:
        again = attempt(run, moved, may_be_undefined=True)
    except Refused as refusal:
        if isinstance(refusal.__cause__, MemoryError):  # its copy counts against the budget
            return
        raise AssertionError("another layout was refused") from refusal
    for ours, expected in zip(_arrays_in(again), _arrays_in(result), strict=True):
        np.testing.assert_array_equal(ours, expected, "another layout gives another result")


def _check_methods(name, scene, result):
    if isinstance(result, Result):
        result = pickle.loads(pickle.dumps(result))
        assert repr(result)
    for method in METHODS_ON_ROWS:
        if callable(getattr(result, method, None)):
            X = new_rows(name, scene, n := arrays.rows(scene.rng))
            is_mistaken = scene.rng.random() < _MISTAKEN_SHARE
            X = arrays.mistake(scene.rng, X) if is_mistaken else X
            try:
                answer = attempt(getattr(result, method), {"X": X}, may_be_undefined=True)
                if name == "estimators.HDBSCAN":  # it has two more kinds of noise, -2 and -3
                    answer = np.maximum(answer, -1)
                if not is_mistaken:
                    METHODS_ON_ROWS[method](answer, n)
            except Refused:
                pass
            except BaseException as error:
                error.add_note(f".{method}({X!r})")
                raise


CASES = {name: functools.partial(public_call, name) for name in ENTRIES}
