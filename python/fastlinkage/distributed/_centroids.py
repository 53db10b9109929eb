"""The workers' tasks in the rounds of linkage: on blocks of centroids, and on their shortlists.

Tasks never change their inputs, so Dask can repeat any of them after a worker has died.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlinkage import _core
from fastlinkage._runtime._limits import Call
from fastlinkage.distributed._blocks import aligned

Slots = NDArray[np.uint32]
Reals = NDArray[np.float64]


class Centroids(NamedTuple):
    """Some clusters, in ascending order of their slots. A spread is a mean squared radius."""

    slots: Slots
    points: Reals
    masses: Reals
    spreads: Reals


class Shortlists(NamedTuple):
    """A row of neighbours, and a row of their keys, for each of some clusters."""

    slots: Slots
    neighbors: Slots
    keys: Reals


class Merges(NamedTuple):
    """In each row the cluster in the first slot joins that in the second."""

    ends: Slots
    masses: Reals


@contextmanager
def _reading(*parts: Centroids) -> Iterator[tuple[Call, list[Centroids]]]:
    with Call() as call:
        call.hold(sum(part.points.nbytes for part in parts))
        yield call, [Centroids._make(aligned(values) for values in part) for part in parts]


def _places(slots: Slots, among: Slots) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places, in each of two ascending arrays, of the slots that they share."""
    places = np.searchsorted(among, slots)
    shared = np.flatnonzero(places < len(among))
    shared = shared[among[places[shared]] == slots[shared]]
    return shared, places[shared]


def _copy(call: Call, source: Centroids, target: Centroids) -> None:
    """Give the target the source's values for the slots that both have."""
    rows, places = _places(source.slots, target.slots)
    target.masses[places], target.spreads[places] = source.masses[rows], source.spreads[rows]
    _core.copy_rows(call, aligned(source.points), rows, target.points, places)


def selected(*parts: Centroids, slots: Slots) -> Centroids:
    """The clusters in these slots, each from the last part that has it."""
    count, width = len(slots), parts[0].points.shape[1]
    with Call() as call:
        call.hold(8 * count * width + sum(part.points.nbytes for part in parts))
        call.reserve(0)
        chosen = Centroids(slots, np.empty((count, width)), np.empty(count), np.empty(count))
        for part in parts:
            _copy(call, part, chosen)
    return chosen


def merged(
    *parts: Centroids, method: str, merges: Merges, slots: Slots, masses: Reals
) -> Centroids:
    """The clusters in these slots after the merges."""
    changed = selected(*parts, slots=np.unique(merges.ends))
    rows = np.searchsorted(changed.slots, merges.ends).astype(np.uint32)
    with Call() as call:
        shares = aligned(merges.masses)
        _core.merge_centroids(call, method, changed.points, changed.spreads, rows, shares)
    return selected(*parts, changed, slots=slots)._replace(masses=masses)


def _shortlists(slots: Slots, found: tuple[Slots, Reals]) -> Shortlists:
    return Shortlists(slots, found[0].reshape(len(slots), -1), found[1].reshape(len(slots), -1))


def search_pair(*pair: Centroids, method: str, k: int, limit: float) -> Shortlists:
    """Each cluster's nearest among those of both blocks, with keys below the limit."""
    slots = np.sort(np.concatenate([block.slots for block in pair]))
    with _reading(selected(*pair, slots=slots)) as (call, (union,)):
        call.hold(union.points.nbytes)
        return _shortlists(slots, _core.nearest_in_block(call, method, union, None, k, limit))


def search(*parts: Centroids, method: str, k: int, limit: float) -> Shortlists:
    """The nearest in the first part, for the clusters of all the others."""
    with _reading(*parts) as (call, (block, *seekers)):
        slots = np.concatenate([part.slots for part in seekers])
        return _shortlists(slots, _core.nearest_in_block(call, method, block, seekers, k, limit))


def lists_of_block(lists: Shortlists, block: int, count: int) -> Shortlists:
    is_wanted = lists.slots % count == block
    return Shortlists(lists.slots[is_wanted], lists.neighbors[is_wanted], lists.keys[is_wanted])


def pooled(*parts: Shortlists, k: int) -> Shortlists:
    """One list for each cluster, from its lists among several blocks."""
    slots = parts[0].slots
    with Call() as call:
        lists = [(aligned(part.neighbors), aligned(part.keys)) for part in parts]
        return _shortlists(slots, _core.pool_lists(call, lists, len(slots), k))


def measure(*parts: Centroids, method: str, pairs: Slots) -> Reals:
    """The keys of some pairs, with each cluster from the last part that has it."""
    with _reading(*parts) as (call, readable):
        return _core.keys_of_pairs(call, method, readable, aligned(pairs))


def merge_all(block: Centroids, method: str) -> tuple[Slots, Reals]:
    """The ends and the keys of the merges that leave one cluster."""
    with _reading(block) as (call, (block,)):
        return _core.merge_block(call, method, block)
