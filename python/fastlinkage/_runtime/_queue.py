"""Calls that run at once take turns at the memory.

Calls with the same `max_memory` share it, and all calls share the default budget. A call claims its
need before it allocates, and keeps the claim until it ends. It waits while that would exceed either
budget. One that holds nothing yet passes nobody whom it would delay. Waiting changes no route.

A need may grow, so all the holders may be waiting for each other. The youngest then gives way: it
drops what it holds, and starts again with the need that it now knows. The oldest never does, so
every call ends. Calls that cannot start again run together only if their whole budgets fit.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

from fastlinkage._runtime._seeds import Seed, seed_of

P = ParamSpec("P")
R = TypeVar("R")

# Well within the half second in which a call must stop.
_POLL_SECONDS = 0.02


class Attempt:
    """The arguments of a function that `takes_turns`, and what its earlier starts came to."""

    __slots__ = ("args", "done", "kwargs", "need")

    def __init__(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.args, self.kwargs = args, kwargs
        self.need = self.done = 0

    def can_repeat(self) -> bool:
        return not any(isinstance(value, Iterator) for value in (*self.args, *self.kwargs.values()))


class _GiveWay(BaseException):
    """Unwinds to the `Attempt` that it carries, also through a function of the caller's."""


class _Current(threading.local):
    attempt: Attempt | None = None


current = _Current()


def takes_turns(function: Callable[P, R]) -> Callable[P, R]:
    """Let a function start again. It must not write to its input before its last claim."""

    @functools.wraps(function)
    def taking_turns(*args: P.args, **kwargs: P.kwargs) -> R:
        if hasattr(generator := kwargs.get("random_state"), "bytes"):
            kwargs["random_state"] = Seed(seed_of(generator))  # type: ignore[arg-type]
        outer, current.attempt = current.attempt, (attempt := Attempt(args, kwargs))
        try:
            while True:
                try:
                    return function(*args, **kwargs)
                except _GiveWay as signal:
                    if signal.args[0] is not attempt:
                        raise
        finally:
            current.attempt = outer

    return taking_turns


class Claim:
    """The bytes that one call has been granted, and while it waits those that it wants."""

    __slots__ = ("attempt", "budget", "granted", "thread", "wanted")

    def __init__(self, budget: int | None, attempt: Attempt | None) -> None:
        self.budget = budget
        self.attempt = attempt if attempt is not None and attempt.can_repeat() else None
        self.thread = threading.get_ident()
        self.granted = self.wanted = 0


class _Ledger:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.claims: dict[Claim, None] = {}  # in order of arrival


_ledger = _Ledger()
if hasattr(os, "register_at_fork"):
    # The other threads' calls do not exist in a child, and one of them may have held the lock.
    os.register_at_fork(after_in_child=lambda: _Ledger.__init__(_ledger))


def acquire(claim: Claim, n_bytes: int, shared: int, poll: Callable[[], object]) -> None:
    """Raise the claim to `n_bytes`. `shared` is the default budget. `poll` may end the wait."""
    if claim.attempt is not None and claim.attempt.need and not is_holding():
        n_bytes = max(n_bytes, min(claim.attempt.need, claim.budget or shared))
    if n_bytes <= claim.granted:
        return
    while True:
        with _ledger.changed:
            _ledger.claims[claim] = None
            claim.wanted = n_bytes
            queue = _Queue(shared)
            if queue.may_go(claim):
                claim.granted, claim.wanted = n_bytes, 0
                _ledger.changed.notify_all()
                return
            if queue.must_give_way(claim):
                raise _giving_way(queue.holders[claim.thread].attempt)
            _ledger.changed.wait(_POLL_SECONDS)
        poll()


def release(claim: Claim) -> None:
    with _ledger.changed:
        _ledger.claims.pop(claim, None)
        _ledger.changed.notify_all()


def is_holding() -> bool:
    """Whether this thread is inside a call that others may be waiting for."""
    with _ledger.changed:
        return bool(_own_claims())


def _own_claims() -> list[Claim]:
    return [claim for claim in _ledger.claims if claim.thread == threading.get_ident()]


def _giving_way(attempt: Attempt | None) -> BaseException:
    if attempt is None:
        return MemoryError(
            "Calls inside other calls are waiting for each other's memory. Give each the "
            "max_memory of the call that it is inside."
        )
    attempt.need = sum(max(claim.granted, claim.wanted) for claim in _own_claims())
    return _GiveWay(attempt)


class _Queue:
    """The ledger at one moment. It goes by thread, since a metric may make a call inside a call."""

    def __init__(self, shared: int) -> None:
        self.shared, self.claims = shared, list(_ledger.claims)
        # The outermost claim of each thread that holds, and the innermost of each that waits.
        self.holders = {claim.thread: claim for claim in reversed(self.claims) if claim.granted}
        self.waiting = {claim.thread: claim for claim in self.claims if claim.wanted}

    def may_go(self, claim: Claim) -> bool:
        return all(self._has_room(claim, *group) for group in self._groups(claim))

    def must_give_way(self, claim: Claim) -> bool:
        """Whether it waits only for older holders, of which none can go on."""

        def is_stuck_and_older(thread: int) -> bool:
            is_stuck = thread in self.waiting and not self.may_go(self.waiting[thread])
            return is_stuck and self._rank(thread) < self._rank(claim.thread)

        return claim.thread in self.holders and any(
            all(map(is_stuck_and_older, self._other_holders(claim, sharers)))
            for sharers, budget in self._groups(claim)
            if not self._has_room(claim, sharers, budget)
        )

    def _rank(self, thread: int) -> tuple[bool, int]:
        outermost = self.holders[thread]
        return outermost.attempt is not None, self.claims.index(outermost)

    def _groups(self, claim: Claim) -> Iterator[tuple[list[Claim], int]]:
        """Each budget that binds a claim, and those who share it."""
        if claim.budget is not None:
            yield [other for other in self.claims if other.budget == claim.budget], claim.budget
        yield self.claims, max(self.shared, claim.budget or 0)

    def _other_holders(self, claim: Claim, sharers: list[Claim]) -> set[int]:
        return {other.thread for other in sharers if other.granted} - {claim.thread}

    def _has_room(self, claim: Claim, sharers: list[Claim], budget: int) -> bool:
        ahead = [claim]
        if claim.thread not in self.holders:
            line = [other for other in self.waiting.values() if other in sharers]
            line.sort(key=lambda other: other.thread not in self.holders)
            ahead = line[: line.index(claim) + 1]
            if claim.attempt is None:
                fixed = [c for c in sharers if c in self.holders.values() and c.attempt is None]
                if fixed and sum(c.budget or budget for c in (*fixed, claim)) > budget:
                    return False
        # Alone, a call always goes: it cannot wait for the one that it is inside.
        if ahead == [claim] and not self._other_holders(claim, sharers):
            return True
        return sum(other.wanted if other in ahead else other.granted for other in sharers) <= budget
