"""Outcomes as Markdown tables, beside their targets."""

import os
import platform
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benches.measure import Measurement
from benches.rows import GB, MB, Row, Target
from benches.runner import Outcome
from fastlinkage import _core

COLUMNS = ("row", "time", "memory", "peer", "its time", "its memory", "ratio", "target", "met")
PACKAGES = ("fastlinkage", "numpy", "scipy", "scikit-learn", "fastcluster", "quitefastmst")
REASON_LENGTH = 200


def _cpu() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def setting(threads: int | None) -> dict[str, Any]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    facts = {
        "CPU": _cpu(),
        "cores": cores,
        "threads": threads or "default",
        "SIMD": _core.simd_level(),
        "Python": platform.python_version(),
    }
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts


def header(threads: int | None) -> str:
    return ", ".join(f"{name} {value}" for name, value in setting(threads).items()) + ".\n"


def table_line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def table_head(columns: tuple[str, ...]) -> str:
    return table_line(columns) + "\n" + "|---" * len(columns) + "|"


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{_figure(seconds * scale)} {unit}"


def _size(n_bytes: float) -> str:
    return (
        f"{_figure(n_bytes / GB)} GB" if n_bytes >= GB else f"{_figure(round(n_bytes / MB, 1))} MB"
    )


def _cost(measurement: Measurement | None) -> tuple[str, str]:
    if measurement is None:
        return "", ""
    memory = "" if measurement.extra_bytes is None else f"+{_size(measurement.extra_bytes)}"
    if measurement.process_bytes is not None:
        memory += f", process {_size(measurement.process_bytes)}"
    return duration(measurement.seconds), memory


def describe(target: Target) -> str:
    limits = (
        target.speedup and f"≥ {target.speedup:g}×",
        target.slowdown and f"≤ {target.slowdown:g}× the time",
        target.products and f"≤ {target.products:g} products",
        target.extra_bytes and f"≤ +{_size(target.extra_bytes)}",
        target.memory_share and f"≤ {target.memory_share:.0%} of its memory",
        target.process_bytes and f"process ≤ {_size(target.process_bytes)}",
    )
    return ", ".join(filter(None, limits))


def _limits(outcome: Outcome) -> Iterator[tuple[float | None, float | None]]:
    """For each limit of the target, a figure and the most that it may be, where measured."""
    target, ours, theirs = outcome.row.target, outcome.ours, outcome.theirs
    if target.speedup:
        yield ours.seconds, theirs and theirs.seconds / target.speedup
    if target.slowdown:
        yield ours.seconds, theirs and theirs.seconds * target.slowdown
    if target.products:
        yield outcome.products, target.products
    if target.extra_bytes:
        yield ours.extra_bytes, target.extra_bytes
    if target.memory_share:
        peak = theirs and theirs.extra_bytes
        yield ours.extra_bytes, peak and peak * target.memory_share
    if target.process_bytes:
        yield ours.process_bytes, target.process_bytes


def met(outcome: Outcome) -> bool | None:
    """None without a target, or when part of it was not measured and the rest holds."""
    if outcome.ours is None:
        return None
    verdicts = [None if None in pair else pair[0] <= pair[1] for pair in _limits(outcome)]
    if False in verdicts:
        return False
    return True if verdicts and None not in verdicts else None


_VERDICTS = {True: "yes", False: "**no**", None: ""}


def outcome_line(outcome: Outcome) -> str:
    row, speedup = outcome.row, outcome.speedup
    if speedup is None:
        ratio = ""
    elif row.target.slowdown:
        ratio = f"{_figure(1 / speedup)}× the time"
    else:
        ratio = f"{_figure(speedup)}×"
    ratios = [ratio] + [
        f"{_figure(cost.seconds / outcome.ours.seconds)}× {name}"
        for name, cost in list(outcome.peers.items())[bool(row.peer) :]
    ]
    if outcome.products:
        ratios.append(
            f"{_figure(outcome.products)} products of {duration(outcome.product.seconds)}"
        )
    ratio = ", ".join(filter(None, ratios))
    verdict = _VERDICTS[met(outcome)]
    if outcome.ours is None:
        verdict = f"**{outcome.status}**: {' '.join(outcome.reason.split())[:REASON_LENGTH]}"
    peer = (row.peer.name if row.peer else "", *_cost(outcome.theirs))
    return table_line((row.name, *_cost(outcome.ours), *peer, ratio, describe(row.target), verdict))


def group_lines(outcomes: list[Outcome], declared: list[Row]) -> Iterator[str]:
    """A group is judged only when all of its rows were measured."""
    grouped = [outcome for outcome in outcomes if outcome.row.group and outcome.speedup]
    if grouped:
        yield "\n" + table_head(("group", "rows", "geometric mean", "least", "target", "met"))
    for group in dict.fromkeys(outcome.row.group for outcome in grouped):
        speedups = [outcome.speedup for outcome in grouped if outcome.row.group == group]
        size = sum(row.group == group for row in declared)
        mean = geometric_mean(speedups)
        judged = group.speedup and len(speedups) == size
        yield table_line(
            (
                group.name,
                f"{len(speedups)} of {size}",
                f"{_figure(mean)}×",
                f"{_figure(min(speedups))}×",
                describe(Target(speedup=group.speedup)),
                _VERDICTS[mean >= group.speedup if judged else None],
            )
        )
