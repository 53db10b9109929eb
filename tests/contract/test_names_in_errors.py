"""A wrapper's errors call each argument by the name that the wrapper's caller used."""

import numpy as np
import pytest

import fastlinkage as fl

GOOD = np.arange(12.0).reshape(6, 2) ** 2
BAD = np.where(GOOD == 9, np.nan, GOOD)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.linkage_vector(BAD), "^X "),
        (lambda: fl.linkage_vector(GOOD, "single", "minkowski", -1), "^extraarg "),
        (lambda: fl.linkage_vector(GOOD, "single", "seuclidean", [1]), "^extraarg "),
        (lambda: fl.linkage_vector(GOOD, "single", "mahalanobis", -np.eye(2)), "^extraarg "),
        (lambda: fl.linkage_vector(GOOD[:2], "single", "mahalanobis"), "of X .* Pass extraarg"),
        (lambda: fl.estimators.AgglomerativeClustering().fit(BAD), "^X "),
        (lambda: fl.estimators.AgglomerativeClustering(linkage="y").fit(GOOD), "^linkage .*'y'"),
        (lambda: fl.estimators.AgglomerativeClustering(metric="cosine").fit(GOOD), "^linkage="),
        (lambda: fl.estimators.KMedoids(2).fit(BAD), "^X "),
        (lambda: fl.estimators.KMedoids(2).fit(GOOD, None).transform(GOOD + np.inf), "^X "),
    ],
)
def test_the_callers_name_is_used_and_then_forgotten(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    with pytest.raises(ValueError, match=r"^y "):
        fl.linkage(BAD)
