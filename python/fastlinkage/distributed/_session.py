"""Hands tasks to Dask, and keeps the caller's limits and progress while they run."""

from __future__ import annotations

import itertools
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias

from fastlinkage._runtime._limits import Call, Memory, Progress, limits, outside_any_call
from fastlinkage._runtime._messages import optional_import
from fastlinkage._runtime._queue import takes_turns

dask = optional_import("dask", "dask", "fastlinkage.distributed")
Callback = optional_import("dask.callbacks", "dask", "fastlinkage.distributed").Callback

Task: TypeAlias = Any  # a dask.delayed value

# The longest wait between two looks at a cluster's tasks.
_POLL_SECONDS = 0.05


class _Terms:
    """The limits of a task. Only in the caller's process can it be stopped midway."""

    def __init__(self, n_threads: int, max_memory: int | None, call: Call | None = None) -> None:
        self.n_threads, self.max_memory, self.call = n_threads, max_memory, call
        self.abandoned = threading.Event()

    def __reduce__(self) -> tuple[type[_Terms], tuple[int, int | None]]:
        return _Terms, (self.n_threads, self.max_memory)

    def is_set(self) -> bool:
        if self.call is not None:
            self.call.check()
        return self.abandoned.is_set()

    def run(self, function: Callable[..., Any], *inputs: Any) -> Any:
        with limits(self.n_threads, self.max_memory, cancel=self):  # type: ignore[arg-type]
            return takes_turns(function)(*inputs)


class Session:
    """One distributed call."""

    def __init__(self, call: Call, client: Any) -> None:
        if client is None:
            client = getattr(dask.base.get_scheduler(), "__self__", None)
            client = client if hasattr(client, "scheduler_info") else None
        elif not hasattr(client, "scheduler_info"):
            raise TypeError(f"client must be a dask.distributed.Client, but is {client!r}.")
        elif client.asynchronous:
            raise TypeError(
                "client is asynchronous, and this call would block its event loop. Make the call "
                "with asyncio.to_thread."
            )
        self.call, self.client = call, client
        self.terms = _Terms(call.n_threads or 1, call.max_memory, call)
        # Dask's lasting pool has no threads in a forked child, and would wait for them for ever.
        self.local: dict[str, ThreadPoolExecutor] = {}
        is_threaded = client is None and dask.base.get_scheduler() in (None, dask.threaded.get)
        if is_threaded and dask.config.get("pool", None) is None:
            workers = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
            self.local["pool"] = ThreadPoolExecutor(workers)

    def close(self) -> None:
        self.terms.abandoned.set()
        for pool in self.local.values():
            pool.shutdown(wait=False, cancel_futures=True)

    def task(self, function: Callable[..., Any], *inputs: Any, **constants: Any) -> Task:
        """`function` of the results of other tasks. Dask does not look into the constants."""
        name = f"fastlinkage-{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        work = partial(self.terms.run, partial(function, **constants))
        return dask.delayed(work, name=name, pure=False)(*inputs, dask_key_name=name)

    def reduce(
        self, function: Callable[..., Any], tasks: list[Task], fan_in: int, **constants: Any
    ) -> Task:
        """A tree of fixed shape, so that the order in which tasks end changes no bit."""
        while len(tasks) > 1:
            groups = (tasks[k : k + fan_in] for k in range(0, len(tasks), fan_in))
            tasks = [self.task(function, *group, **constants) for group in groups]
        return tasks[0]

    def keep(self, tasks: list[Task]) -> list[Task]:
        """Hold what several passes read on a cluster's workers. Locally it may not fit."""
        return tasks if self.client is None else list(self.client.persist(tasks))

    def hold(self, tasks: list[Task]) -> list[Task]:
        """Like `keep`, but also locally: for results that each depend on all earlier ones."""
        if self.client is not None:
            return self.keep(tasks)
        return [self.task(_held, value=value) for value in self.compute(tasks)]

    def compute(self, tasks: list[Task], steps: Sequence[Task] = ()) -> list[Any]:
        """The results of the tasks. `steps` are other tasks on the way, for the progress bar."""
        self.call.poll()
        if self.client is None:
            keys, done = {task.key for task in (*tasks, *steps)}, itertools.count(1)

            def after(key: object, *_: object) -> None:
                self.call.poll(next(done) / len(keys) if key in keys else 0)

            # Dask would leave out the caller's own, such as a profiler.
            callbacks = [*Callback.active, (None, None, None, after, None)]
            return list(dask.compute(*tasks, callbacks=callbacks, **self.local))
        futures = self.client.compute([*tasks, *(self.task(_passed, step) for step in steps)])
        try:
            with _worker_thread_freed():
                self._wait(futures)
            return list(self.client.gather(futures[: len(tasks)]))
        except BaseException:
            self.client.cancel(futures)
            raise

    def _wait(self, futures: list[Any]) -> None:
        pending = futures
        while pending := [future for future in pending if future.status != "finished"]:
            for future in pending:
                if future.status in ("error", "cancelled"):
                    future.result()
            self.call.poll(1 - len(pending) / len(futures))
            with suppress(TimeoutError):
                pending[0].exception(_POLL_SECONDS)  # waits for it, and fetches no result


@contextmanager
def _worker_thread_freed() -> Iterator[None]:
    """A call inside a task must not keep the thread that its own tasks need."""
    distributed: Any = sys.modules["distributed"]
    try:
        distributed.secede()
    except (ValueError, KeyError, AttributeError):  # not in a task, or one that has left already
        distributed = None
    try:
        yield
    finally:
        if distributed is not None:
            distributed.rejoin()


def _held(value: object) -> object:
    return value


def _passed(_: object) -> None:
    """Marks a step as done, without keeping its result alive."""


@contextmanager
def open_session(
    client: Any, n_threads: int | None, progress: Progress, max_memory: Memory = None
) -> Iterator[Session]:
    with Call(n_threads, progress, max_memory) as call, outside_any_call():
        session = Session(call, client)
        try:
            yield session
        finally:
            session.close()
