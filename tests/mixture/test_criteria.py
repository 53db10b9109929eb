import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.mixture import GaussianMixture

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.mixtures import gaussians, survey


@pytest.mark.parametrize("k", [1, 2, 4])
def test_bic_finds_the_number_of_gaussians(k):
    assert fl.choose_k(gaussians(1500, 3, k, gap=6)[0], "bic", random_state=0).n_clusters == k


@pytest.mark.parametrize("k", [1, 3])
def test_bic_finds_the_number_of_classes(k):
    X = np.array(["a", "b", "c", "d"], dtype=object)[survey(1000, 8, k)[0]]
    X[::7, 2] = None
    choice = fl.choose_k(X, "bic", model="latent_class", k_values=range(1, 6), random_state=0)
    assert choice.n_clusters == k


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("kind", ["full", "spherical"])
@pytest.mark.filterwarnings("ignore:.*largest k tried")
def test_the_curve_is_scikit_learns(criterion, kind):
    X = gaussians(400, 2, 2, gap=30)[0]
    choice = fl.choose_k(X, criterion, covariance_type=kind, k_values=[1, 2], random_state=0)
    fits = [GaussianMixture(k, covariance_type=kind, random_state=0).fit(X) for k in (1, 2)]
    assert_allclose(choice.scores, [getattr(fit, criterion)(X) for fit in fits], rtol=1e-7)


def test_a_collapsed_fit_is_passed_over():
    X = np.vstack([shapes.noise(200, 2), np.full((3, 2), 40.0)])
    with pytest.warns(RuntimeWarning, match="passed over"):
        choice = fl.choose_k(X, "bic", k_values=[1, 2], random_state=0)
    assert choice.n_clusters == 1
    assert np.isnan(choice.scores[1])


def test_one_progress_bar_spans_the_fits():
    seen = []
    fl.choose_k(
        shapes.noise(300, 2), "bic", progress=lambda done, _: seen.append(done), random_state=0
    )
    assert seen == sorted(seen)
    assert {done // 100 for done in seen} == set(range(11))


def test_a_model_needs_a_criterion():
    with pytest.raises(ValueError, match='"aic" or "bic"'):
        fl.choose_k([[0], [1]], "gap", model="latent_class")
    with pytest.raises(ValueError, match="model must be one of"):
        fl.choose_k([[0], [1]], "bic", model="gmm")
