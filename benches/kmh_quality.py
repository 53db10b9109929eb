"""How well K-mH and its peers recover known groups, as Markdown tables of mean adjusted Rand index.

    python -m benches.kmh_quality [public] [large] [generated] [single] [paper] [--seeds N]

`public`, `large` and `paper` need FASTLINKAGE_DATA. Noise points are left out of each index.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.report import table_head, table_line
from tests.oracles import groups
from tests.oracles.public_data import load_labels, load_points, sets_in

# The constants were chosen on the samples of other seeds than these.
GENERATED_SEEDS = range(1000, 1010)
SINGLE_MODE_SEEDS = range(2000, 2020)
UNLABELLED = "large/world_cities"

Method = Callable[[np.ndarray, int, int], Any]


def _hdbscan(X: np.ndarray, _k: int, _seed: int) -> np.ndarray:
    from sklearn.cluster import HDBSCAN

    return HDBSCAN(copy=True).fit_predict(X)


def _genie(X: np.ndarray, k: int, _seed: int) -> np.ndarray:
    from genieclust import Genie

    return Genie(n_clusters=k).fit_predict(X)


def _ward(X: np.ndarray, k: int, _seed: int) -> np.ndarray:
    return fl.cut_tree(fl.linkage(X, "ward"), k).ravel()


METHODS: dict[str, Method] = {
    "K-mH": lambda X, _, seed: fl.kmh(X, random_state=seed).labels,
    "HDBSCAN": _hdbscan,
    "K-mH, given K": lambda X, k, seed: fl.kmh(X, k, random_state=seed).labels,
    "Genie, given K": _genie,
    "k-means, given K": lambda X, k, seed: fl.kmeans(X, k, random_state=seed).labels,
    "Ward, given K": _ward,
}
FROM_THE_PAPER: dict[str, Method] = {
    "paper variant": lambda X, _, seed: fl.kmh(X, variant="paper", random_state=seed).labels,
    "given K": lambda X, k, seed: fl.kmh(X, k, variant="paper", random_state=seed).labels,
    "evidence accumulation": lambda X, _, s: fl.evidence_accumulation(X, random_state=s).labels,
}


def _indices(
    methods: dict[str, Method], X: np.ndarray, y: np.ndarray, seeds: Iterable[int]
) -> list[float]:
    def index(method: Method, seed: int) -> float:
        labels = method(X, len(np.unique(y[y > 0])), seed)
        return fl.metrics.adjusted_rand_score(y[y > 0], labels[y > 0])

    return [
        float(np.mean([index(m, s) for s in ([0] if m in (_hdbscan, _genie, _ward) else seeds)]))
        for m in methods.values()
    ]


def _table(columns: Iterable[str], rows: Iterable[tuple[str, Any]]) -> None:
    figures = []
    print(table_head(("", *columns)))
    for name, values in rows:
        figures.append(values)
        print(table_line([name, *(f"{value:.3f}" for value in values)]), flush=True)
    print(table_line(["mean", *(f"{value:.3f}" for value in np.mean(figures, axis=0))]), end="\n\n")


def _public_sets(methods: dict[str, Method], seeds: range, *folders: str) -> None:
    names = [name for name in sets_in(*folders) if name != UNLABELLED]
    if not names:
        raise SystemExit(f"Set FASTLINKAGE_DATA to the folder that holds {', '.join(folders)}.")
    sets = ((name, load_points(name), load_labels(name)) for name in names)
    _table(methods, ((name, _indices(methods, X, y, seeds)) for name, X, y in sets))


def public(seeds: range) -> None:
    _public_sets(METHODS, seeds, "tables")
    _public_sets(METHODS, seeds, "kmh")
    _public_sets(METHODS, seeds, "fcps", "graves", "sipu", "synclust")


def large(seeds: range) -> None:
    _public_sets(METHODS, seeds, "large")


def paper(seeds: range) -> None:
    _public_sets(FROM_THE_PAPER, seeds, "kmh")


def generated() -> None:
    def mean(at: int) -> np.ndarray:
        samples = (groups.KINDS[at](np.random.default_rng([at, s])) for s in GENERATED_SEEDS)
        return np.mean([_indices(METHODS, X, y, [0]) for X, y in samples], axis=0)

    names = (kind.__name__.replace("_", " ") for kind in groups.KINDS)
    _table(METHODS, ((name, mean(at)) for at, name in enumerate(names)))


def single() -> None:
    def share(at: int, draw: Callable[..., np.ndarray]) -> list[float]:
        samples = (draw(np.random.default_rng([at, s])) for s in SINGLE_MODE_SEEDS)
        return [float(np.mean([fl.kmh(X, random_state=0).n_clusters == 1 for X in samples]))]

    modes = enumerate(groups.SINGLE_MODES.items())
    _table(["share with K = 1"], ((name, share(at, draw)) for at, (name, draw) in modes))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Column .* spans")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", type=int, default=5, help="runs on each public set")
    arguments = parser.parse_args()
    parts = {
        "public": partial(public, range(arguments.seeds)),
        "large": partial(large, range(arguments.seeds)),
        "generated": generated,
        "single": single,
        "paper": partial(paper, range(arguments.seeds)),
    }
    for name in arguments.parts or parts:
        parts[name]()
