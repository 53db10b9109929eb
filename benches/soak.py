"""Mix valid, invalid and cancelled calls on many threads that share a small memory budget.

It fails on a wrong result, on a call that hangs, and on resident memory that grows. It needs Linux.
"""

import argparse
import faulthandler
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import fastlinkage as fl
from tests.oracles import memory, shapes

# Two of the largest calls do not fit together, so there is always a queue.
BUDGET = "60MB"
HANG_SECONDS = 60
SAMPLE_SECONDS = 0.25
# Between the least resident memory of the second quarter of the run and that of the last.
MOST_GROWTH = 10_000_000

Job = Callable[[np.ndarray], Any]
JOBS: dict[str, Job] = {
    "single": fl.single,
    "ward": fl.ward,
    "centroid": fl.centroid,
    "average": lambda X: fl.linkage(X, "average", "cityblock"),
    "condensed": lambda X: fl.complete(fl.pdist(X[:1500])),
    "cut": lambda X: fl.cut_tree(fl.ward(X), [2, 7]),
    "kmeans": lambda X: fl.kmeans(X, 9, random_state=0).centers,
    "batch": lambda X: np.vstack(fl.batch(fl.ward, np.array_split(X, 10))),
}
TABLES = [
    shapes.blobs(60, 2),
    shapes.blobs(900, 3).round(),
    shapes.noise(1500, 24).astype(np.float32),
    np.asfortranarray(shapes.blobs(3200, 6)),
]
Answers = dict[tuple[str, int], Any]


def one_call(rng: random.Random, answers: Answers) -> str:
    """Make a call of a random kind, and return what came of it."""
    name, table = rng.choice(list(answers))
    kind = rng.choice(["valid", "valid", "invalid", "refused", "timeout", "cancel"])
    X, cancel = TABLES[table], threading.Event()
    limits = {"max_memory": BUDGET, "n_threads": rng.choice([1, 2, 3]), "cancel": cancel}
    errors = {"invalid": ValueError, "refused": MemoryError, "timeout": TimeoutError}
    timer = threading.Timer(rng.expovariate(30), cancel.set)
    if kind == "invalid":
        X = X.copy()
        X[rng.randrange(50), 1] = rng.choice([np.nan, np.inf])
    elif kind == "refused":
        limits["max_memory"] = 100
    elif kind == "timeout":
        limits["timeout"] = rng.expovariate(30)
    elif kind == "cancel":
        timer.start()
    try:
        with fl.limits(**limits):
            answer = JOBS[name](X)
    except errors.get(kind, fl.Cancelled) as error:
        return type(error).__name__
    finally:
        timer.cancel()
    if kind in ("invalid", "refused") or not np.array_equal(answer, answers[name, table]):
        raise AssertionError(f"a wrong result from {name}, on table {table}, in a {kind} call")
    return "right"


def soak(seconds: float, n_threads: int, seed: int) -> bool:
    with fl.limits(max_memory=BUDGET, n_threads=1):
        answers = {(name, k): job(X) for name, job in JOBS.items() for k, X in enumerate(TABLES)}
    end = time.monotonic() + seconds
    last_call, stop = [time.monotonic()] * n_threads, threading.Event()

    def work(thread: int) -> Counter[str]:
        rng, outcomes = random.Random(f"{seed}/{thread}"), Counter[str]()
        while not stop.is_set():
            outcomes[one_call(rng, answers)] += 1
            last_call[thread] = time.monotonic()
        return outcomes

    resident = []
    with ThreadPoolExecutor(n_threads) as pool:
        workers = [pool.submit(work, thread) for thread in range(n_threads)]
        try:
            while time.monotonic() < end and not any(worker.done() for worker in workers):
                # If a thread makes no call for that long, this prints every stack and exits.
                idle = time.monotonic() - min(last_call)
                faulthandler.dump_traceback_later(max(HANG_SECONDS - idle, 0.01), exit=True)
                time.sleep(SAMPLE_SECONDS)
                resident.append(memory.reset_peak())
        finally:
            stop.set()
    faulthandler.cancel_dump_traceback_later()
    outcomes = sum((worker.result() for worker in workers), Counter[str]())
    floors = [int(quarter.min()) for quarter in np.array_split(resident, 4)]
    print(f"{outcomes.total()} calls in {seconds:g} s on {n_threads} threads: {dict(outcomes)}")
    print(f"least resident MB in each quarter: {[round(floor / 1e6) for floor in floors]}")
    print(f"greatest: {max(resident) / 1e6:.0f} MB")
    return floors[3] - floors[1] <= MOST_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.soak", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--threads", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.seconds < 10 or options.threads < 1 or not memory.MEASURABLE:
        parser.error("it needs Linux, at least 10 seconds and at least one thread")
    if not soak(options.seconds, options.threads, options.seed):
        sys.exit("The resident memory grew.")


if __name__ == "__main__":
    main()
