"""The command's notes and errors speak of its options, and following them works."""

import re

import numpy as np
import pytest

PLAIN = "name,a,b,c\nAnn,1,2,5\nBob,2,1,5\nCy,9,8,5\nDi,8,9.5,5\n"


def test_a_column_that_holds_most_of_the_variance_is_named(run):
    X = np.random.default_rng(0).normal(size=(30, 3)) * [1, 6, 1]
    content = "a,b,c\n" + "".join(",".join(map(str, row)) + "\n" for row in X.tolist())
    share = X.var(axis=0)[1] / X.var(axis=0).sum()
    assert f"'b' holds {share:.0%} of the variance" in run(content).err
    assert "Note" not in run(content, "--standardize").err
    assert "Note" not in run(content, "--metric", "mahalanobis", "--method", "average").err
    assert "Note" not in run(PLAIN).err


@pytest.mark.parametrize(
    "content",
    [
        "p,q\n" + "yes,red\nno,blue\n" * 10,
        "p,q,age\n" + "yes,red,31\nno,blue,45\nno,red,28\n" * 7,
        "p,q,r\n" + "1,0,2\n0,1,1\n1,1,0\n" * 7,
    ],
    ids=["text", "mostly text", "codes"],
)
def test_a_table_of_categories_draws_the_methods_for_them(run, content):
    said = run(content).err
    assert "--method latent_class" in said
    assert "--metric gower" in said


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--metric", "cosine"], "--method average"),
        (["--method", "divisive", "--metric", "cosine"], "--method diana"),
        (["--method", "kmeans", "--metric", "canberra"], "--metric"),
        (["--method", "average", "--metric", "nonsense"], "--metric"),
        (["--method", "average", "--metric", "seuclidean"], "Column 'c'"),
        (["--method", "average", "--metric", "mahalanobis"], "--exclude"),
        (["--method", "gaussian_mixture", "-k", 4], "collapsed"),
        (["--method", "dbscan", "--min-samples", 9], "--min-samples"),
        (["--max-memory", "10"], "--max-memory "),
        (["--method", "kmeans", "--metric", "gower"], "--method kmedoids"),
        (["--method", "dbscan", "--eps", 0.1, "--min-samples", 2], "a larger --eps"),
        (["--absent", 1], "--metric precomputed"),
        (["--method", "latent_class", "--missing", "median"], "no median"),
    ],
)
def test_no_message_names_an_argument_of_python(run, options, phrase):
    said = run(PLAIN, *options).err.splitlines()[-1]
    assert phrase in said
    assert not re.search(r"\w=|\b(X|y|V|VI)\b|\(\)|max_|n_clusters|_type", said)
