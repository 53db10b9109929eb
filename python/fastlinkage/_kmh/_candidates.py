"""The partitions that the default variant chooses among, and the merit of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlinkage._kmh._members import Array, Member, agreements, mean_to_others
from fastlinkage._partition._kmeans import Labels
from fastlinkage._runtime._limits import Call

# The powers in the merit, and the leak below which all are much alike. docs/kmh.md says on which
# sets they were chosen.
_LEAK_POWER, _FLAT_BALANCE_POWER, _SEARCH_POWER = 3, 1 / 4, 2 / 3
_SMALL_LEAK = 0.02


class Tree(NamedTuple):
    """A member, and at index K two shares of the links, when it is cut into K groups."""

    member: Member
    crossing: Array  # those that join two groups
    balance: Array  # those that would, if their ends were paired at random


class Candidate(NamedTuple):
    """An ensemble that is cut into k groups."""

    merit: float
    k: int
    stability: float
    leak: float
    leader: int  # the member that agrees best with the others
    merits: Array  # as each member would judge it, by its own agreement with the others


def measure_cuts(member: Member, links: Array) -> Tree:
    """`links` is symmetric, and holds the share of all links for each pair of cells."""
    k, order = len(links), np.argsort(member.places)
    links = links[np.ix_(order, order)]
    # The least K that parts two places is the least at which a group starts between them.
    is_later = np.arange(k)[:, None] < np.arange(k)
    parted = np.minimum.accumulate(np.where(is_later, member.starts, k + 1), axis=1).ravel()

    def share(pairs: Array) -> Array:
        shares: Array = 2.0 * np.bincount(parted, pairs.ravel())[: k + 1].cumsum()
        return shares

    totals = links.sum(axis=1)
    return Tree(member, share(links), share(np.outer(totals, totals)))


def _leaks_and_balances(trees: Sequence[Tree], most: int) -> tuple[Array, Array]:
    """At each index K, over the members that have K cells. They are NaN if there is none."""
    crossing, balances, counts = np.zeros((3, max(most, *(len(tree.balance) for tree in trees))))
    for tree in trees:
        able = slice(len(tree.balance))
        crossing[able] += tree.crossing
        balances[able] += tree.balance
        counts[able] += 1
    with np.errstate(invalid="ignore"):
        return np.minimum(crossing / balances, 1), balances / counts


def best_candidate(
    call: Call, trees: Sequence[Tree], k_values: Labels, rows: Labels, is_flat: bool, to_beat: float
) -> tuple[Candidate, Labels] | None:
    """The best K if its merit is above `to_beat`, and the K that each member favours.

    The members are compared on `rows`.
    """
    leaks, balances = _leaks_and_balances(trees, k_values[-1] + 2)
    leak, balance = leaks[k_values], balances[k_values]
    qualities = (1 - leak) ** _LEAK_POWER * balance ** (_FLAT_BALANCE_POWER if is_flat else 1)
    if is_flat and len(k_values) > 1:
        # Any cut of flat data leaks little, so K must also show by what the next cut would add.
        rises = (leaks[k_values + 1] + _SMALL_LEAK) / (leak + _SMALL_LEAK)
        qualities *= np.nan_to_num(rises, nan=1)
    elif len(k_values) > 1:
        # Across values of K the balance varies widely, and would outweigh the stability.
        qualities **= _SEARCH_POWER
    members = [tree.member for tree in trees]
    cells = [member.labels[rows] for member in members]
    found: list[Candidate] = []
    best = None
    for at in np.argsort(-qualities, kind="stable"):
        if not qualities[at] > to_beat:  # no stability is above 1
            break
        k = int(k_values[at])
        able = [index for index, member in enumerate(members) if len(member.places) >= k]
        partitions = [members[index].groups(k).take(cells[index]) for index in able]
        means, merits = mean_to_others(agreements(call, partitions)), np.full(len(members), -1.0)
        merits[able] = means * qualities[at]
        stability, leader = float(means.mean()), able[int(means.argmax())]
        merit = stability * qualities[at]
        found.append(Candidate(merit, k, stability, leak[at], leader, merits))
        if merit > to_beat:
            best, to_beat = found[-1], merit
    if best is None:
        return None
    return best, np.take([one.k for one in found], np.argmax([one.merits for one in found], axis=0))
