"""Time `algorithm="auto"` against every route that a user could force or compose.

Run `python -m benches.auto_thresholds`. The thresholds of "auto" are read off this table: it
should be within 1.3 times the best route in every cell. A route is stopped once it has taken
twice the best time so far, and shown as "slow". Answers are left to the tests.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from statistics import geometric_mean

import numpy as np

import fastlinkage as fl
from benches import real_sets, report
from benches.inputs import matrix_bytes
from benches.measure import measure, thread_limit, warm
from tests.oracles import shapes
from tests.oracles.trees import METHODS
from tests.routes import ALGORITHMS

TARGET = 1.3
PATIENCE = 2
# Less than this is within the noise of a timeout.
LEAST_TIMEOUT = 0.02
COMPOSED = "pdist first"
FORCED = (*(name for name in ALGORITHMS["single"] if name != "auto"), COMPOSED)
FORMS = ("observations", "condensed")
SHAPES = {shape.__name__: shape for shape in shapes.UNTIED + shapes.TIED + shapes.AWKWARD}
# These have their own number of columns.
REAL_SETS = {
    "glosses": real_sets.glosses,
    "images": real_sets.images,
    "components": lambda n: real_sets.components()[:n],
}

QUICK = {
    "n": [1200, 4000],
    "d": [2, 16, 128],
    "shapes": ["blobs", "noise", "glosses"],
    "methods": ["single", "complete", "average", "ward", "centroid"],
    "repeat": 2,
}
FULL = {
    "n": [1200, 3000, 8000, 20_000],
    "d": [2, 4, 8, 16, 32, 128],
    "shapes": ["blobs", "noise", "duplicates", "grid", "growing_gaps", *REAL_SETS],
    "methods": list(METHODS),
    "repeat": 3,
}


def _time(y: np.ndarray, method: str, algorithm: str, repeat: int, best: float) -> float | None:
    """None for a route that is hopeless beside `best`, or that does not fit in memory."""

    def call(y: np.ndarray) -> None:
        timeout = max(LEAST_TIMEOUT, PATIENCE * best) if np.isfinite(best) else None
        with fl.limits(timeout=timeout):
            if algorithm == COMPOSED:
                fl.linkage(fl.pdist(y, dtype=np.float64), method, preserve_input=False)
            else:
                fl.linkage(y, method, algorithm=algorithm)

    times = []
    for _ in range(repeat):
        try:
            times.append(measure(call, lambda: y, repeat=1).seconds)
        except (TimeoutError, MemoryError):
            break
    return min(times, default=None)


def _time_routes(y: np.ndarray, n: int, method: str, repeat: int) -> dict[str, float | None]:
    warm(matrix_bytes(n))
    times: dict[str, float | None] = {}
    for algorithm in (*ALGORITHMS[method], *([COMPOSED] if y.ndim == 2 else [])):
        best = min(filter(None, times.values()), default=np.inf)
        times[algorithm] = _time(y, method, algorithm, repeat, best)
    return times


def _cells(options: argparse.Namespace) -> Iterator[tuple[tuple, dict[str, float | None]]]:
    for n, shape, form in product(options.n, options.shapes, options.forms):
        is_real = shape in REAL_SETS
        for X in [REAL_SETS[shape](n)] if is_real else (SHAPES[shape](n, d) for d in options.d):
            y = fl.pdist(X, dtype=np.float64) if form == "condensed" else X
            for method in options.methods:
                yield (form, shape, *X.shape, method), _time_routes(y, n, method, options.repeat)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benches.auto_thresholds", description=__doc__)
    add = parser.add_argument
    add("--full", action="store_true", help="the wide grid, and not the one of about a minute")
    add("-n", type=int, nargs="+", help="numbers of points")
    add("-d", type=int, nargs="+", help="dimensions")
    add("--shapes", nargs="+", choices=[*SHAPES, *REAL_SETS])
    add("--methods", nargs="+", choices=METHODS)
    add("--forms", nargs="+", choices=FORMS, default=FORMS)
    add("--threads", type=int, metavar="N")
    add("--repeat", type=int, metavar="N", help="best of N")
    parser.set_defaults(**(FULL if parser.parse_args().full else QUICK))
    return parser.parse_args()


def main() -> None:
    options = _options()
    print(report.header(options.threads))
    print(report.table_head(("input", "shape", "n", "d", "method", "auto", *FORCED, "auto/best")))
    ratios = {}
    with thread_limit(options.threads):
        for cell, times in _cells(options):
            shown = {name: report.duration(t) if t else "slow" for name, t in times.items()}
            verdict = ""
            if times["auto"]:
                # Where every forced route was stopped, "auto" is the best that is known.
                forced = filter(None, map(times.get, FORCED))
                ratio = ratios[cell] = times["auto"] / min(forced, default=times["auto"])
                verdict = f"{ratio:.2f}" if ratio <= TARGET else f"**{ratio:.2f}**"
            routes = (shown.get(name, "") for name in ("auto", *FORCED))
            print(report.table_line((*cell, *routes, verdict)), flush=True)
    if ratios:
        worst = max(ratios, key=ratios.get)
        print(
            f"\nauto/best: geometric mean {geometric_mean(ratios.values()):.2f}; "
            f"{sum(ratio > TARGET for ratio in ratios.values())} of {len(ratios)} cells over "
            f"{TARGET}; worst {ratios[worst]:.2f}, at {' '.join(map(str, worst))}."
        )


if __name__ == "__main__":
    main()
