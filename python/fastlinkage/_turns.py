"""Calls that run at once take turns at the memory.

Calls with the same `max_memory` share it, and all calls share the default budget. A call claims its
peak need before it allocates, and keeps the claim until it ends. It waits while that would exceed
either budget, and is never overtaken by a call that would delay it. Waiting changes no route.

A call whose need grows comes before those that hold nothing. When every holder waits for more, the
oldest goes on: only then is a budget exceeded, by what the others already hold. To keep that rare,
a call that has claimed a copy of its input but not yet its working memory counts as a whole budget.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable

# Well within the half second in which a call must stop.
_POLL_SECONDS = 0.02


class Claim:
    """The bytes that one call has been granted, and while it waits those that it wants."""

    __slots__ = ("budget", "granted", "is_preparing", "thread", "wanted")

    def __init__(self, budget: int | None) -> None:
        self.budget = budget
        self.thread = threading.get_ident()
        self.granted = self.wanted = 0
        self.is_preparing = False


class _Ledger:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.claims: dict[Claim, None] = {}  # in order of arrival


_ledger = _Ledger()
if hasattr(os, "register_at_fork"):
    # The other threads' calls do not exist in a child, and one of them may have held the lock.
    os.register_at_fork(after_in_child=lambda: _Ledger.__init__(_ledger))


def acquire(
    claim: Claim, n_bytes: int, shared: int, poll: Callable[[], object], *, is_preparing: bool
) -> None:
    """Raise the claim to `n_bytes`. `shared` is the default budget. `poll` may end the wait."""
    while True:
        with _ledger.changed:
            _ledger.claims[claim] = None
            claim.wanted = n_bytes
            if n_bytes <= claim.granted or _may_go(claim, shared):
                claim.granted, claim.wanted = max(claim.granted, n_bytes), 0
                claim.is_preparing = is_preparing
                _ledger.changed.notify_all()
                return
            _ledger.changed.wait(_POLL_SECONDS)
        poll()


def release(claim: Claim) -> None:
    with _ledger.changed:
        _ledger.claims.pop(claim, None)
        _ledger.changed.notify_all()


def is_holding() -> bool:
    """Whether this thread is inside a call that others may be waiting for."""
    with _ledger.changed:
        return any(claim.thread == threading.get_ident() for claim in _ledger.claims)


def _may_go(claim: Claim, shared: int) -> bool:
    everyone = list(_ledger.claims)
    if claim.budget is not None:
        peers = [other for other in everyone if other.budget == claim.budget]
        if not _has_room(claim, peers, claim.budget):
            return False
    return _has_room(claim, everyone, max(shared, claim.budget or 0))


def _has_room(claim: Claim, sharers: list[Claim], budget: int) -> bool:
    # By thread, because a metric or a progress function may make a call inside a call.
    holders = {other.thread for other in _ledger.claims if other.granted}
    # A waiting call cannot go on before the one inside it, which therefore takes its place.
    stalled = {other.thread: other for other in _ledger.claims if other.wanted}
    line = [other for other in stalled.values() if other in sharers]
    line.sort(key=lambda other: other.thread not in holders)
    ahead = line[: line.index(claim) + 1]
    if len(ahead) == 1 and all(other.thread in stalled for other in sharers if other.granted):
        return True

    def counted(other: Claim) -> int:
        if other.is_preparing and claim.thread not in holders:
            return other.budget or budget
        return other.wanted if other in ahead else other.granted

    return sum(map(counted, sharers)) <= budget
