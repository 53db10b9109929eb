"""No file of the core uses another that uses it, directly or through others.

A folder's `mod.rs` owns the files in it, so what it takes from them is not counted. A name that it
passes on counts as the file that defines it.
"""

import graphlib
import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "src"
USE = re.compile(r"^ *(?:pub\S* )?use ([\w:{},*\s]+);", re.M)


def code_of(path):
    code = re.sub(r"//.*", "", path.read_text(encoding="utf-8"))
    return re.split(r"^#\[cfg\(test\)\]\nmod tests \{", code, flags=re.M)[0]


def used_paths(code):
    """The path of each name in a `use`, and each path that starts at `crate` or `super`."""
    for tree in USE.findall(code):
        prefixes, path = [()], ()
        for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree) + ","):
            if token == "{":
                prefixes.append(path)
            elif token in ",}":
                if path != prefixes[-1]:
                    yield path[:-1] if path[-1] == "self" else path
                if token == "}":
                    prefixes.pop()
                path = prefixes[-1]
            else:
                path += (token,)
    for path in re.findall(r"\b(?:crate|super)(?:::\w+)+", USE.sub("", code)):
        yield tuple(path.split("::"))


def uses_between(files):
    """For the code of each module, by its path, the other modules that it uses."""
    paths = {module: list(used_paths(code)) for module, code in files.items()}
    folders = {module[:-1] for module in files}

    def home(module, path):
        for name in path:
            if name in ("crate", "super"):
                module = module[:-1] if name == "super" else ()
            elif (*module, name) in files:
                module = (*module, name)
            elif module not in folders:
                return module
            else:
                passed_on = [used for used in paths[module] if used[-1] == name and used != path]
                return home(module, passed_on[0]) if passed_on else module
        return module

    homes = {module: {home(module, path) for path in paths[module]} for module in files}
    return {m: {other for other in homes[m] if other[: len(m)] != m} for m in files}


def test_no_files_use_each_other():
    files = {
        tuple(p for p in path.relative_to(CORE).with_suffix("").parts if p not in ("mod", "lib")): (
            code_of(path)
        )
        for path in CORE.rglob("*.rs")
    }
    uses = uses_between(files)
    assert ("runtime", "context") in uses["linkage", "run"]
    graphlib.TopologicalSorter(uses).prepare()


def test_a_circle_through_a_name_that_is_passed_on_is_found():
    files = {
        (): "",
        ("a",): "pub use x::X;",
        ("a", "x"): "use super::y::{self, Y};",
        ("a", "y"): "fn f() { crate::a::X::new() }",
    }
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(uses_between(files)).prepare()
