"""Gaussian mixtures against scikit-learn, and latent classes against StepMix, step for step."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import fastlinkage as fl
from benches.inputs import blobs, glosses, images, noise
from benches.rows import Input, Peer, Row, Target
from tests.oracles.mixtures import survey, table_of

STEPS = 30
COMPONENTS = 10
REAL_COMPONENTS = 20
CLASSES = 5


def _start(X: np.ndarray, kind: str) -> dict[str, Any]:
    """Options that both sides take alike."""
    return {
        "covariance_type": kind,
        "weights_init": np.full(COMPONENTS, 1 / COMPONENTS),
        "means_init": X[:COMPONENTS],
        "reg_covar": 1e-6,
        "max_iter": STEPS,
        "tol": 0,
    }


def _identity(d: int, kind: str) -> np.ndarray:
    if kind == "tied":
        return np.eye(d)
    return np.array([np.eye(d) if kind == "full" else np.ones(d)] * COMPONENTS)


def _ours(kind: str, X: np.ndarray) -> fl.GaussianMixtureResult:
    identity = _identity(X.shape[1], kind)
    return fl.gaussian_mixture(X, COMPONENTS, covariances_init=identity, **_start(X, kind))


def _scikit_learn(kind: str, X: np.ndarray) -> Any:
    from sklearn.mixture import GaussianMixture

    model = GaussianMixture(
        COMPONENTS,
        precisions_init=_identity(X.shape[1], kind),
        init_params="random_from_data",
        **_start(X, kind),
    )
    with warnings.catch_warnings(action="ignore"):
        return model.fit(X)


def _same_gaussians(_: Any, ours: fl.GaussianMixtureResult, theirs: Any) -> None:
    assert ours.n_iter == theirs.n_iter_ == STEPS
    np.testing.assert_allclose(ours.means, theirs.means_, atol=1e-6)
    np.testing.assert_allclose(ours.covariances, theirs.covariances_, atol=1e-6)


def _our_default(kind: str, X: np.ndarray) -> fl.GaussianMixtureResult:
    """With scikit-learn's floor, without which the likelihoods would not compare."""
    with warnings.catch_warnings(action="ignore"):
        options: dict[str, Any] = {"covariance_type": kind, "reg_covar": 1e-6, "random_state": 0}
        return fl.gaussian_mixture(X, REAL_COMPONENTS, **options)


def _their_default(kind: str, X: np.ndarray) -> Any:
    from sklearn.mixture import GaussianMixture

    return GaussianMixture(REAL_COMPONENTS, covariance_type=kind, random_state=0).fit(X)


def _as_likely(X: np.ndarray, ours: fl.GaussianMixtureResult, theirs: Any) -> None:
    """The starts differ, and so do the local optima."""
    mean, their_mean = ours.log_likelihood / len(X), theirs.score(X)
    assert mean >= their_mean - 0.02 * abs(their_mean), f"a likelihood of {mean}, not {their_mean}"


def _stepmix(X: np.ndarray) -> Any:
    from stepmix.stepmix import StepMix

    model = StepMix(
        CLASSES,
        measurement="categorical",
        max_iter=STEPS,
        abs_tol=0,
        random_state=0,
        verbose=0,
        progress_bar=0,
    )
    with warnings.catch_warnings(action="ignore"):
        return model.fit(X)


def _same_classes(X: np.ndarray, ours: fl.LatentClassResult, theirs: Any) -> None:
    """The starts differ, so StepMix scores our parameters, and its fit must be no better."""
    assert ours.n_iter == theirs.n_iter_ == STEPS
    mean, parameters = ours.log_likelihood / len(X), theirs.get_parameters()
    assert mean >= theirs.score(X) - 1e-3, "a worse optimum"
    table = table_of(ours).reshape(-1, CLASSES).T
    measurement = parameters["measurement"] | {"pis": table}
    theirs.set_parameters(parameters | {"weights": ours.weights, "measurement": measurement})
    np.testing.assert_allclose(mean, theirs.score(X), rtol=1e-10)
    theirs.set_parameters(parameters)


def rows() -> Iterator[Row]:
    for source in (glosses(), images()):
        for kind in ("diag", "spherical"):
            yield Row(
                f"mixture/default-{kind}/{source.name}",
                source,
                partial(_our_default, kind),
                Peer("scikit-learn", partial(_their_default, kind), "sklearn.mixture"),
                _as_likely,
                Target(speedup=2),
            )
    for kind, source, speedup in (
        ("full", blobs(100_000, 8), 8),
        ("full", blobs(20_000, 64), 2),
        ("full", noise(20_000, 64), 2),
        ("tied", blobs(100_000, 8), None),
        ("diag", blobs(100_000, 8), None),
    ):
        yield Row(
            f"mixture/{kind}/{source.name}",
            source,
            partial(_ours, kind),
            Peer("scikit-learn", partial(_scikit_learn, kind), "sklearn.mixture"),
            _same_gaussians,
            Target(speedup=speedup),
        )
    yield Row(
        "mixture/latent/survey-100000x20",
        Input("survey-100000x20", lambda: survey(100_000, 20, CLASSES)[0]),
        lambda X: fl.latent_class(X, CLASSES, n_init=1, max_iter=STEPS, tol=0, random_state=0),
        Peer("StepMix", _stepmix, "stepmix.stepmix"),
        _same_classes,
        Target(speedup=10),
    )
