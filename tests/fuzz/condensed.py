"""Given distances, often with a fault. Each reader refuses them by a bad pair, or is right."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import squareform

import fastlinkage as fl
from tests.fuzz import arrays
from tests.fuzz.arrays import pick
from tests.oracles.replay import assert_closest_merges
from tests.routes import ROUTES

_GIVEN = {"metric": "precomputed"}
# Just past the sizes at which linkage takes another route.
_LARGE_ROWS = [129, 129, 257, 257, 300, 1001]


def _link(rng, y, **options):
    method, algorithm = pick(rng, ROUTES)
    keeps = bool(rng.integers(2))
    given = y if keeps else y.copy()
    return method, fl.linkage(
        given, method, algorithm=algorithm, preserve_input=keeps, **options, **_GIVEN
    )


def _readers(rng, n, *, takes_scores=True):
    """Some readers take negative scores or infinite distances too."""
    yield lambda y: fl.kmedoids(y, 1, **_GIVEN)
    yield lambda y: fl.divisive(y, "diana", **_GIVEN)
    if takes_scores:
        yield lambda y: fl.dbscan(y, 1, **_GIVEN)
        yield lambda y: fl.k_distances(y, 1, **_GIVEN)
        yield lambda y: _link(rng, y)
        yield lambda y: _link(rng, y, dtype=np.float32)
        yield lambda y: fl.mst(y, **_GIVEN)
        yield lambda y: fl.cophenet(arrays.tree(rng, n), y)
        yield lambda y: fl.optimal_leaf_ordering(arrays.tree(rng, n), y, **_GIVEN)
    if n > 4:
        yield lambda y: fl.metrics.silhouette_score(y, np.arange(n) % 2, **_GIVEN)
        yield lambda y: fl.tendency.ordinal_test(y, n_simulations=1, max_points=None, **_GIVEN)


def _is_bad(y):
    if not np.isfinite(y).all():
        return ~np.isfinite(y)
    return y.astype(float) < -1e-4 * float(y.max(initial=0))


def _has_one_scale(given):
    sizes = np.log10(np.extract(np.asarray(given) > 0, np.asarray(given, float)))
    return np.ptp(sizes) < 250


def _check_trees(rng, given, y, exponent):
    """`y` is the clean vector over 2**exponent."""
    n, weights = len(squareform(y)), None
    if rng.random() < 0.2:
        weights = rng.integers(1, 5, n)
    try:
        method, Z = _link(rng, given, sample_weight=weights)
    except ValueError as error:
        if "cannot hold both" not in str(error) or _has_one_scale(given):
            raise
        return
    if np.isinf(Z[:, 2]).any():
        assert method == "ward"
    elif exponent > -1000:  # below that, a height has few digits
        Z[:, 2] = np.ldexp(Z[:, 2], -exponent)
        with np.errstate(invalid="ignore"):
            assert_closest_merges(Z, y, method, sample_weight=weights)
    edges = fl.mst(given, **_GIVEN).edges
    assert_array_equal(squareform(y)[tuple(edges.T)], fl.linkage(y)[:, 2])


def _check_partitions(rng, given, square, exponent):
    n, k = len(square), int(rng.integers(1, min(len(square), 6) + 1))
    to_medoids = square[:, (fit := fl.kmedoids(given, k, random_state=0, **_GIVEN)).medoid_indices]
    assert_allclose(to_medoids[range(n), fit.labels], to_medoids.min(axis=1), 0, 1e-290)
    assert_allclose(
        fit.inertia,
        np.ldexp(to_medoids.min(axis=1).sum(), exponent),
        1e-9,
        2.0 ** (exponent - 1000),
    )

    neighbours = np.sort(np.sort(square)[:, k - 1])
    distances = fl.k_distances(given, k, **_GIVEN)
    assert_array_equal(np.ldexp(distances, -exponent), neighbours)
    if eps := distances[n // 2]:
        assert fl.dbscan(given, eps, k, **_GIVEN).core_mask.sum() == (distances <= eps).sum()

    if n < 200:
        tree = fl.divisive(given, "diana", **_GIVEN).linkage
        assert fl.is_valid_linkage(tree)
        assert np.ldexp(tree[:, 2].max(initial=0), -exponent) == square.max()
    if 1 < k < n and exponent > -1000:
        labels = rng.permutation(n) % k
        sums, sizes = square @ np.eye(k)[labels], np.bincount(labels)
        own = sums[range(n), labels] / np.maximum(sizes[labels] - 1, 1)
        other = np.where(np.eye(k)[labels], np.inf, sums / sizes).min(axis=1)
        is_told = (larger := np.maximum(own, other)) > 1e-250
        expected = ((other - own) * (sizes[labels] > 1))[is_told] / larger[is_told]
        ours = fl.metrics.silhouette_samples(given, labels, **_GIVEN)
        assert_allclose(ours[is_told], expected, atol=1e-9)


def read_condensed(rng):
    n = pick(rng, _LARGE_ROWS) if rng.random() < 0.03 else arrays.rows(rng)
    with np.errstate(over="ignore", invalid="ignore"):
        y = arrays.distances(rng, n).astype(pick(rng, ["f8", "f8", "f8", "f4", "f2"]))
        while len(y) and rng.random() < 0.3:
            slack = 1e-4 * y.max()
            faults = [np.nan, np.inf, -np.inf, -0.0, -1, -slack / 2, -slack * 2]
            y[pick(rng, [0, -1, rng.integers(len(y))])] = pick(rng, faults)
    if len(y) > 2 and rng.random() < 0.05:
        for reader in _readers(rng, n):
            with pytest.raises(ValueError, match=f"lengths are {len(y) - n + 1} and {len(y)}"):
                reader(y[1:])
        return False
    given = arrays.in_any_layout(rng, squareform(y) if rng.random() < 0.3 else y)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if (is_bad := _is_bad(y)).any():
            for reader in _readers(rng, n, takes_scores=not (y > -np.inf).all()):
                with pytest.raises(ValueError, match=r"\(\d+, \d+\)") as refusal:
                    reader(given)
                pair = re.search(r"\((\d+), (\d+)\)", str(refusal.value)).groups()
                assert squareform(is_bad)[tuple(map(int, pair))], refusal.value
            return False
        exponent = int(np.frexp(float(y.max(initial=0)))[1])
        clean = np.ldexp(y.astype(float).clip(0), -exponent)
        _check_trees(rng, given, clean, exponent)
        _check_partitions(rng, given, squareform(clean), exponent)
    assert_array_equal(
        squareform(np.asarray(given), checks=False) if np.ndim(given) == 2 else given, y
    )
    return True
