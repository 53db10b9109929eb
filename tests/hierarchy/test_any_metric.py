"""Strings and tables with gaps give the trees that their distances give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastlinkage as fl
from tests.oracles import shapes
from tests.oracles.strings import words
from tests.oracles.trees import assert_same_tree


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
def test_linkage(method):
    strings = words(90) + words(20)
    expected = fl.linkage(fl.pdist(strings, "levenshtein"), method, optimal_ordering=True)
    assert_array_equal(fl.linkage(strings, method, "levenshtein", True), expected)
    X = shapes.with_gaps(shapes.blobs(1100, 8))
    expected = fl.linkage(fl.pdist(X, "nan_euclidean"), method)
    assert_same_tree(fl.linkage(X, method, "nan_euclidean"), expected)


def test_mst():
    gapped = shapes.with_gaps(shapes.duplicates(1100, 8))
    for y, metric in ((words(1100), "levenshtein"), (gapped, "nan_euclidean")):
        assert_allclose(fl.mst(y, metric).lengths, fl.mst(fl.pdist(y, metric)).lengths)


def test_fastclusters_call_takes_strings():
    assert fl.linkage_vector(["cat", "cart"], metric="levenshtein").tolist() == [[0, 1, 1, 2]]


def test_centroids_need_coordinates():
    for y, metric in ((["a", "b"], "levenshtein"), (np.eye(2, 3), "nan_euclidean")):
        with pytest.raises(ValueError, match="needs the Euclidean"):
            fl.linkage(y, "ward", metric)
