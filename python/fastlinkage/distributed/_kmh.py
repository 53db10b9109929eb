"""K-mH fits a sample, so the client fits it, and the workers label their chunks."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._arrays import Floats, observations
from fastlinkage._kmh._kmh import KMHResult, fit_sample, label_rows, plan_fit
from fastlinkage._results._columns import remembers_columns
from fastlinkage._runtime._limits import Call, Progress
from fastlinkage._runtime._queue import takes_turns
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.distributed._chunks import read_chunks, rows_numbered, rows_within
from fastlinkage.distributed._session import open_session


@remembers_columns
@takes_turns
def kmh(
    X: Any,
    n_clusters: int | None = None,
    *,
    variant: str = "stability",
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
) -> KMHResult:
    """:func:`fastlinkage.kmh` of the rows of a Dask array. A seed gives the local result.

    Examples
    --------
    >>> import dask.array as da, numpy as np, fastlinkage as fl
    >>> X = np.random.default_rng(0).normal(size=(400, 2)) + np.repeat([[0], [20]], 200, axis=0)
    >>> np.bincount(fl.distributed.kmh(da.from_array(X, chunks=(150, 2)), random_state=0).labels)
    array([200, 200])
    """
    with open_session(client, n_threads, progress) as session:
        call = session.call
        chunks = read_chunks(X, session)
        plan, parts = (
            plan_fit(chunks.n, n_clusters, variant, random_state),
            session.keep(chunks.parts),
        )
        call.stage(0, 0)
        samples = [
            session.task(_sample, part, span=span, rows=rows_within(plan.rows, span))
            for part, span in zip(parts, chunks.spans, strict=True)
        ]
        sample = observations(np.concatenate(session.compute(samples)), "X", call, least_rows=2)
        fit = fit_sample(call, sample, plan)
        # The tasks may run in this process, and must not wait for the memory of the fit.
        call.release()
        call.stage(plan.end, 1)
        answers = session.compute([session.task(_label, part, fit=fit) for part in parts])
    labels, confidence = map(np.concatenate, zip(*answers, strict=True))
    return dataclasses.replace(fit, labels=labels, confidence=confidence)


def _sample(part: Any, span: range, rows: NDArray[np.int64]) -> Floats:
    with Call() as call, rows_numbered(span):
        table = observations(part, "X", call)
        _core.column_ranges(call, table, "X")
        return table[rows]


def _label(part: Any, fit: KMHResult) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    with Call() as call:
        table = observations(part, "X", call)
        call.hold(16 * len(table))
        return label_rows(call, fit._model, table, 0)
