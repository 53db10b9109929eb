"""The limits of a call: threads, memory, time and cancellation, and its progress."""

from __future__ import annotations

import math
import numbers
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

from fastlinkage import _core
from fastlinkage._runtime import _queue
from fastlinkage._runtime._messages import optional_import
from fastlinkage._runtime._options import integer, is_number, number, to_float

Progress = bool | Callable[[int, int], object] | None
Memory = int | float | str | None

_PROGRESS_STEPS = 1000
_MOST_BYTES = 2**63


class Cancelled(Exception):
    """The ``cancel`` event of :func:`limits` was set."""


class _Limits(NamedTuple):
    n_threads: int | None = None
    max_memory: int | None = None
    deadline: float = math.inf
    events: tuple[threading.Event, ...] = ()


_UNLIMITED = _Limits()
_current = ContextVar("fastlinkage.limits", default=_UNLIMITED)


def is_unlimited() -> bool:
    """Whether a brief call on one thread may ignore the limits: no budget, and no stop is due."""
    outer = _current.get()
    if outer is _UNLIMITED:
        return True
    for event in outer.events:
        if event.is_set():
            return False
    return outer.max_memory is None and time.monotonic() < outer.deadline


def _bytes(max_memory: object) -> int:
    size = math.nan
    if isinstance(max_memory, str):
        pattern = r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*"
        if match := re.fullmatch(pattern, max_memory.lower()):
            power = "kmgt".index(match[2]) + 1 if match[2] else 0
            size = round(min(float(match[1]) * (1024 if match[3] else 1000) ** power, _MOST_BYTES))
    elif is_number(max_memory):
        size = min(to_float(max_memory), _MOST_BYTES)
    if not size >= 1:
        raise (ValueError if isinstance(max_memory, str) or is_number(max_memory) else TypeError)(
            f'max_memory must be a positive number of bytes, or a size such as "2GB" or "512MiB", '
            f"but is {max_memory!r}."
        )
    return int(size)


def _threads(n_threads: object) -> int:
    return integer(n_threads, "n_threads", least=1, hint="Pass None to use every CPU.")


@contextmanager
def limits(
    n_threads: int | None = None,
    max_memory: Memory = None,
    timeout: float | None = None,
    cancel: threading.Event | None = None,
) -> Iterator[None]:
    """Set limits for every call inside a ``with`` block.

    The limits live in a context variable, so they follow an asyncio task and do not bind other
    threads. Blocks nest: an inner one replaces the threads and the memory that it names, and
    stays under the outer timeout and event. A call's own arguments come first.

    Parameters
    ----------
    n_threads : int, optional
        The most threads that a call uses, its caller's included. By default
        ``FASTLINKAGE_NUM_THREADS``, then ``OMP_NUM_THREADS``, then the CPUs allowed.
    max_memory : int or str, optional
        What a call may allocate, in bytes or as ``"2GB"``. Its input does not count. By default
        half of the machine's, the container's or the process's limit, whichever is least.
        Calls that run at once with the same value share it, and wait for their turn.
    timeout : float, optional
        Seconds from the start of the block, after which calls raise `TimeoutError`.
    cancel : threading.Event, optional
        Once it is set, calls raise :class:`Cancelled`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> with fl.limits(n_threads=2, max_memory="1GB", timeout=60):
    ...     fl.pdist([[0, 0], [3, 4]])
    array([5.])
    """
    inner = _current.get()
    if n_threads is not None:
        inner = inner._replace(n_threads=_threads(n_threads))
    if max_memory is not None:
        inner = inner._replace(max_memory=_bytes(max_memory))
    if timeout is not None:
        deadline = time.monotonic() + number(timeout, "timeout", least=0, finite=False)
        inner = inner._replace(deadline=min(deadline, inner.deadline))
    if cancel is not None:
        if not callable(getattr(cancel, "is_set", None)):
            raise TypeError(f"cancel must be a threading.Event, but is {cancel!r}.")
        inner = inner._replace(events=(*inner.events, cancel))
    token = _current.set(inner)
    try:
        yield
    finally:
        _current.reset(token)


class _Running(threading.local):
    call: Call | None = None


_running = _Running()


def running_call() -> Call | None:
    """The innermost call that this thread is inside."""
    return _running.call


@contextmanager
def outside_any_call() -> Iterator[None]:
    """For a call that only runs others: what they convert must not count as its own."""
    outer, _running.call = _running.call, None
    try:
        yield
    finally:
        _running.call = outer


class Call:
    """One public call: its limits and its progress. Every kernel of the core takes it first."""

    __slots__ = (
        "_attempt",
        "_bar",
        "_claim",
        "_done",
        "_limits",
        "_outer",
        "_report",
        "_span",
        "frames",
        "held",
        "max_memory",
        "n_threads",
    )

    def __init__(
        self, n_threads: int | None = None, progress: Progress = False, max_memory: Memory = None
    ) -> None:
        self._limits = outer = _current.get()
        self.n_threads = outer.n_threads if n_threads is None else _threads(n_threads)
        self.max_memory = outer.max_memory if max_memory is None else _bytes(max_memory)
        self.held = 0
        # The names of the columns of each argument that came as a data frame.
        self.frames: dict[str, tuple[object, ...]] = {}
        self._claim: _queue.Claim | None = None
        self._attempt = _queue.current.attempt
        self._span = (0.0, 1.0)
        self._done = 0 if self._attempt is None else self._attempt.done
        self._bar: Any = None
        self._report: Callable[[int, int], object] | None = None
        if progress is False or progress is None:
            return
        if callable(progress):
            self._report = progress
        elif isinstance(progress, numbers.Integral) or type(progress).__name__.startswith("bool"):
            self._report = self._draw if progress else None
        else:
            raise TypeError(
                f"progress must be True, False or a function of (done, total), but is {progress!r}."
            )

    def __enter__(self) -> Self:
        if self._report is not None:
            self.poll()
        elif self._limits is not _UNLIMITED:
            self.check()
        self._outer, _running.call = _running.call, self
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, _: object) -> None:
        _running.call = self._outer
        if self.frames and isinstance(error, ValueError | TypeError):
            self._name_columns(error)
        self.release()
        if self._report is not None and kind is None:
            self._report(_PROGRESS_STEPS, _PROGRESS_STEPS)
        elif self._report is not None and self._attempt is not None:
            self._attempt.done = self._done  # if it starts again, its progress does not go back
        if self._bar is not None:
            self._bar.close()

    def _name_columns(self, error: Exception) -> None:
        """Errors give a column by its position. That of a frame also gets its name."""
        text = str(error)
        about = [names for key, names in self.frames.items() if re.search(rf"\b{key}\b", text)]
        if not about or error.args != (text,):
            return

        def named(match: re.Match[str]) -> str:
            position, names = int(match[1]), about[0]
            has_name = position < len(names) and names[position] != position
            return f"{match[0]} ({names[position]!r})" if has_name else match[0]

        error.args = (re.sub(r"\b[Cc]olumn (\d+)\b(?! \()", named, text),)

    def _draw(self, done: int, total: int) -> None:
        if self._bar is None:
            tqdm = optional_import("tqdm.auto", "progress", "progress=True").tqdm
            self._bar = tqdm(total=total, bar_format="{l_bar}{bar}| {elapsed}<{remaining}")
        self._bar.update(done - self._bar.n)

    def stage(self, start: float, end: float) -> None:
        """Let the kernels that follow fill this stretch of the progress, from 0 to 1."""
        self._span = (start, end)
        self.poll()

    def poll(self, share: float = 0.0) -> bool:
        """Report this share of the stage as done, and raise if the call must stop.

        Returns whether anything, Ctrl-C included, could come of polling again.
        """
        self.check()
        if self._report is not None:
            start, end = self._span
            done = int((start + share * (end - start)) * _PROGRESS_STEPS)
            self._done = max(self._done, min(done, _PROGRESS_STEPS - 1))
            self._report(self._done, _PROGRESS_STEPS)
            return True
        is_main = threading.current_thread() is threading.main_thread()
        return is_main or bool(self._limits.events) or self._limits.deadline < math.inf

    def check(self) -> None:
        """Raise if the call must stop. Unlike `poll`, any thread may ask."""
        for event in self._limits.events:
            if event.is_set():
                raise Cancelled("The cancel event of fastlinkage.limits() was set.")
        if time.monotonic() >= self._limits.deadline:
            raise TimeoutError("The timeout of fastlinkage.limits() has passed.")

    def hold(self, n_bytes: int) -> None:
        """Count an array that Python is about to allocate against the budget, or refuse it."""
        # A small array cannot hurt. Leaving it to the kernel's own plan lets the refusal state
        # the need of the whole call.
        if n_bytes >= _core.UNQUERIED_BYTES:
            self.reserve(n_bytes)
        self.held += n_bytes

    def release(self) -> None:
        """Give the call's memory up to those that wait."""
        if self._claim is not None:
            _queue.release(self._claim)
            self._claim = None

    def admit(self, n_bytes: int, shared: int) -> None:
        """Wait until the call may have this much in all. The core asks, once it knows it fits."""
        if self._claim is None:
            self._claim = _queue.Claim(self.max_memory, self._attempt)
        _queue.acquire(self._claim, n_bytes, shared, self.poll)

    def reserve(self, n_bytes: int) -> None:
        """Raise `MemoryError` unless this much more fits the budget and, in its turn, is free."""
        _core.reserve(self, min(n_bytes, _MOST_BYTES))
