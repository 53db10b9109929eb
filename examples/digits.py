"""Cluster scikit-learn's bundled handwritten digits, and print the groups and the time."""

import time

import numpy as np
from sklearn.datasets import load_digits

import fastlinkage as fl

N_GROUPS = 10


def main() -> None:
    images, digits = load_digits(return_X_y=True)

    start = time.perf_counter()
    tree = fl.linkage(images, "ward")
    groups = fl.fcluster(tree, N_GROUPS, "maxclust")
    seconds = time.perf_counter() - start

    print(f"Ward linkage of {len(images):,} images of {images.shape[1]} pixels: {seconds:.3f} s\n")
    print("group  images  digits in it")
    for group in np.unique(groups):
        counts = np.bincount(digits[groups == group])
        shares = counts / counts.sum()
        main_digits = [digit for digit in np.argsort(-shares) if shares[digit] >= 0.05]
        contents = ", ".join(f"{digit} ({shares[digit]:.0%})" for digit in main_digits)
        print(f"{group:5}  {counts.sum():6}  {contents}")


if __name__ == "__main__":
    main()
