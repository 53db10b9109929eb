import math

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import distance

import fastlinkage as fl
from fastlinkage import _core, datasets
from fastlinkage._runtime._limits import Call

# A trapezium, so that the cones of its hull differ in area.
CORNERS = [[0, 0], [4, 0], [1, 1], [0, 1], [0.5, 0.5]]
WINDOWS = [
    (None, lambda X: (X >= 0) & (X <= 1)),
    (([-2, 10], [0, 11]), lambda X: (X >= [-2, 10]) & (X <= [0, 11])),
    (("ball", [5, 5, 5], 2), lambda X: np.linalg.norm(X - 5, axis=1) <= 2 + 1e-12),
    (
        ("hull", CORNERS),
        lambda X: (X.min(axis=1) >= 0) & (X[:, 1] <= 1) & (X @ [1, 3] <= 4 + 1e-12),
    ),
]
RANDOM = [
    datasets.uniform,
    lambda *a, **o: datasets.neyman_scott(*a, mean_size=7, spread=0.4, **o),
    lambda *a, **o: datasets.sequential_inhibition(*a, radius=0.01, **o),
]


@pytest.mark.parametrize(("window", "is_inside"), WINDOWS)
@pytest.mark.parametrize("generator", RANDOM)
def test_generators_fill_their_window_repeatably(generator, window, is_inside):
    X = generator(300, window=window, random_state=1)
    assert len(X) == 300
    assert is_inside(X).all()
    assert (generator(300, window=window, random_state=1) == X).all()
    assert (generator(300, window=window, random_state=2) != X).all()
    assert generator(0, window=window).shape == (0, X.shape[1])


def test_uniform_points_have_the_laws_of_their_windows():
    def fits(values, law):
        return stats.kstest(values, law).pvalue > 0.001

    box = datasets.uniform(5000, 3, window=(-1, 3), random_state=0)
    assert fits(box.ravel(), stats.uniform(-1, 4).cdf)
    ball = datasets.uniform(5000, 5, window=("ball", 0, 2), random_state=0)
    assert fits(np.linalg.norm(ball, axis=1), lambda r: (r / 2) ** 5)
    assert fits(ball[:, 0], stats.beta(3, 3, -2, 4).cdf)
    hull = datasets.uniform(5000, window=("hull", CORNERS), random_state=0)
    assert fits(hull[:, 1], lambda y: (4 * y - 1.5 * y**2) / 2.5)


@pytest.mark.parametrize("mean_size", [1e-9, 0.8, 12])
def test_clusters_have_poisson_sizes_and_the_spread_asked_for(mean_size):
    X = datasets.neyman_scott(20_000, mean_size=mean_size, spread=1e-7, random_state=0)
    steps = np.diff(X, axis=0)
    is_sibling = np.abs(steps).max(axis=1) < 1e-5
    assert len(X) / (1 + (~is_sibling).sum()) == pytest.approx(
        mean_size / -math.expm1(-mean_size), rel=0.03
    )
    if is_sibling.any():
        assert steps[is_sibling].std() == pytest.approx(math.sqrt(2) * 1e-7, rel=0.03)


def test_a_spread_far_wider_than_a_box_gives_uniform_points():
    X = datasets.neyman_scott(200, 30, mean_size=1e30, spread=1e30, random_state=0)
    assert stats.kstest(X.ravel(), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("d", "apart"), [(1, 0.004), (2, 0.0625), (3, 0.2), (6, 0.5), (2, 3)])
def test_inhibition_keeps_what_a_plain_loop_keeps(d, apart):
    points = np.round(np.random.default_rng(d).random((400, d)) * 64) / 64
    kept = [0]
    for row in range(1, len(points)):
        if distance.cdist(points[[row]], points[kept]).min() > apart:
            kept.append(row)
    assert _core.keep_apart(Call(), points, 0, apart, 400).tolist() == kept


def test_inhibition_packs_tightly_and_then_says_that_it_is_full():
    X = datasets.sequential_inhibition(400, radius=2, window=(0, 100), random_state=0)
    assert distance.pdist(X).min() > 4
    with pytest.raises(ValueError, match=r"too full for n=600 .* after 4\d\d\."):
        datasets.sequential_inhibition(600, radius=0.02, random_state=0)


@pytest.mark.parametrize(
    ("n", "d", "size"),
    [(1, 2, 1), (99, 2, 81), (100, 2, 100), (1000, 3, 1000), (999, 10, 1), (7, 1, 7)],
)
def test_a_lattice_in_the_cube_is_the_largest_power(n, d, size):
    X, k = datasets.lattice(n, d), round(size ** (1 / d))
    assert X.shape == (size, d)
    np.testing.assert_allclose(np.unique(X), (np.arange(k) + 0.5) / k)


@pytest.mark.parametrize(("window", "is_inside"), WINDOWS)
def test_a_lattice_has_one_spacing_and_nearly_n_points(window, is_inside):
    X = datasets.lattice(500, window=window)
    assert 380 < len(X) <= 500
    assert is_inside(X).all()
    nearest = np.sort(distance.cdist(X, X))[:, 1]
    np.testing.assert_allclose(nearest, nearest[0])


@pytest.mark.parametrize("scale", [1e160, 1e-170])
def test_windows_may_have_any_units(scale):
    X = datasets.sequential_inhibition(50, radius=0.04 * scale, window=(0, scale), random_state=0)
    np.testing.assert_allclose(
        X / scale, datasets.sequential_inhibition(50, radius=0.04, random_state=0)
    )


def test_packing_density():
    assert datasets.packing_density(10, 1, 0.02) == pytest.approx(0.4)
    assert datasets.packing_density(3, 3, 2, volume=8) == pytest.approx(4 * math.pi)
    assert datasets.packing_density(0, 2, 1) == datasets.packing_density(5, 2, 0) == 0
    assert 0 < datasets.packing_density(1, 1000, 7.7) < 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (1, 0)}, "column 0 runs from 1.0 to 0.0"),
        ({"window": "ball"}, "window must be None"),
        ({"window": ("ball", 0, -1)}, "radius of window"),
        ({"window": ("hull", [[0, 0], [1, 1], [2, 2]])}, "flat"),
        ({"window": ("hull", CORNERS), "d": 3}, "d is 3"),
        ({"window": ([0, 0], 1), "d": 3}, r"shape \(3,\)"),
        ({"d": 0}, "d must be"),
    ],
)
def test_bad_windows_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        datasets.uniform(5, **options)


@pytest.mark.parametrize("generator", [*RANDOM, datasets.lattice])
def test_limits_bind(generator):
    with pytest.raises(MemoryError):
        generator(10**13)
    with fl.limits(timeout=0), pytest.raises(TimeoutError):
        generator(10)


def test_windows_at_the_limits_are_refused():
    with pytest.raises(ValueError, match="beyond float64"):
        datasets.uniform(5, window=("ball", -1e308, 1e308))
    with pytest.raises(ValueError, match="window must be"):
        datasets.uniform(5, window=np.array(2))
    with pytest.raises(MemoryError, match="needs"):
        datasets.uniform(0, 2**62)
