import csv
import io
from pathlib import Path
from typing import NamedTuple

import pytest

from fastlinkage._cli import main
from fastlinkage._cli._columns import select_numbers
from fastlinkage._cli._files import Form, read_table


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def column(self, name="cluster", delimiter=","):
        assert self.status == 0, self.err
        rows = csv.DictReader(io.StringIO(self.out, newline=""), delimiter=delimiter)
        return [row[name] for row in rows]

    def assert_refused(self, *phrases):
        assert self.status != 0
        assert not self.out
        assert len(self.err.splitlines()) <= 2, self.err
        for phrase in phrases:
            assert phrase in self.err


@pytest.fixture
def values(tmp_path):
    """The numbers that would be clustered, in a file with this content."""

    def read(content, **options):
        (tmp_path / "in").write_bytes(content.encode() if isinstance(content, str) else content)
        return select_numbers(read_table(str(tmp_path / "in"), Form()), **options).values

    return read


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    """Run a command on a file with this content, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(content, *options, command="cluster"):
        Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            status = main([command, "in", *map(str, options)])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *(stream.decode() for stream in capsysbinary.readouterr()))

    return run
