"""The command as a real process."""

import os
import subprocess
import sys

import pytest

from tests.cli.forms import CLEAN, CLUSTERS, FORMS

COMMAND = [sys.executable, "-m", "fastlinkage", "cluster"]


def test_every_form_goes_from_file_to_file(tmp_path, run_python):
    for number, content in enumerate(FORMS.values()):
        (tmp_path / f"{number}.in").write_bytes(content)
    run_python(f"""
        import pathlib, runpy, sys
        for file in pathlib.Path({str(tmp_path)!r}).glob("*.in"):
            sys.argv[1:] = ["cluster", str(file), "-k2", "-o", str(file.with_suffix(".tsv"))]
            try:
                runpy.run_module("fastlinkage", run_name="__main__")
            except SystemExit as stop:
                assert stop.code == 0
    """)
    for number, form in enumerate(FORMS):
        lines = (tmp_path / f"{number}.tsv").read_text(encoding="utf-8").splitlines()
        last_cells = [line.rpartition("\t")[2] for line in lines if not line.endswith('"Li,')]
        assert last_cells == ["cluster", *CLUSTERS], form


def test_a_pipe_works_in_any_locale():
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [*COMMAND, "-"], input=FORMS["cp1252"], capture_output=True, env=ascii_only
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode().splitlines()[1] == "1,Zoë,1.5,1200.0,0"
    assert b"0: 3, 1: 3" in done.stderr


def test_an_error_is_one_line(tmp_path):
    done = subprocess.run([*COMMAND, tmp_path / "absent.csv"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "absent.csv" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe as another error")
def test_a_reader_that_leaves_early_gets_no_complaint():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(COMMAND, **pipes) as process:
        process.stdout.close()
        process.stdin.write(CLEAN.encode())
        process.stdin.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_a_missing_extra_names_its_install_command(run_python):
    printed = run_python("""
        import sys
        sys.modules["pyarrow"] = sys.modules["matplotlib"] = None
        import fastlinkage as fl
        from fastlinkage._cli import main
        assert main(["cluster", "any.csv"]) == 1
        try:
            fl.plot.scatter([[0, 0]])
        except ImportError as error:
            print(error)
    """)
    assert 'pip install "fastlinkage[cli]"' in printed
    assert 'pip install "fastlinkage[plot]"' in printed
