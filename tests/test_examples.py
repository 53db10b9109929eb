"""The Python examples of the README, the docs and the docstrings run as written."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import fastlinkage as fl

ROOT = Path(__file__).parents[1]
# A comment above a block names the warning that it gives, and a text block below it is its output.
FENCE = re.compile(
    r"^(?:<!-- warns: (?P<warning>[^\n]*) -->\n)?"
    r"```(?:python|pycon)\n(?P<code>.*?)^```"
    r"(?:\n\n```text\n(?P<output>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if FENCE.search(page.read_text(encoding="utf-8"))
]


def public_docstrings():
    """The examples of each name in the `__all__` of a public module."""
    names = [m.name for m in pkgutil.iter_modules(fl.__path__) if not m.name.startswith("_")]
    modules = [fl, *(importlib.import_module(f"fastlinkage.{name}") for name in names)]
    docstrings = {module.__name__: inspect.getdoc(module) for module in modules}
    for module in modules:
        for name in (name for name in module.__all__ if name not in fl._SCIPYS):
            docstrings[f"{module.__name__}.{name}"] = inspect.getdoc(getattr(module, name))
    return {name: text for name, text in docstrings.items() if text and ">>>" in text}


DOCSTRINGS = public_docstrings()


def assert_transcript_holds(text, name, namespace):
    transcript = doctest.DocTestParser().get_doctest(text, namespace, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert runner.run(transcript, out=report.append, clear_globs=False).failed == 0, "".join(report)
    namespace.update(transcript.globs)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_there_are_examples_to_run():
    assert ROOT / "README.md" in PAGES
    assert "fastlinkage.linkage" in DOCSTRINGS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page_run_in_order(page, capsys):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        with pytest.warns(match=block["warning"]) if block["warning"] else nullcontext():
            if block["code"].startswith(">>>"):
                assert_transcript_holds(block["code"], page.name, namespace)
            else:
                # The padding makes a traceback point at the right line of the page.
                padding = "\n" * text.count("\n", 0, block.start("code"))
                exec(compile(padding + block["code"], str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        if block["output"] is not None:
            assert printed.split() == block["output"].split()


@pytest.mark.parametrize("name", DOCSTRINGS)
def test_a_docstring_prints_what_it_says(name):
    assert_transcript_holds(DOCSTRINGS[name], name, {"np": np, "fl": fl})


def test_the_demo_finds_the_zeros_and_saves_its_picture(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["digits.py"])
    runpy.run_path(str(ROOT / "examples/digits.py"), run_name="__main__")
    assert re.search(r" 178  0 \(100%\)", capsys.readouterr().out)
    assert Path("digits.png").read_bytes().startswith(b"\x89PNG")
