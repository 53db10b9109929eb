"""Imports run one way, in Python and in Rust."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE, CORE = ROOT / "python/fastlinkage", ROOT / "src"

# A part of the package may import those of earlier lines. "" is the package itself, through which
# the adapters reach the methods.
LAYERS = [
    ("_runtime",),
    ("_arguments",),
    ("_results",),
    ("_distance",),
    ("_batch", "metrics", "datasets"),
    ("_hierarchy", "_partition", "tendency"),
    ("_accelerate", "_density", "_mixture"),
    ("_choose_k",),
    ("_kmh",),
    ("",),
    ("estimators", "distributed", "plot"),
    ("_cli",),
    ("__main__",),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
    .removesuffix("__init__")
    .strip("."): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module):
    """Also those inside functions. A name counts as the module that it comes from."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        assert not getattr(node, "level", 0), f"{module} has a relative import"
        for alias in node.names:
            top, *path = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
            if top == "fastlinkage" and path[:1] != ["_core"]:
                yield ".".join(path if ".".join(path) in MODULES else path[:-1])


def part(module):
    return module if layer(module) >= 0 else module.partition(".")[0]


def layer(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), -1)


# The package names its adapters, for type checkers, and loads them only on first use.
IMPORTS = {module: set(imports_of(module)) for module in MODULES if module}


def test_each_part_of_the_package_has_its_layer():
    assert {part(module) for module in MODULES} == set(sum(LAYERS, ()))


def test_python_imports_only_from_earlier_layers():
    backwards = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if part(other) != part(module) and layer(part(other)) >= max(layer(part(module)), 0)
    ]
    assert backwards == []


def test_no_modules_import_each_other():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_a_rust_folder_uses_only_those_before_it():
    order = re.findall(r"^pub mod (\w+);", (CORE / "lib.rs").read_text(encoding="utf-8"), re.M)
    assert sorted(order) == sorted(path.name for path in CORE.iterdir() if path.is_dir())
    uses = set()
    for path in CORE.glob("*/**/*.rs"):
        code = re.sub(r"//.*", "", path.read_text(encoding="utf-8"))
        root = "crate|super" if path.name == "mod.rs" else "crate|super::super"
        for paths in re.findall(rf"\b(?:{root})::(\{{[^;]*|\w+)", code):
            folder = path.relative_to(CORE).parts[0]
            uses |= {
                (folder, name) for name in re.findall(r"(?<![:\w])\w+", paths) if name in order
            }
    assert ("linkage", "mst") in uses
    assert [(a, b) for a, b in sorted(uses) if order.index(b) > order.index(a)] == []
