"""Samples from known mixtures, and latent class EM as its formulas read."""

import numpy as np
from scipy.special import logsumexp


def gaussians(n, d, k, seed=0, gap=3.0):
    """Rows from k unequal, correlated Gaussians; and their weights, means and covariances."""
    rng = np.random.default_rng(seed)
    weights = np.arange(2.0, k + 2) / np.arange(2, k + 2).sum()
    means = rng.normal(scale=gap, size=(k, d))
    factors = np.eye(d) + rng.normal(size=(k, d, d)) / (3 * np.sqrt(d))
    labels, X = rng.choice(k, size=n, p=weights), rng.normal(size=(n, d))
    for c in range(k):
        X[labels == c] = X[labels == c] @ factors[c].T + means[c]
    return X, weights, means, factors @ factors.transpose(0, 2, 1)


def survey(n, d, k, seed=0, categories=4):
    """Integer answers from k classes, the largest first; their weights; and (d, categories, k)."""
    rng = np.random.default_rng(seed)
    weights = np.arange(k + 1.0, 1, -1) / np.arange(2, k + 2).sum()
    table = rng.dirichlet(np.full(categories, 0.7), size=(d, k)).transpose(0, 2, 1)
    labels = rng.choice(k, size=n, p=weights)
    columns = [(column.cumsum(axis=0)[:-1, labels] < rng.random(n)).sum(axis=0) for column in table]
    return np.column_stack(columns), weights, table


def table_of(fit):
    """The probabilities of a latent class fit as (d, categories, k)."""
    return np.array([list(column.values()) for column in fit.probabilities.values()])


def latent_step(X, weights, table):
    """The log probabilities and posteriors of rows of 0, 1, … or NaN, and the next parameters."""
    chosen = X[:, :, None] == np.arange(table.shape[1])
    joint = np.log(weights) + np.einsum("ndc,dck->nk", chosen, np.log(np.maximum(table, 1e-15)))
    densities = logsumexp(joint, axis=1)
    posterior = np.exp(joint - densities[:, None])
    counts = np.einsum("ndc,nk->dck", chosen, posterior)
    return densities, posterior, posterior.mean(axis=0), counts / counts.sum(axis=1, keepdims=True)
