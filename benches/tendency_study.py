"""The size and power of the tendency tests, as Markdown tables of percentages.

Each sample goes through the public function with 99 simulations, at the 5% level. To save time,
samples whose null is exactly the same draw their simulations from one pool: those of one bounding
box, or one hull. `--own-nulls` simulates afresh for each sample, and takes about ten times as long.
"""

import argparse
import functools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from scipy.spatial import ConvexHull

import fastlinkage as fl
from fastlinkage import datasets, tendency
from fastlinkage.datasets._regions import MOST_HULL_COLUMNS
from fastlinkage.tendency import _assess, _engine, _windows
from tests.oracles.public_data import load_points, sets_in
from tests.tendency.cases import WINDOWED, WINDOWS

Rng = np.random.Generator
Test = Callable[..., tendency.TendencyResult]

SHAPES = [(n, d) for n in (50, 200) for d in (2, 5, 10)]
SHAPE_NAMES = [f"{n}×{d}" for n, d in SHAPES]
SIMULATIONS, LEVEL = 99, 0.05
# Samples that share a pool, and its simulations for each. It adds a quarter to a rate's variance.
GROUP, POOL = 100, 4


class Study:
    def __init__(self, n_samples: int, shares_nulls: bool, seed: int, rows: str) -> None:
        self.n_samples, self.shares_nulls = n_samples, shares_nulls
        self.seed, self.rows = seed, rows
        self.rng = np.random.default_rng(seed)

    @contextmanager
    def one_null(self, n_samples: int) -> Iterator[None]:
        """Inside, the first call simulates a pool, and every call draws from it."""
        repeat, pools = _engine.Trial.repeat, []

        def from_pool(trial: _engine.Trial, draw: Any, size: int, *_: Any) -> np.ndarray:
            if not pools:
                with mock.patch.object(
                    trial, "n_simulations", POOL * np.clip(n_samples, GROUP, 1000)
                ):
                    pools.append(repeat(trial, draw, size))
            return pools[0][self.rng.choice(len(pools[0]), SIMULATIONS, replace=False)]

        with mock.patch.object(_engine.Trial, "repeat", from_pool if self.shares_nulls else repeat):
            yield

    def rejects(self, test: Test, X: np.ndarray, **options: Any) -> bool:
        return test(X, n_simulations=SIMULATIONS, random_state=self.rng, **options).pvalue <= LEVEL

    def rejections(self, test: Test, samples: list[np.ndarray], **options: Any) -> list[bool]:
        """The samples must have the same null."""
        with self.one_null(len(samples)):
            return [self.rejects(test, X, **options) for X in samples]

    def alike(self, window: Any, n: int, d: int) -> list[np.ndarray]:
        """A uniform sample, and more given that they have its bounding box or its hull."""
        first, others = self.rng.random((n, d)), self.rng.random((GROUP - 1, n, d))
        if window == "hull":
            hull = ConvexHull(first)
            inner, found = np.delete(np.arange(n), hull.vertices), np.empty((0, d))
            while len(found) < len(others) * len(inner):
                points = self.rng.random((4000, d))
                for planes in np.array_split(hull.equations, len(hull.equations) // 64 + 1):
                    points = points[(points @ planes[:, :-1].T < -planes[:, -1]).all(axis=1)]
                found = np.vstack([found, points])
            others[:] = first
            others[:, inner] = found[: len(others) * len(inner)].reshape(len(others), -1, d)
        elif isinstance(window, str):
            unit = (others - others.min(1, keepdims=True)) / np.ptp(others, axis=1, keepdims=True)
            others = first.min(axis=0) + unit * np.ptp(first, axis=0)
        return [first, *others]

    def false_alarms(self, window: Any, n: int, d: int) -> np.ndarray:
        counts, n_groups = np.zeros(len(WINDOWED)), max(self.n_samples // GROUP, 1)
        for _ in range(n_groups):
            samples = self.alike(window, n, d)
            with _same_hull():
                counts += [sum(self.rejections(t, samples, window=window)) for t in WINDOWED]
        return counts / (n_groups * GROUP)

    def size(self) -> None:
        """Each row has its own stream, so that it can be run again alone."""
        head("window", "n×d", *(test.__name__ for test in WINDOWED))
        for index, window in enumerate(WINDOWS):
            for name, (n, d) in zip(SHAPE_NAMES, SHAPES, strict=True):
                applies = window != "hull" or d <= MOST_HULL_COLUMNS
                if applies and re.search(self.rows, f"{window} {name}"):
                    self.rng = np.random.default_rng([self.seed, index, n, d])
                    line([window, name], self.false_alarms(window, n, d))

    def unwindowed(self) -> None:
        head("test", *SHAPE_NAMES)
        cubes = [list(self.rng.random((self.n_samples, *shape))) for shape in SHAPES]
        line(["dip_test"], (np.mean(self.rejections(tendency.dip_test, c)) for c in cubes))
        ranks = (list(self.rng.random((self.n_samples, n * (n - 1) // 2))) for n, _ in SHAPES)
        line(["ordinal_test"], (np.mean(self.rejections(tendency.ordinal_test, r)) for r in ranks))
        for test in (
            tendency.hopkins,
            tendency.cox_lewis,
            tendency.mst_test,
            tendency.quadrat_test,
        ):
            rates = (np.mean([self.rejects(test, X, null="asymptotic") for X in c]) for c in cubes)
            line([f"{test.__name__}, asymptotic"], rates)

    def power(self) -> None:
        patterns = {
            "small clumps": functools.partial(datasets.neyman_scott, mean_size=2, spread=0.03),
            "wide clusters": functools.partial(datasets.neyman_scott, mean_size=20, spread=0.15),
            "one dense spot": _dense_spot,
            "a gradient": lambda n, d, random_state: random_state.random((n, d)) ** 1.2,
            "inhibition": lambda n, d, random_state: datasets.sequential_inhibition(
                n, d, radius={2: 0.015, 5: 0.12}[d], random_state=random_state
            ),
        }
        head("pattern", "d", *(test.__name__ for test in WINDOWED), "dip_test")
        for name, pattern in patterns.items():
            for d in (2, 5):
                samples = [pattern(100, d, random_state=self.rng) for _ in range(self.n_samples)]
                side = "regular" if name == "inhibition" else "clustered"
                options = {"window": (0, 1), "alternative": side}
                rates = [np.mean(self.rejections(test, samples, **options)) for test in WINDOWED]
                gaps = self.rejections(tendency.dip_test, samples) if side == "clustered" else []
                line([name, d], [*rates, np.mean(gaps) if gaps else None], digits=0)

    def verdicts(self) -> None:
        """How often `assess` says "clustered", which always takes a gap."""
        rng = self.rng
        laws = {
            "uniform": rng.random,
            "rotated uniform": lambda s: (
                rng.random(s) @ np.linalg.qr(rng.normal(size=(s[1],) * 2))[0]
            ),
            "Gaussian": rng.standard_normal,
            "lognormal": lambda s: rng.lognormal(size=s),
            "exponential": rng.standard_exponential,
            "t₃": lambda s: rng.standard_t(3, s),
        }
        laws |= {f"{name}, rounded": functools.partial(_rounded, law) for name, law in laws.items()}
        laws["three Gaussians 6 apart"] = functools.partial(_three_gaussians, rng)
        rates, count = [], self.n_samples
        options = {"n_simulations": SIMULATIONS, "random_state": rng}

        def verdict(X: np.ndarray, gap: tendency.TendencyResult) -> str:
            apart = tendency.hopkins(X, alternative="regular", **options)
            return _assess._verdict(tendency.mst_test(X, **options), gap, apart, LEVEL)[0]

        for shape in SHAPES:
            samples = [law(shape) for law in laws.values() for _ in range(count)]
            with self.one_null(len(samples)):
                gaps = [tendency.dip_test(X, **options) for X in samples]
            both = [
                gap.pvalue <= LEVEL and verdict(X, gap) == "clustered"
                for gap, X in zip(gaps, samples, strict=True)
            ]
            rates.append(np.reshape(both, (len(laws), count)).mean(axis=1))
        head("samples", *SHAPE_NAMES)
        for name, row in zip(laws, np.transpose(rates), strict=True):
            line([name], row)

    def public(self) -> None:
        head("set", "verdict", "mst_test", "dip_test", "hopkins")
        for name in [
            *sets_in("fcps", "graves", "sipu", "synclust"),
            "spatial/cells",
            "spatial/japanesepines",
            "spatial/redwood",
        ]:
            found = tendency.assess(load_points(name), n_simulations=SIMULATIONS, random_state=0)
            line([name, found.verdict], (test.pvalue for test in found.tests.values()))


@contextmanager
def _same_hull() -> Iterator[None]:
    """Samples with the same corners need their hull only once."""
    build, built = _windows.Hull.__init__, {}

    def reuse(self: Any, points: np.ndarray, argument: str) -> None:
        if not built:
            build(self, points, argument)
            built.update(vars(self))
        vars(self).update(built)

    with mock.patch.object(_windows.Hull, "__init__", reuse):
        yield


def _dense_spot(n: int, d: int, random_state: Rng) -> np.ndarray:
    X = random_state.random((n, d))
    X[: n // 8] = random_state.uniform(0.3, 0.7, d) + (X[: n // 8] - 0.5) * 0.03 ** (1 / d)
    return X


def _rounded(law: Callable[[Any], np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """To steps of half a standard deviation."""
    X = law(shape)
    return np.round(2 * X / X.std(axis=0).mean())


def _three_gaussians(rng: Rng, shape: tuple[int, int]) -> np.ndarray:
    X = rng.standard_normal(shape)
    X[:, :2] += np.array([[0, 0], [6, 0], [3, 27**0.5]])[np.arange(len(X)) % 3]
    return X


def head(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def line(labels: list[Any], rates: Iterable[Any], digits: int = 1) -> None:
    cells = ["" if rate is None else f"{100 * rate:.{digits}f}" for rate in rates]
    print(f"| {' | '.join([*map(str, labels), *cells])} |", flush=True)


def main() -> None:
    tables = ["size", "unwindowed", "power", "verdicts", "public"]
    parser = argparse.ArgumentParser(prog="python -m benches.tendency_study", description=__doc__)
    parser.add_argument("table", choices=tables, nargs="+")
    parser.add_argument("--samples", type=int, default=1000, help="for each rate")
    parser.add_argument("--own-nulls", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rows", default="", help='a pattern for rows of size, such as "hull 50"')
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "X has")
    with fl.limits(n_threads=1):
        for table in options.table:
            study = Study(options.samples, not options.own_nulls, options.seed, options.rows)
            getattr(study, table)()


if __name__ == "__main__":
    main()
