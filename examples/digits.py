"""Cluster scikit-learn's bundled handwritten digits, print the groups, and save a picture."""

import sys
import time
from string import ascii_uppercase

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import fastlinkage as fl

N_GROUPS = 10


def letters(tree: np.ndarray, groups: np.ndarray) -> dict[int, str]:
    """Names for the groups, from left to right. A number would be taken for a digit."""
    return dict(zip(dict.fromkeys(groups[fl.leaves_list(tree)]), ascii_uppercase, strict=False))


def picture(images: np.ndarray, tree: np.ndarray, groups: np.ndarray) -> Figure:
    figure = Figure((11, 4.2), dpi=120, layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
    ax = fl.plot.scatter(images, groups, ax=right.add_subplot())
    ax.set_title("The images, coloured by cluster")
    ax.get_legend().remove()
    colors = [points.get_facecolor()[0] for points in ax.collections]

    grid = left.add_gridspec(2, N_GROUPS, height_ratios=[5, 1])
    ax = fl.plot.dendrogram(
        tree, n_clusters=N_GROUPS, max_leaves=40, ax=left.add_subplot(grid[0, :])
    )
    ax.set_title(f"Ward's tree of {len(images):,} handwritten digits, and each cluster's mean")
    for place, (group, letter) in enumerate(letters(tree, groups).items()):
        ax = left.add_subplot(grid[1, place], xticks=[], yticks=[])
        ax.imshow(images[groups == group].mean(axis=0).reshape(8, 8), "Greys")
        ax.set_xlabel(letter)
        ax.spines[:].set(color=colors[group], linewidth=3)
    return figure


def main() -> None:
    images, digits = load_digits(return_X_y=True)

    start = time.perf_counter()
    tree = fl.linkage(images, "ward")
    groups = fl.cut_tree(tree, N_GROUPS)[:, 0]
    seconds = time.perf_counter() - start

    print(f"Ward linkage of {len(images):,} images of {images.shape[1]} pixels: {seconds:.3f} s\n")
    print("group  images  digits in it")
    for group, letter in letters(tree, groups).items():
        counts = np.bincount(digits[groups == group])
        shares = counts / counts.sum()
        main_digits = [digit for digit in np.argsort(-shares) if shares[digit] >= 0.05]
        contents = ", ".join(f"{digit} ({shares[digit]:.0%})" for digit in main_digits)
        print(f"{letter:>5}  {counts.sum():6}  {contents}")

    path = sys.argv[1] if len(sys.argv) > 1 else "digits.png"
    picture(images, tree, groups).savefig(path)
    print(f"\nSaved the tree, and each group's mean image, in {path}")


if __name__ == "__main__":
    main()
