"""The public surface as lines of text, and its record in `surface.txt`.

Run this module to add what is new to the record. It refuses to drop or to change a promise.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re
import sys
import tomllib
from pathlib import Path

import pandas as pd

import fastlinkage as fl
from fastlinkage._cli._arguments import _parser
from tests.oracles import shapes

RECORD = Path(__file__).with_name("surface.txt")
PROJECT = Path(__file__).parents[2] / "pyproject.toml"
X = shapes.noise(40, 2)
# These hand every other keyword to a metric of the caller's, so they can never gain one.
FINAL = ("fastlinkage.pdist(", "fastlinkage.cdist(")


def public_modules():
    names = [m.name for m in pkgutil.iter_modules(fl.__path__) if not m.name.startswith("_")]
    return [fl, *(importlib.import_module(f"fastlinkage.{name}") for name in names)]


def _signature(function):
    """Without `self` and the annotations. A default that is a class or function goes by name."""
    plain = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    text = re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(plain)))
    return text.replace("<class '", "").replace("'>", "")


def _members(kind):
    """The fields, properties and methods that we wrote, and the classes of others that add more."""
    if dataclasses.is_dataclass(kind):
        yield from (f".{f.name}" for f in dataclasses.fields(kind) if not f.name.startswith("_"))
    for base in kind.__mro__[:-1]:
        if not base.__module__.startswith("fastlinkage"):
            if base in kind.__bases__:
                yield f" extends {base.__name__}"
            continue
        for name, member in vars(base).items():
            if not name.startswith("_") and inspect.isfunction(member):
                yield f".{name}{_signature(member)}"
            elif not name.startswith("_") and isinstance(member, property):
                yield f".{name}"


def _facts(value):
    """What follows the public name, on each of its lines."""
    if getattr(value, "__module__", "").startswith("scipy."):
        yield " is SciPy's"
    elif inspect.isfunction(value):
        yield _signature(value)
        if inspect.signature(value).return_annotation == "TendencyResult":
            details = value(X, n_simulations=19, random_state=0).details
            yield from (f" has the detail {key}" for key in details)
    elif hasattr(value, "fit"):
        yield _signature(value)
        yield from _members(value)
        fitted = value().fit(pd.DataFrame(X, columns=["u", "v"]))
        yield from (f".{name}" for name in vars(fitted) if not name.startswith("_"))
    else:
        yield ""
        yield from _members(value) if inspect.isclass(value) else ()


def _flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _flags(command)
            continue
        for flag in action.option_strings or [f"[{action.dest}]"]:
            takes_value = action.option_strings and action.nargs != 0
            yield f"$ {parser.prog} {flag}" + (
                f" VALUE, by default {action.default}" * bool(takes_value)
            )
            yield from (f"$ {parser.prog} {flag} {choice}" for choice in action.choices or ())


def present():
    lines = {
        f"{module.__name__}.{name}{fact}"
        for module in public_modules()
        for name in module.__all__
        for fact in _facts(getattr(module, name))
    }
    extras = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    return lines | set(_flags(_parser())) | {f"$ pip install fastlinkage[{e}]" for e in extras}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def _parameters(line):
    """Those that may be given by position, in order, and the set of the others."""
    arguments = ast.parse(f"def f{line[line.index('(') :]}: ...").body[0].args
    listed = ast.unparse(arguments).split(", ") if ast.unparse(arguments) else []
    end = next((k for k, text in enumerate(listed) if text.startswith("*")), len(listed))
    return listed[:end], set(listed[end:]) - {"*"}


def extends(new, old):
    """Whether every call that suits the old signature means the same under the new one."""
    if "(" not in old or old.startswith(FINAL) or not new.startswith(old[: old.index("(") + 1]):
        return False
    (placed, named), (were_placed, were_named) = _parameters(new), _parameters(old)
    added = {*placed[len(were_placed) :], *(named - were_named)}
    is_kept = placed[: len(were_placed)] == were_placed and were_named <= named
    return is_kept and all("=" in text or text.startswith("*") for text in added)


def broken(promised, found):
    return sorted(old for old in promised - found if not any(extends(new, old) for new in found))


if __name__ == "__main__":
    found = present()
    if lost := broken(recorded(), found):
        sys.exit("These were promised, and have gone or changed:\n" + "\n".join(lost))
    print(*sorted(found - recorded()), sep="\n")
    RECORD.write_text("".join(f"{line}\n" for line in sorted(found | recorded())), encoding="utf-8")
