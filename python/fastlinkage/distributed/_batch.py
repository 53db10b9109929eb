"""One method over many data sets, on Dask's workers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from fastlinkage._batch import listed_sets, name_the_set, seeds_for
from fastlinkage._runtime._limits import Call, Memory, Progress
from fastlinkage._runtime._seeds import RandomState
from fastlinkage.distributed._session import Task, dask, open_session

# A task costs Dask about a millisecond, so small sets travel together, up to this many values.
_TASK_VALUES = 100_000
# Even a small batch is cut into this many tasks, to give several workers a part.
_LEAST_TASKS = 32


def batch(
    function: Callable[..., Any],
    datasets: Iterable[Any],
    *,
    on_error: str = "raise",
    max_memory: Memory = None,
    client: Any = None,
    n_threads: int | None = None,
    progress: Progress = False,
    random_state: RandomState = None,
    **kwargs: Any,
) -> list[Any]:
    """:func:`fastlinkage.batch` on Dask's workers.

    A data set may also be a Dask array, a delayed value or a future, and is then never sent through
    the client. Each must fit one worker. An error is raised once all sets have been tried.

    Examples
    --------
    >>> import fastlinkage as fl
    >>> trees = fl.distributed.batch(fl.linkage, [[[0], [1], [5]], [[0], [4]]], method="average")
    >>> [Z[-1, 2].item() for Z in trees]
    [4.5, 4.0]
    """
    items = listed_sets(function, datasets, on_error)
    seeds = seeds_for(random_state, len(items))
    with open_session(client, n_threads, progress, max_memory) as session:
        work = partial(function, **kwargs)
        tasks: list[Task] = []
        for group in _groups(items):
            sets = [_as_input(items[index]) for index in group]
            own_seeds = [seeds[index] for index in group]
            tasks.append(session.task(_run_sets, *sets, work=work, indices=group, seeds=own_seeds))
        outcomes = [outcome for part in session.compute(tasks) for outcome in part]
        for has_failed, result in outcomes:
            if has_failed and on_error == "raise":
                raise result
    return [result for _, result in outcomes]


def _is_remote(item: object) -> bool:
    return dask.is_dask_collection(item) or type(item).__module__.startswith("distributed.")


class _Sealed:
    """Keeps Dask from searching a list for tasks, or reading a string as a key."""

    def __init__(self, item: object) -> None:
        self.item = item


def _as_input(item: object) -> object:
    return item if _is_remote(item) else _Sealed(item)


def _groups(items: list[Any]) -> list[list[int]]:
    """Runs of sets for one task each. A set that is elsewhere has its own."""
    groups: list[list[int]] = []
    values, most = _TASK_VALUES, -(-len(items) // _LEAST_TASKS)
    for index, item in enumerate(items):
        size = _TASK_VALUES + 1 if _is_remote(item) else getattr(item, "size", 0)
        values += size if isinstance(size, int) else 0
        if not groups or values > _TASK_VALUES or len(groups[-1]) == most:
            groups.append([])
            values = size if isinstance(size, int) else 0
        groups[-1].append(index)
    return groups


def _run_sets(
    *sets: Any, work: Callable[..., Any], indices: list[int], seeds: list[dict[str, Any]]
) -> list[tuple[bool, Any]]:
    outcomes: list[tuple[bool, Any]] = []
    for item, index, seed in zip(sets, indices, seeds, strict=True):
        try:
            outcomes.append((False, work(item.item if isinstance(item, _Sealed) else item, **seed)))
        except Exception as error:
            Call().check()
            outcomes.append((True, name_the_set(error, index)))
    return outcomes
