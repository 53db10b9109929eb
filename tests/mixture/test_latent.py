from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stepmix.stepmix import StepMix

import fastlinkage as fl
from tests.oracles.mixtures import latent_step, survey, table_of


def with_gaps(X):
    return np.where(np.random.default_rng(5).random(X.shape) < 0.15, np.nan, X)


@pytest.mark.parametrize(("n", "d", "k"), [(60, 1, 1), (300, 5, 3), (1000, 8, 11)])
def test_every_step_follows_the_formulas(n, d, k):
    X = with_gaps(survey(n, d, k)[0])
    X[0] = np.nan
    X[1:5] = np.arange(4)[:, None]
    fits = [fl.latent_class(X, k, n_init=1, max_iter=s, tol=0, random_state=0) for s in (0, 1, 2)]
    for before, after in pairwise(fits):
        densities, posterior, weights, table = latent_step(X, before.weights, table_of(before))
        assert_allclose(before.score_samples(X), densities, atol=1e-12)
        assert_allclose(before.log_likelihood, densities.sum())
        assert_allclose(before.predict_proba(X), posterior, atol=1e-12)
        assert_array_equal(before.labels, posterior.argmax(axis=1))
        order = np.argsort(-weights)
        assert_allclose(after.weights, weights[order])
        assert_allclose(table_of(after), table[:, :, order], atol=1e-12)


@pytest.mark.parametrize("measurement", ["categorical", "categorical_nan"])
@pytest.mark.filterwarnings("ignore:::stepmix", "ignore:::sklearn")
def test_the_optimum_is_stepmixs(measurement):
    X = survey(800, 8, 3, categories=3)[0]
    X = with_gaps(X) if "nan" in measurement else X
    ours = fl.latent_class(X, 3, tol=1e-12, random_state=0)
    theirs = StepMix(3, measurement=measurement, random_state=0, verbose=0, progress_bar=0).fit(X)
    order = np.argsort(-theirs.weights_)
    assert_allclose(ours.log_likelihood, len(X) * theirs.score(X), rtol=1e-7)
    assert_allclose([ours.aic, ours.bic], [theirs.aic(X), theirs.bic(X)], rtol=1e-7)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X)[:, order], atol=2e-3)


def test_known_parameters_are_recovered_and_the_likelihood_never_falls():
    X, weights, table = survey(20_000, 10, 3)
    fit = fl.latent_class(with_gaps(X), 3, random_state=0)
    assert_allclose(fit.weights, weights, atol=0.015)
    assert_allclose(table_of(fit), table, atol=0.03)
    assert np.diff(fit.history).min() >= 0


def test_integer_weights_are_repeated_rows():
    X, counts = survey(400, 6, 2)[0], np.arange(400) % 4
    weighted = fl.latent_class(X, 2, n_init=1, sample_weight=counts, random_state=0)
    repeated = fl.latent_class(X.repeat(counts, axis=0), 2, n_init=1, random_state=0)
    assert_allclose(table_of(weighted), table_of(repeated), atol=1e-10)
    assert_allclose(weighted.bic, repeated.bic)


WORDS = np.array(["a long answer, first", "a long answer, second"])


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda X: X.astype(bool),
        lambda X: X.astype(">i2"),
        lambda X: np.where(X == 1, 0.5, np.where(np.arange(len(X))[:, None] % 2, -0.0, 0.0)),
        lambda X: X.repeat(2, axis=1)[:, ::2],
        lambda X: WORDS[X],
        lambda X: WORDS[X].astype("S"),
        lambda X: WORDS[X].astype(object),
        lambda X: pd.DataFrame(WORDS[X]).astype("category"),
    ],
)
def test_every_type_of_answer_gives_the_same_classes(form):
    X = survey(200, 6, 2, categories=2)[0]
    fit, plain = (fl.latent_class(table, 2, random_state=0) for table in (form(X), X))
    assert_array_equal(table_of(fit), table_of(plain))
    assert_array_equal(fit.predict(form(X)), plain.labels)


def test_many_categories_stay_apart():
    values = np.random.default_rng(0).integers(3000, size=(20_000, 1))
    for X in (values, np.char.add("category number ", values.astype(str))):
        shares = fl.latent_class(X, 1).probabilities[0]
        distinct, counts = np.unique(X, return_counts=True)
        assert_allclose([shares[value][0] for value in distinct.tolist()], counts / len(X))


@pytest.mark.parametrize("gap", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT])
def test_missing_answers_are_no_category(gap):
    X = [["a", 1, True, gap], ["b", gap, False, gap], [gap, 2, True, gap], ["a", 2, True, gap]]
    fit = fl.latent_class(X, 1)
    shares = {j: {c: p[0] for c, p in column.items()} for j, column in fit.probabilities.items()}
    assert shares == {
        0: {"a": 2 / 3, "b": 1 / 3},
        1: {1: 1 / 3, 2: 2 / 3},
        2: {False: 0.25, True: 0.75},
        3: {},
    }
    assert fit.n_parameters == 3


def test_a_new_category_counts_as_missing():
    fit = fl.latent_class(survey(200, 3, 2)[0], 2, random_state=0)
    with pytest.warns(RuntimeWarning, match="'new' in column 1"):
        posterior = fit.predict_proba([[0, "new", 2]])
    assert_array_equal(posterior, fit.predict_proba([[0, None, 2]]))
    assert_allclose(fit.predict_proba([[None] * 3]), [fit.weights])


def test_answers_that_no_class_gave_together_have_a_posterior():
    fit = fl.latent_class([[0] * 4] * 5 + [[1] * 4] * 5, 2, tol=0, max_iter=50, random_state=0)
    assert_allclose(fit.predict_proba([[0, 0, 1, 1]]), [[0.5, 0.5]])


def test_a_frame_names_the_columns():
    frame = pd.DataFrame({"drink": ["tea", "tea", None, "milk"], "cups": [1, 2, 2, None]})
    fit = fl.latent_class(frame, 1)
    assert_allclose(fit.probabilities["drink"]["tea"], [2 / 3])
    assert_allclose(fit.probabilities["cups"][1], [1 / 3])
    with pytest.raises(ValueError, match="same order"):
        fit.predict(frame[["cups", "drink"]])


def test_doubtful_fits_are_reported():
    with pytest.warns(RuntimeWarning, match="Column 0 of X has 50 distinct values"):
        fl.latent_class(np.linspace(0, 1, 50)[:, None], 1)
    with pytest.warns(RuntimeWarning, match="max_iter=2"):
        assert not fl.latent_class(survey(200, 4, 2)[0], 2, max_iter=2, random_state=0).converged


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (["a", "b"], ValueError, "2-dimensional"),
        ([["a", "b"], ["a"]], ValueError, "one length"),
        ([[None], [np.nan]], ValueError, "Every answer in X is missing"),
        ([["a", "b"], ["a", {}]], TypeError, "row 1, column 1"),
        (np.ones((2, 2), complex), TypeError, "complex"),
        (np.ma.masked_equal([[1], [2]], 2), ValueError, "masked"),
        ([["a"]], ValueError, "only 1 row"),
    ],
)
def test_bad_tables_are_named(X, error, message):
    with pytest.raises(error, match=message):
        fl.latent_class(X, 2)


def test_an_answer_that_only_rows_without_weight_gave_is_no_parameter():
    X = [["a", "x"]] * 5 + [["b", "y"]] * 4
    plain = fl.latent_class(X, 2, random_state=0)
    weighted = fl.latent_class([*X, ["z", "y"]], 2, sample_weight=[1] * 9 + [0], random_state=0)
    assert (weighted.n_parameters, list(weighted.probabilities[0])) == (5, ["a", "b"])
    assert_allclose(weighted.bic, plain.bic)
    assert weighted.labels[-1] == weighted.labels[-2]
