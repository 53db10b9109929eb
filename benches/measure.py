"""The time and peak memory of one call.

A virtual machine may hand idle pages back to its host within seconds, and touching them again
then costs several times as much. So each side's workspace is touched and freed just before it
runs, and a peer that runs once pays no more for memory than a call that is repeated.
"""

import math
import mmap
import os
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import fastlinkage as fl
from tests.oracles import memory

# A call is not repeated once it has taken this long in all.
ENOUGH_SECONDS = 2.0
# Shorter calls are timed in loops of about this length.
LOOP_SECONDS = 0.03
# The idle threads of OpenBLAS and OpenMP spin for up to this long, and would slow the next side.
SPIN_SECONDS = 0.1


@dataclass(frozen=True)
class Measurement:
    answer: Any
    # The seconds of each run, in order.
    times: tuple[float, ...]
    # Both are None where the system does not count resident memory.
    extra_bytes: int | None
    process_bytes: int | None

    @property
    def seconds(self) -> float:
        return min(self.times)


def lend_numpys_kernels() -> None:
    """Gives each OpenBLAS that loads from now on the kernels that NumPy's has chosen.

    faiss brings an old one, which takes a newer CPU for one without AVX and runs ten times slower.
    """
    from threadpoolctl import threadpool_info

    for library in threadpool_info():
        if library["internal_api"] == "openblas" and "numpy" in library["filepath"]:
            os.environ["OPENBLAS_CORETYPE"] = library["architecture"]


def warm(n_bytes: int) -> None:
    if n_bytes and "SC_AVPHYS_PAGES" in getattr(os, "sysconf_names", ()):
        free = os.sysconf("SC_AVPHYS_PAGES") * mmap.PAGESIZE
        np.empty(min(n_bytes, free * 3 // 4), dtype=np.uint8)[:: mmap.PAGESIZE] = 1


@contextmanager
def thread_limit(n_threads: int | None) -> Iterator[None]:
    """Binds fastlinkage, and the OpenMP and BLAS libraries that are loaded."""
    with ExitStack() as stack:
        if n_threads is not None:
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(n_threads))
            stack.enter_context(fl.limits(n_threads=n_threads))
        yield


def _run_once(call: Callable[[Any], Any], data: Any, workspace: int) -> Measurement:
    time.sleep(SPIN_SECONDS)
    warm(workspace)
    before = memory.reset_peak() if memory.MEASURABLE else None
    start = time.perf_counter()
    answer = call(data)
    seconds = time.perf_counter() - start
    if before is None:
        return Measurement(answer, (seconds,), None, None)
    peak = memory.peak_bytes()
    return Measurement(answer, (seconds,), max(0, peak - before), peak)


def _time_again(call: Callable[[Any], Any], data: Any, loops: int) -> float:
    if loops > 1:
        return timeit.timeit(lambda: call(data), number=loops) / loops
    start = time.perf_counter()
    _freed_after_the_clock_stops = call(data)
    return time.perf_counter() - start


def measure(
    call: Callable[[Any], Any],
    data: Callable[[], Any],
    *,
    repeat: int,
    workspace: int = 0,
    reusable: bool = True,
) -> Measurement:
    """The answer and memory of the first run, and the times of up to `repeat` runs."""
    first = _run_once(call, data(), workspace)
    times, spent = [first.seconds], first.seconds
    for _ in range(repeat - 1):
        if spent > ENOUGH_SECONDS:
            break
        loops = math.ceil(LOOP_SECONDS / min(times)) if reusable else 1
        times.append(_time_again(call, data(), loops))
        spent += loops * times[-1]
    return replace(first, times=tuple(times))
