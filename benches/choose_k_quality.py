"""What each method of `choose_k` answers on the `sipu` sets, beside the published k.

FASTLINKAGE_DATA=... python -m benches.choose_k_quality
"""

import warnings

import fastlinkage as fl
from benches.report import table_head, table_line
from tests.oracles.public_data import load_labels, load_points, sets_in

METHODS = [
    "gap",
    "hartigan",
    "krzanowski_lai",
    "elbow",
    "silhouette",
    "calinski_harabasz",
    "rule_of_thumb",
]


def main() -> None:
    warnings.filterwarnings("ignore", ".*(the largest k tried|still rises)")
    print(table_head(("set", "k", *METHODS)))
    hits = dict.fromkeys(METHODS, 0)
    for name in sets_in("sipu"):
        X, k = load_points(name), int(load_labels(name).max())
        found = {}
        for method in METHODS:
            k_values = None if method == "gap" else range(1, max(20, k + 10) + 1)
            found[method] = fl.choose_k(X, method, k_values=k_values, random_state=0).n_clusters
            hits[method] += found[method] == k
        print(table_line([name.partition("/")[2], *map(str, [k, *found.values()])]), flush=True)
    print(table_line(["found", "", *map(str, hits.values())]))


if __name__ == "__main__":
    main()
