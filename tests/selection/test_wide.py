"""With no more rows than features, a rule ends neither at interpolation nor at the zero model."""

import re
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge, RidgeCV

from skreg import GeneralFormTikhonov, SelectionWarning, TikhonovRegressor, TSVDRegressor
from tests.kernels import rms
from tests.oracles import gap


def barely_determined(n_features, rng):
    """As many rows as coefficients and intercept, with as much noise as signal."""
    X, truth = rng.normal(size=(n_features + 1, n_features)), rng.normal(size=n_features)
    truth /= np.linalg.norm(truth)
    return X, X @ truth + rng.normal(size=len(X)), truth


def complaints(model, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SelectionWarning)
        model.fit(X, y)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("n_features", [12, 25, 50])
def test_as_many_rows_as_unknowns(n_features, rng):
    errors = []
    for _ in range(20):
        X, y, truth = barely_determined(n_features, rng)
        models = TikhonovRegressor(), RidgeCV(np.geomspace(1e-3, 1e4, 30))
        errors.append([gap(model.fit(X, y).coef_, truth) for model in models])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.05 * theirs
    assert np.mean(np.array(errors)[:, 0] > 2) <= 0.1


@pytest.mark.parametrize("rule", ["reml", "gcv", "loo"])
def test_a_warning_does_not_lead_from_a_good_fit_to_a_worse_one(rule, rng):
    losses = []
    for _ in range(30):
        X, y, truth = barely_determined(16, rng)
        named = TikhonovRegressor(rule)
        if "'auto'" in complaints(named, X, y):
            losses.append(gap(TikhonovRegressor().fit(X, y).coef_, truth) - gap(named.coef_, truth))
    assert np.sum(np.array(losses) > 0.05) <= len(losses) / 4


def test_a_warning_quotes_no_factor_of_errors(rng):
    """Few rows cannot tell by how much one fit predicts worse than another."""
    messages = ""
    for _ in range(12):
        scores = rng.normal(size=(40, 8)) / 2.0 ** np.arange(8)
        X = scores @ rng.normal(size=(8, 300)) + 0.03 * rng.normal(size=(40, 300))
        messages += complaints(TSVDRegressor("gcv"), X, scores.sum(axis=1) + rng.normal(0, 0.1, 40))
    assert "far from where" in messages
    assert not re.search(r"\d times", messages)


@pytest.mark.parametrize(
    ("n_rows", "sizes"), [(80, (15, 400)), (50, (8, 150)), (90, (12, 200, 300))], ids=str
)
def test_an_alpha_for_each_group_finds_the_group_that_matters(n_rows, sizes, rng):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    L = tuple(groups == each for each in range(len(sizes)))
    for _ in range(3):
        X, truth = rng.normal(size=(n_rows, len(groups))), rng.normal(size=len(groups)) * L[0]
        fit = GeneralFormTikhonov(L=L).fit(X, X @ truth + rng.normal(size=n_rows))
        assert gap(fit.coef_, truth) < 0.35
        assert fit.alpha_[1:].min() > 10 * fit.alpha_[0]


def test_rare_words_in_a_large_sparse_matrix(rng):
    n_rows, n_new, n_words = 3000, 1000, 12_000
    odds = 1 / np.arange(1, n_words + 1)
    words = rng.choice(n_words, (n_rows + n_new, 40), p=odds / odds.sum())
    places = np.repeat(np.arange(len(words)), 40), words.ravel()
    X = sparse.csr_array((np.log(2 + words.ravel()), places), (len(words), n_words))
    mean = X @ (rng.normal(size=n_words) * odds**0.2)
    y = mean[:n_rows] + 0.5 * mean.std() * rng.normal(size=n_rows)
    ours, *theirs = (
        rms(model.fit(X[:n_rows], y).predict(X[n_rows:]) - mean[n_rows:])
        for model in (TikhonovRegressor(), *map(Ridge, (100, 300, 1000, 3000)))
    )
    assert ours < 1.05 * min(theirs)
