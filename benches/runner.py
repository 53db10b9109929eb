"""Run rows input by input, so that no input is made twice and no call is measured twice."""

import importlib
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from benches.fresh import measure_fresh
from benches.measure import Measurement, measure, thread_limit
from benches.product import one_product
from benches.rows import Input, Peer, Row
from tests.oracles.public_data import MissingDataError

_PRODUCT = Peer("one product", one_product)


@dataclass(frozen=True)
class Outcome:
    """`status` is "ok", "unchecked", "skipped", "wrong" or "failed".

    Answers are not kept, and all the measurements have the same number of runs.
    """

    row: Row
    status: str
    reason: str = ""
    ours: Measurement | None = None
    # By name, in the order of the row's peers.
    peers: dict[str, Measurement] = field(default_factory=dict)
    product: Measurement | None = None

    @property
    def theirs(self) -> Measurement | None:
        return self.peers.get(self.row.peer.name) if self.row.peer else None

    @property
    def products(self) -> float | None:
        return self.ours.seconds / self.product.seconds if self.ours and self.product else None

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


def _first_runs(measurement: Measurement, n_runs: int) -> Measurement:
    return replace(measurement, answer=None, times=measurement.times[:n_runs])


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
        runs = {self._our_run(row) for row in rows}
        runs |= {self._peer_run(row, peer) for row in rows for peer in self._yardsticks(row)}
        self._measured = {run: kept for run, kept in self._measured.items() if run in runs}
        inputs = {run.input for run in runs - self._measured.keys()} | {row.input for row in rows}
        self._inputs = {input: data for input, data in self._inputs.items() if input in inputs}

    def _our_run(self, row: Row) -> _Run:
        fresh = row.simd is not None or row.target.process_bytes is not None
        return _Run(row.input, row.call, row.threads or self._threads, row.simd, fresh)

    def _yardsticks(self, row: Row) -> list[Peer]:
        """All that is timed beside our call."""
        peers = [] if self._ours_only else [peer for peer in (row.peer, *row.other_peers) if peer]
        return [*peers, _PRODUCT] if row.in_products or row.target.products else peers

    def _peer_run(self, row: Row, peer: Peer) -> _Run:
        threads = None if peer.serial else row.peer_threads or row.threads or self._threads
        return _Run(peer.input or row.input, peer.call, threads)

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

    def _measure(
        self, run: _Run, row: Row, repeat: int, workspace: int, *, overwrites: bool = False
    ) -> Measurement:
        if run not in self._measured:
            if run.fresh:
                self._measured[run] = measure_fresh(row, run.threads, repeat)
            else:
                data = partial(self._make if overwrites else self._data, run.input)
                with thread_limit(run.threads):
                    alone = measure(
                        run.call,
                        data,
                        repeat=repeat,
                        workspace=workspace,
                        reusable=not overwrites,
                    )
                # This process holds other rows' data too.
                self._measured[run] = replace(alone, process_bytes=None)
        return self._measured[run]

    def _compare(self, row: Row) -> Outcome:
        yardsticks = self._yardsticks(row)
        for module in filter(None, (peer.module for peer in yardsticks)):
            try:
                importlib.import_module(module)
            except ImportError as error:
                raise _SkipError(f"needs {module}") from error
        data = None if row.overwrites else self._data(row.input)

        # The slowest side decides how many runs count, on every side.
        n_runs, theirs = self._repeat, {}
        for peer in yardsticks:
            theirs[peer] = self._measure(self._peer_run(row, peer), row, n_runs, peer.workspace)
            n_runs = min(n_runs, len(theirs[peer].times))
        ours = self._measure(
            self._our_run(row), row, n_runs, row.workspace, overwrites=row.overwrites
        )
        n_runs = min(n_runs, len(ours.times))
        product = theirs.pop(_PRODUCT, None)

        if not self._ours_only:
            answers = [theirs[peer].answer for peer in theirs if peer.input in (None, row.input)]
            try:
                for answer in answers or [None]:
                    row.check(data, ours.answer, answer)
            except AssertionError as error:
                return Outcome(row, "wrong", str(error))
        return Outcome(
            row,
            "unchecked" if self._ours_only else "ok",
            ours=_first_runs(ours, n_runs),
            peers={peer.name: _first_runs(cost, n_runs) for peer, cost in theirs.items()},
            product=product and _first_runs(product, n_runs),
        )

    def _outcome(self, row: Row) -> Outcome:
        try:
            return self._compare(row)
        except _SkipError as skip:
            return Outcome(row, "skipped", str(skip))
        except Exception as error:
            traceback.print_exc()
            return Outcome(row, "failed", f"{type(error).__name__}: {error}")
