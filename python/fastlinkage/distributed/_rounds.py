"""Linkage on centroids, in rounds of mutual nearest pairs (Sumengen et al. 2021).

The workers hold the centroids, in B blocks: a cluster is in the block of its slot modulo B. The
client holds a shortlist of neighbours for each cluster. In a round the client merges every pair
that the lists prove to be mutual. The workers then merge those centroids, measure the entries that
the merges have made stale, and search again for the clusters whose lists have run out. B is a power
of two, and is halved as the clusters get fewer. One worker merges the last block by itself.

Tasks may not change a block, and a round changes few of its clusters. So a block is a list of
layers, of which the later ones hold the changes. It is copied into one only for a search.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._arguments._metric_names import resolve_metric
from fastlinkage._distance._pairwise import warn_out_of_range
from fastlinkage.distributed import _centroids as work
from fastlinkage.distributed._blocks import aligned, block_count, cut_into_blocks, in_runs
from fastlinkage.distributed._centroids import Merges, Reals, Shortlists, Slots
from fastlinkage.distributed._chunks import Chunks
from fastlinkage.distributed._points import first_centroids
from fastlinkage.distributed._session import Session, Task

# The length of the client's lists, and of those from one pair of blocks and from one block.
_LIST, _PAIR_LIST, _BLOCK_LIST = 20, 12, 8
_FAN_IN = 16
# Each row is indexed once for every other block, so small chunks are joined up to the 128 MB that
# Dask takes for a chunk by default.
_JOINED_VALUES = 16_000_000
# For each row of a block, a task holds two rows, their copies, their lists and their index.
_TASK_BYTES_PER_VALUE, _TASK_BYTES_PER_ROW = 48, 2500
# A search builds an index of every block, so it waits until one cluster in this many needs it, or
# until a round merges fewer than one in this many.
_SEARCHING_SHARE, _LEAST_YIELD = 8, 24
# Where one cluster takes in the others a few at a time, rounds are slow. After this many that each
# merged under a hundredth, one worker takes over if the centroids are under 256 MB.
_POOR_ROUNDS, _POOR_YIELD, _RESCUED_VALUES = 4, 100, 32_000_000
# Keys go a little beyond `max_height`, and the heights decide.
_KEY_SLACK = 1 + 1e-9


class _Round(NamedTuple):
    """What the client has merged, the clusters that may still merge, and what it asks."""

    merges: Merges
    keys: Reals
    destinations: Slots
    slots: Slots
    masses: Reals
    exhausted: Slots
    pairs: Slots


def merges_in_rounds(
    session: Session,
    chunks: Chunks,
    method: str,
    metric: tuple[Any, dict[str, Any]],
    max_height: float,
) -> tuple[NDArray[np.int64], Reals]:
    """The merges up to at least `max_height`, as pairs of rows and heights, parts before wholes."""
    resolved = resolve_metric(*metric, {"X": np.empty((0, chunks.d))}, session.call)
    count = block_count(chunks, _rows_that_fit(session, _JOINED_VALUES, chunks.d))
    count = 1 << min((count - 1).bit_length(), chunks.n.bit_length() - 1)
    blocks = cut_into_blocks(session, chunks, count)
    starts = np.array([span.start for _, span in blocks])
    session.call.stage(0, 0)
    tasks, exponent = first_centroids(session, blocks, resolved, chunks.d)

    # A cosine or correlation distance is half of the squared distance between unit vectors.
    factor = 0.5 if resolved.name in ("cosine", "correlation") else 1.0
    power = 2 if method == "ward" else 1
    with np.errstate(over="ignore", under="ignore"):
        max_key = np.ldexp(max(max_height, 0), -exponent) ** power / factor * _KEY_SLACK
    ends, keys = _Rounds(session, method, tasks, chunks, float(max_key)).run()
    with np.errstate(over="ignore", under="ignore"):
        heights = np.ldexp(np.sqrt(keys) if method == "ward" else keys * factor, exponent)
    is_lost = np.isinf(heights) | ((heights == 0) & (keys > 0))
    if exponent and is_lost[heights <= max_height].any():
        warn_out_of_range("heights", heights.dtype)
    return starts[ends % count] + ends // count, heights


def _rows_that_fit(session: Session, values: int, d: int) -> int:
    """The rows of a block of so many values, or fewer if a task's budget asks for that."""
    row_bytes, budget = _TASK_BYTES_PER_VALUE * d + _TASK_BYTES_PER_ROW, session.call.max_memory
    return values // d if budget is None else min(values // d, budget // row_bytes)


class _Rounds:
    def __init__(
        self, session: Session, method: str, blocks: list[Task], chunks: Chunks, max_key: float
    ) -> None:
        self.session, self.method = session, method
        self.blocks = [[block] for block in blocks]
        self.n, self.rescued_rows = chunks.n, _rows_that_fit(session, _RESCUED_VALUES, chunks.d)
        self.block_rows = -(-chunks.n // len(blocks))
        self.max_key = max_key
        self.search_options = {"method": method, "limit": math.nextafter(max_key, math.inf)}

    def run(self) -> tuple[Slots, Reals]:
        """The ends and the keys of the merges."""
        call = self.session.call
        call.hold(100 * self.n)  # the merges, a round's questions, and the answers
        client = _core.Coordinator(call, self.method, self.n, _LIST, self.max_key)
        call.hold(client.n_bytes)
        call.stage(0, 0.5)
        for lists in self._first_lists():
            client.receive_lists(call, *map(aligned, lists))

        ends, keys, poor_rounds = [], [], 0
        while True:
            now = self._merge(client)
            ends.append(now.merges.ends)
            keys.append(now.keys)
            left = len(now.slots)
            if left < 2:
                break
            call.stage(*[0.95 - 0.45 * (left / self.n) ** 2] * 2)
            poor_rounds += len(now.keys) * _POOR_YIELD < left
            is_stalled = poor_rounds >= _POOR_ROUNDS and left <= self.rescued_rows
            if left <= self.block_rows or is_stalled:
                self._follow(now, 1, in_one_layer=True)
                last = self.session.task(work.merge_all, *self.blocks[0], method=self.method)
                ((last_ends, last_keys),) = self.session.compute([last])
                ends.append(last_ends.reshape(-1, 2))
                keys.append(last_keys)
                break
            count, is_searching = self._count_for(left), _is_search_due(now)
            self._follow(now, count, in_one_layer=is_searching or count < len(self.blocks))
            self._answer(client, self._searches(now) if is_searching else [], self._measures(now))
        return np.concatenate(ends), np.concatenate(keys)

    def _count_for(self, left: int) -> int:
        """Halving the blocks keeps their size, while four or more are left to share the work."""
        enough = 1 << max(math.ceil(math.log2(left / self.block_rows)), 2)
        return min(len(self.blocks), enough)

    def _first_lists(self) -> list[Shortlists]:
        """Each pair of blocks is searched as one, so that a distance serves both of its ends."""
        task, count = self.session.task, len(self.blocks)
        searches, parts = [], [list[Task]() for _ in range(count)]
        for pair in itertools.combinations(range(count), min(count, 2)):
            inputs = [self.blocks[block][0] for block in pair]
            searches.append(task(work.search_pair, *inputs, k=_PAIR_LIST, **self.search_options))
            for block in pair:
                parts[block].append(
                    task(work.lists_of_block, searches[-1], block=block, count=count)
                )
        return self.session.compute([self._pooled(lists) for lists in parts], steps=searches)

    def _pooled(self, lists: list[Task]) -> Task:
        if len(lists) == 1:
            return self.session.task(work.pooled, *lists, k=_LIST)
        return self.session.reduce(work.pooled, lists, _FAN_IN, k=_LIST)

    def _merge(self, client: _core.Coordinator) -> _Round:
        found = client.round(self.session.call)
        (ends, keys), merged_masses, destinations, slots, masses, exhausted, pairs = found
        merges = Merges(ends.reshape(-1, 2), merged_masses.reshape(-1, 2))
        return _Round(merges, keys, destinations, slots, masses, exhausted, pairs.reshape(-1, 2))

    def _follow(self, now: _Round, count: int, *, in_one_layer: bool) -> None:
        """Repeat a round's merges on the centroids, and leave those in `count` blocks."""
        task, old = self.session.task, self.blocks
        is_written = np.isin(now.slots, now.destinations, kind="table") | in_one_layer
        slots, masses = now.slots[is_written], now.masses[is_written]
        # A merge at zero leaves the centroid as it is, so nothing travels for it.
        moving = np.flatnonzero(now.keys > 0)
        by_block = zip(
            _by_block(slots, count), _by_block(now.destinations[moving], count), strict=True
        )
        layers = []
        for block, (written, arriving) in enumerate(by_block):
            merges = Merges._make(values[moving[arriving]] for values in now.merges)
            involved = np.unique(merges.ends)
            inputs = [*itertools.chain(*old[block::count])] + [
                task(work.selected, *old[source], slots=involved[at])
                for source, at in enumerate(_by_block(involved, len(old)))
                if len(at) and source % count != block
            ]
            clusters = {"slots": slots[written], "masses": masses[written]}
            layers.append(task(work.merged, *inputs, method=self.method, merges=merges, **clusters))
        self.blocks = [
            [layer] if in_one_layer else [*old[block], layer]
            for block, layer in enumerate(self.session.hold(layers))
        ]

    def _answer(
        self, client: _core.Coordinator, searches: list[Task], measures: list[tuple[Task, Slots]]
    ) -> None:
        answers = self.session.compute([*searches, *(task for task, _ in measures)])
        for lists in answers[: len(searches)]:
            client.receive_lists(self.session.call, *map(aligned, lists))
        for keys, (_, pairs) in zip(answers[len(searches) :], measures, strict=True):
            client.receive_keys(self.session.call, pairs, aligned(keys))

    def _pieces(self, slots: Slots) -> tuple[list[Task], list[list[int]]]:
        """These clusters of each block, and the runs of those pieces that a task may hold."""
        places = _by_block(slots, len(self.blocks))
        pieces = [
            self.session.task(work.selected, *block, slots=slots[at])
            for block, at in zip(self.blocks, places, strict=True)
        ]
        return pieces, list(in_runs([len(at) for at in places], self.block_rows))

    def _searches(self, now: _Round) -> list[Task]:
        pieces, runs = self._pieces(now.exhausted)
        occupied = [self.blocks[block][0] for block in np.unique(now.slots % len(self.blocks))]
        options = self.search_options | {"k": _BLOCK_LIST}
        return [
            self._pooled(
                [self.session.task(work.search, block, *seekers, **options) for block in occupied]
            )
            for seekers in ([pieces[at] for at in run] for run in runs)
        ]

    def _measures(self, now: _Round) -> list[tuple[Task, Slots]]:
        """Of each pair, the cluster that is in more pairs travels to the block of the other."""
        count, degrees = len(self.blocks), np.bincount(now.pairs.ravel())
        is_turned = degrees[now.pairs[:, 0]] < degrees[now.pairs[:, 1]]
        pairs = np.where(is_turned[:, None], now.pairs[:, ::-1], now.pairs)
        pairs = pairs[np.lexsort((pairs[:, 0], pairs[:, 0] % count))]
        sources, targets = (pairs % count).T
        pieces, runs = self._pieces(np.unique(pairs[sources != targets, 0]))
        run_of = np.zeros(count, np.intp)
        for number, run in enumerate(runs):
            run_of[run] = number
        groups = np.where(sources == targets, 0, run_of[sources]) * count + targets
        measures = []
        for at in filter(len, _by_block(groups, max(len(runs), 1) * count)):
            target = targets[at[0]]
            visitors = [pieces[source] for source in np.unique(sources[at]) if source != target]
            inputs, asked = [*self.blocks[target], *visitors], pairs[at]
            measures.append(
                (self.session.task(work.measure, *inputs, method=self.method, pairs=asked), asked)
            )
        return measures


def _is_search_due(now: _Round) -> bool:
    left = len(now.slots)
    return len(now.exhausted) > 0 and (
        len(now.exhausted) * _SEARCHING_SHARE >= left
        or len(now.keys) * _LEAST_YIELD < left
        or not len(now.pairs)
    )


def _by_block(slots: NDArray[Any], count: int) -> list[NDArray[np.intp]]:
    """For each block, the ascending positions of its slots."""
    blocks = (slots % count).astype(np.min_scalar_type(count))
    order = np.argsort(blocks, kind="stable")
    return np.split(order, np.searchsorted(blocks[order], np.arange(1, count)))
