"""Run rows input by input, so that no input is made twice and no call is measured twice."""

import importlib
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from benches.fresh import measure_fresh
from benches.measure import Measurement, measure, thread_limit
from benches.rows import Input, Row
from tests.oracles.public_data import MissingDataError


@dataclass(frozen=True)
class Outcome:
    """`status` is "ok", "unchecked", "skipped", "wrong" or "failed". Answers are not kept."""

    row: Row
    status: str
    reason: str = ""
    ours: Measurement | None = None
    theirs: Measurement | None = None

    @property
    def speedup(self) -> float | None:
        return self.theirs.seconds / self.ours.seconds if self.ours and self.theirs else None


class _Run(NamedTuple):
    """All that decides a measurement."""

    input: Input
    call: Callable[[Any], Any]
    threads: int | None
    simd: str | None = None
    fresh: bool = False


class _SkipError(Exception):
    pass


def _without_answer(measurement: Measurement | None) -> Measurement | None:
    return measurement and replace(measurement, answer=None)


class Runner:
    def __init__(self, *, threads: int | None, repeat: int, ours_only: bool) -> None:
        self._threads, self._repeat, self._ours_only = threads, repeat, ours_only
        self._inputs: dict[Input, Any] = {}
        self._measured: dict[_Run, Measurement] = {}

    def run(self, rows: list[Row]) -> Iterator[Outcome]:
        inputs = list(dict.fromkeys(row.input for row in rows))
        rows = sorted(rows, key=lambda row: inputs.index(row.input))
        for index, row in enumerate(rows):
            yield self._outcome(row)
            self._forget_all_but(rows[index + 1 :])

    def _forget_all_but(self, rows: list[Row]) -> None:
        runs = {run for row in rows for run in (self._our_run(row), self._peer_run(row)) if run}
        self._measured = {run: kept for run, kept in self._measured.items() if run in runs}
        inputs = {run.input for run in runs - self._measured.keys()} | {row.input for row in rows}
        self._inputs = {input: data for input, data in self._inputs.items() if input in inputs}

    def _our_run(self, row: Row) -> _Run:
        fresh = row.simd is not None or row.target.process_bytes is not None
        return _Run(row.input, row.call, row.threads or self._threads, row.simd, fresh)

    def _peer_run(self, row: Row) -> _Run | None:
        if row.peer is None or self._ours_only:
            return None
        threads = None if row.peer.serial else row.peer_threads or row.threads or self._threads
        return _Run(row.peer.input or row.input, row.peer.call, threads)

    def _make(self, input: Input) -> Any:
        try:
            return input.make()
        except ImportError as error:
            raise _SkipError(f"needs {error.name}") from error
        except (MissingDataError, MemoryError) as error:
            raise _SkipError(str(error)) from error

    def _data(self, input: Input) -> Any:
        if input not in self._inputs:
            self._inputs[input] = self._make(input)
        return self._inputs[input]

    def _measure(self, run: _Run, row: Row, workspace: int, *, overwrites: bool) -> Measurement:
        if run not in self._measured:
            if run.fresh:
                self._measured[run] = measure_fresh(row, run.threads, self._repeat)
            else:
                data = partial(self._make if overwrites else self._data, run.input)
                with thread_limit(run.threads):
                    alone = measure(
                        run.call,
                        data,
                        repeat=self._repeat,
                        workspace=workspace,
                        reusable=not overwrites,
                    )
                # This process holds other rows' data too.
                self._measured[run] = replace(alone, process_bytes=None)
        return self._measured[run]

    def _compare(self, row: Row) -> Outcome:
        peer_run = self._peer_run(row)
        if peer_run and row.peer.module:
            try:
                importlib.import_module(row.peer.module)
            except ImportError as error:
                raise _SkipError(f"needs {row.peer.module}") from error
        data = None if row.overwrites else self._data(row.input)
        ours = self._measure(self._our_run(row), row, row.workspace, overwrites=row.overwrites)
        if self._ours_only:
            return Outcome(row, "unchecked", ours=_without_answer(ours))

        theirs = peer_run and self._measure(peer_run, row, row.peer.workspace, overwrites=False)
        comparable = theirs and peer_run.input == row.input
        try:
            row.check(data, ours.answer, theirs.answer if comparable else None)
        except AssertionError as error:
            return Outcome(row, "wrong", str(error))
        return Outcome(row, "ok", ours=_without_answer(ours), theirs=_without_answer(theirs))

    def _outcome(self, row: Row) -> Outcome:
        try:
            return self._compare(row)
        except _SkipError as skip:
            return Outcome(row, "skipped", str(skip))
        except Exception as error:
            traceback.print_exc()
            return Outcome(row, "failed", f"{type(error).__name__}: {error}")
