"""One method over many data sets.

The kernels release the interpreter's lock, so small sets run side by side, one to a thread. A set
that is a large part of the work runs first, with its part of the pool. No result depends on this,
because no method's result depends on its threads.
"""

from __future__ import annotations

import contextvars
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, TypeVar, overload

import numpy as np

from fastlinkage import _core
from fastlinkage._arguments._frames import declared_names
from fastlinkage._runtime import _queue
from fastlinkage._runtime._limits import Call, Memory, Progress, limits, outside_any_call
from fastlinkage._runtime._options import choice, is_iterable
from fastlinkage._runtime._seeds import RandomState, seed_of

T = TypeVar("T")

# Starting a thread takes about as long as clustering this many values.
_LEAST_SHARED_VALUES = 2000
_POLL_SECONDS = 0.05


@overload
def batch(
    function: Callable[..., T],
    datasets: Iterable[Any],
    *,
    on_error: Literal["raise"] = "raise",
    **kwargs: Any,
) -> list[T]: ...
@overload
def batch(
    function: Callable[..., T], datasets: Iterable[Any], *, on_error: str, **kwargs: Any
) -> list[T | Exception]: ...
def batch(
    function: Callable[..., Any],
    datasets: Iterable[Any],
    *,
    on_error: str = "raise",
    max_memory: Memory = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **kwargs: Any,
) -> list[Any]:
    """``[function(X, **kwargs) for X in datasets]``, on all threads.

    Parameters
    ----------
    function : callable
        Any method of this library, or a function of your own that calls some.
    datasets : iterable
        Each item is the first argument of one call. They may differ in shape and size.
    on_error : {"raise", "return"}
        Raise the error of the first set that has one, or put each error in its set's place and
        finish the rest. The message names the set, and ``error.dataset`` is its position. Ctrl-C,
        and the timeout and event of :func:`limits`, always end the whole batch.
    max_memory : int or str, optional
        One budget for all the calls that run at once. See :func:`limits`.
    n_threads : int, optional
        The threads of the whole batch.
    progress : bool or callable
        One bar, or one function of ``(done, total)``, for the whole batch.
    random_state : int, Generator or RandomState, optional
        An int is passed to every call. A generator gives each set a seed of its own.
    **kwargs
        Passed to every call.

    Returns
    -------
    list
        In the order of `datasets`.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> sets = [[[0], [1], [5]], [[2], [float("nan")]], [[0], [4]]]
    >>> first, second, third = fl.batch(fl.linkage, sets, method="average", on_error="return")
    >>> first[:, 2], third[:, 2]
    (array([1. , 4.5]), array([4.]))
    >>> second
    ValueError('Data set 1: y must contain only finite values, ...')
    """
    items = listed_sets(function, datasets, on_error)
    with limits(max_memory=max_memory), Call(n_threads, progress) as call, outside_any_call():
        seeds = seeds_for(random_state, len(items))
        run = _Run(call, lambda i: function(items[i], **kwargs, **seeds[i]), len(items), on_error)
        # Inside another call, helpers could wait for memory that this thread holds.
        threads = call.n_threads or _core.default_threads()
        shapes = [_shape(item) for item in items]
        if _queue.is_holding() or sum(map(math.prod, shapes)) < _LEAST_SHARED_VALUES:
            run.phase(range(len(items)), workers=1, width=threads)
        else:
            run.share([n * n * d for n, d in shapes], threads)
        if run.first_failure < len(items):
            raise run.results[run.first_failure]
        return run.results


def listed_sets(function: object, datasets: Iterable[Any], on_error: str) -> list[Any]:
    """Check the arguments that every kind of batch takes."""
    choice(on_error, "on_error", ("raise", "return"))
    if not callable(function):
        raise TypeError(f"function must be a method such as fl.linkage, but is {function!r}.")
    if isinstance(datasets, Mapping):
        raise TypeError("datasets must be a list of data sets, not a dict. Pass its .values().")
    if not is_iterable(datasets) or declared_names(datasets) is not None:
        raise TypeError(
            f"datasets must be a list of data sets, but is a {type(datasets).__name__}. Put it in "
            f"a list, or split it into groups."
        )
    return list(datasets)


def seeds_for(random_state: RandomState, count: int) -> list[dict[str, Any]]:
    """The `random_state` keyword of each call. Draws are made in order, before any work."""
    if random_state is None:
        return [{}] * count
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return [{"random_state": seed_of(random_state)} for _ in range(count)]
    seed_of(random_state)
    return [{"random_state": random_state}] * count


def name_the_set(error: Exception, index: int) -> Exception:
    if len(error.args) == 1 and str(error) == error.args[0]:
        error.args = (f"Data set {index}: {error}",)
    else:
        error.add_note(f"Data set {index} raised this.")
    vars(error)["dataset"] = index
    return error


def _shape(item: Any) -> tuple[int, int]:
    """Rows and columns, as a guess at the cost. A tuple of arguments goes by its first."""
    if type(item) is np.ndarray and item.ndim == 2:
        return item.shape[0], item.shape[1]
    if isinstance(item, tuple) and item and hasattr(item[0], "shape"):
        item = item[0]
    shape = getattr(item, "shape", None)
    if isinstance(shape, tuple) and shape and all(isinstance(size, int) for size in shape):
        if len(shape) > 1:
            return shape[0], shape[1]
        return math.isqrt(2 * shape[0]), 1  # a condensed vector
    if isinstance(item, list | tuple) and item:
        return len(item), len(item[0]) if isinstance(item[0], list | tuple | str) else 1
    return _LEAST_SHARED_VALUES, 1  # a key or a path, from which the function loads its data


class _Run:
    """What the threads of one batch share."""

    def __init__(self, call: Call, task: Callable[[int], Any], count: int, on_error: str) -> None:
        self.call, self.task, self.raises = call, task, on_error == "raise"
        self.results: list[Any] = [None] * count
        # Later sets are dropped, and earlier ones go on, so the error is that of a plain loop.
        self.first_failure = count
        self.stop: BaseException | None = None
        self._lock = threading.Lock()
        self._finished: list[int] = []
        self.next_poll = 0.0

    def share(self, costs: list[int], threads: int) -> None:
        """Run the sets from the largest down. Each gets about twice its share of the threads."""
        total = max(sum(costs), 1)

        def workers(index: int) -> int:
            count = total // (2 * costs[index] or 1) or 1
            # Counts are rounded down to powers of two, so that there are few phases.
            return threads if count >= threads else 1 << count.bit_length() - 1

        order = sorted(range(len(costs)), key=costs.__getitem__, reverse=True)
        for count, group in itertools.groupby(order, workers):
            indices = list(group)
            self.phase(indices, min(count, len(indices)), threads // min(count, len(indices)))

    def phase(self, indices: Iterable[int], workers: int, width: int) -> None:
        """Run these sets on the caller and its helpers, each call with `width` threads."""
        queue, helpers = iter(indices), []
        try:
            for _ in range(workers - 1):
                work = (self._work, queue, _Seat(self, is_caller=False), width)
                helper = threading.Thread(target=contextvars.copy_context().run, args=work)
                try:
                    helper.start()
                except RuntimeError:  # the system has no more threads
                    break
                helpers.append(helper)
            self._work(queue, _Seat(self, is_caller=True), width)
            for helper in helpers:
                while helper.is_alive() and self.stop is None:
                    helper.join(_POLL_SECONDS)
                    self.poll()
        except BaseException as error:
            self._end(error)
        for helper in helpers:
            helper.join()
        if self.stop is not None:
            raise self.stop

    def poll(self) -> None:
        """Report progress and look at the limits. Only the caller's thread does."""
        if self.stop is None and time.monotonic() >= self.next_poll:
            try:
                self.call.poll(len(self._finished) / len(self.results))
            except BaseException as error:
                self._end(error)
            self.next_poll = time.monotonic() + _POLL_SECONDS

    def _end(self, error: BaseException) -> None:
        with self._lock:
            self.stop = self.stop or error

    def _work(self, queue: Iterator[int], seat: _Seat, width: int) -> None:
        try:
            with limits(n_threads=width, cancel=seat):  # type: ignore[arg-type]
                for seat.index in queue:
                    if not seat.is_set():
                        self._attempt(seat.index)
                    elif self.stop is not None:
                        return
        except BaseException as error:
            self._end(error)

    def _attempt(self, index: int) -> None:
        try:
            self.results[index] = self.task(index)
        except Exception as error:
            self.call.check()
            self.results[index] = name_the_set(error, index)
            if self.raises:
                with self._lock:
                    self.first_failure = min(self.first_failure, index)
        self._finished.append(index)


class _Seat:
    """The cancel event of one thread's calls. The kernels look at it several times a second."""

    def __init__(self, run: _Run, *, is_caller: bool) -> None:
        self.run, self.is_caller, self.index = run, is_caller, 0
        self._thread = threading.get_ident()

    def is_set(self) -> bool:
        run = self.run
        is_due = self.is_caller and time.monotonic() >= run.next_poll
        if is_due and threading.get_ident() == self._thread:
            run.poll()
        return run.stop is not None or self.index > run.first_failure
