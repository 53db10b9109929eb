"""The rows of `X` again, in blocks of equal size, of which a task holds two."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlinkage._arguments._arrays import any_array
from fastlinkage.distributed._chunks import Chunks, rows_numbered
from fastlinkage.distributed._session import Session, Task

Block = tuple[Task, range]

# With four blocks a task sees half of the rows. The work grows with the number of blocks, so small
# chunks are joined, up to 64 MB of float64.
_LEAST_BLOCKS = 4
_BLOCK_VALUES = 8_000_000


def block_count(chunks: Chunks, joined_rows: int | None = None) -> int:
    """A block is no larger than the largest chunk, or than `joined_rows` if that is more."""
    if joined_rows is None:
        joined_rows = _BLOCK_VALUES // chunks.d
    size = max(joined_rows, *map(len, chunks.spans))
    return min(max(-(-chunks.n // size), _LEAST_BLOCKS), chunks.n)


def cut_into_blocks(session: Session, chunks: Chunks, count: int) -> list[Block]:
    """Where the rows do not divide evenly, the first blocks have one more."""
    size, longer = divmod(chunks.n, count)
    blocks = []
    for start, stop in itertools.pairwise(k * size + min(k, longer) for k in range(count + 1)):
        pieces = [
            session.task(_rows, part, span=span, wanted=range(start, stop))
            for part, span in zip(chunks.parts, chunks.spans, strict=True)
            if span.start < stop and start < span.stop
        ]
        blocks.append((session.task(stacked, *pieces), range(start, stop)))
    return blocks


def _rows(part: Any, span: range, wanted: range) -> NDArray[Any]:
    with rows_numbered(span):
        return any_array(part, "X")[max(wanted.start - span.start, 0) : wanted.stop - span.start]


def stacked(*parts: NDArray[Any]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def aligned(array: Any) -> NDArray[Any]:
    """What comes over the network may be unaligned, which the kernels refuse."""
    return np.require(np.asarray(array), requirements=["A", "C"])


def in_runs(sizes: Sequence[int], most: int) -> Iterator[list[int]]:
    """The positions of the sizes that are not zero, in runs whose sum is at most `most`."""
    run: list[int] = []
    total = 0
    for at in np.flatnonzero(sizes).tolist():
        if run and total + sizes[at] > most:
            yield run
            run, total = [], 0
        run.append(at)
        total += sizes[at]
    if run:
        yield run
