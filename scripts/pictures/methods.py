"""The methods side by side, on the same few shapes."""

import numpy as np
from matplotlib.figure import Figure

import fastlinkage as fl

N = 600


def rings(random: np.random.Generator) -> np.ndarray:
    angles = random.uniform(0, 2 * np.pi, N)
    radii = np.repeat([1.2, 3], [N // 3, N - N // 3]) + random.normal(0, 0.13, N)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _long_groups(random: np.random.Generator) -> np.ndarray:
    along, across = random.normal(0, 1.3, N), random.normal(0, 0.16, N) + 1.5 * (np.arange(N) % 3)
    return np.column_stack([along + across, along - across])


def _touching_groups(random: np.random.Generator) -> np.ndarray:
    return random.normal(size=(N, 2)) + np.array([[0, 0], [4.2, 0], [2.1, 3.6]])[np.arange(N) % 3]


def _groups_in_noise(random: np.random.Generator) -> np.ndarray:
    centers = np.array([[0.25, 0.3], [0.75, 0.35], [0.5, 0.75]])[np.arange(N - 120) % 3]
    return np.vstack([random.normal(centers, 0.04), random.uniform(size=(120, 2))])


def _one_cloud(random: np.random.Generator) -> np.ndarray:
    return random.normal(size=(N, 2))


# Each shape, with the number of clusters that the first four methods are given.
SHAPES = {
    "touching": (_touching_groups, 3),
    "long": (_long_groups, 3),
    "rings": (rings, 2),
    "in noise": (_groups_in_noise, 3),
    "no groups": (_one_cloud, 3),
}
METHODS = {
    "k-means": lambda X, k: fl.kmeans(X, k, random_state=0).labels,
    "Ward linkage": lambda X, k: fl.cut_tree(fl.linkage(X, "ward"), k)[:, 0],
    "single linkage": lambda X, k: fl.cut_tree(fl.linkage(X, "single"), k)[:, 0],
    "Gaussian mixture": lambda X, k: (
        fl.gaussian_mixture(X, k, tol=1e-6, max_iter=1000, random_state=0).labels
    ),
    "HDBSCAN": lambda X, _: fl.hdbscan(X, 15).labels,
    "K-mH": lambda X, _: fl.kmh(X, random_state=0).labels,
}


def draw() -> None:
    figure = Figure((10.5, 8.6), layout="constrained")
    grid = figure.subplots(len(SHAPES), len(METHODS))
    for row, (shape, (make, k)) in zip(grid, SHAPES.items(), strict=True):
        X = make(np.random.default_rng(2))
        for ax, method in zip(row, METHODS.values(), strict=True):
            fl.plot.scatter(X, method(X, k), ax=ax).get_legend().remove()
            for points in ax.collections:
                points.set_sizes([6])
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
            ax.set_aspect("equal", "datalim")
        row[0].set_ylabel(shape, size="large")
    for ax, name in zip(grid[0], METHODS, strict=True):
        ax.set_title(name)
    figure.savefig("methods.png")
