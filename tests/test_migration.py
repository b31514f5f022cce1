"""The rows of the migration tables, run as they are printed, beside the packages they name."""

import re
from pathlib import Path

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

import skreg
from tests.oracles import gap, regression

PAGE = (Path(__file__).parents[1] / "docs" / "migration.md").read_text("utf-8")
OURS = vars(skreg) | vars(skreg.selection) | vars(skreg.penalties)


def rows(heading):
    """The first piece of code in both cells of each row."""
    section = PAGE.split(f"## From {heading}\n")[1].split("\n## ")[0]
    cells = [line.split(" | ") for line in section.splitlines() if line.startswith("| ")][2:]
    assert cells
    return [tuple(re.search("`(.*?)`", cell)[1] for cell in row) for row in cells]


@pytest.mark.parametrize(("theirs", "ours"), rows("scikit-learn"))
def test_scikit_learn(theirs, ours):
    is_close_only = theirs.startswith(("Bayesian", "Huber"))
    X, Y = regression(60, 25, n_targets=3)
    is_single = is_close_only or theirs.startswith("Quantile")
    y = Y[:, 0] if is_single else Y + [0, 3, 10] * np.random.default_rng(1).normal(size=Y.shape)
    names = {"alpha": 3.0, "alphas": np.logspace(-3, 5, 25), "k": 4, "e": 2.0, "a": 0.2, "m": 60}
    names |= {"q": 0.83}
    names |= {"s": "neg_mean_absolute_error", "PCA": PCA, "make_pipeline": make_pipeline}
    peer = eval(theirs, vars(linear_model) | names)
    if theirs.startswith(("Lasso", "Huber")):  # their defaults stop early
        peer.set_params(max_iter=10_000, **({} if is_close_only else {"tol": 1e-12}))
    peer, model = peer.fit(X, y), eval(ours, OURS | names).fit(X, y)
    assert gap(model.predict(X), peer.predict(X)) < (0.05 if is_close_only else 1e-8)
    if theirs.startswith("RidgeCV"):
        np.testing.assert_allclose(model.alpha_, peer.alpha_)
        np.testing.assert_allclose(model.best_score_, peer.best_score_)
    if "store_cv_results" in theirs:
        errors = model.cv_predictions_.transpose(1, 0, 2) - y[:, :, None]
        np.testing.assert_allclose(errors**2, peer.cv_results_, atol=1e-7)


@pytest.mark.parametrize(("theirs", "ours"), rows("PyLops"))
def test_pylops(theirs, ours):
    pylops = pytest.importorskip("pylops")
    (X, y), rng = regression(30, 8), np.random.default_rng(0)
    names = {"Op": pylops.MatrixMult(X), "R": pylops.FirstDerivative(8, kind="forward"), "y": y}
    names |= {"A": pylops.MatrixMult(X[:3]), "B": pylops.MatrixMult(X[3:5, :3])}
    names |= {"h": rng.normal(size=(3, 5)), "shape": (4, 6), "middle": (1, 2)}
    names |= {"d": 2.0, "k": 3, "e": 3.0}
    solvers, sparsity = pylops.optimization, pylops.optimization.sparsity

    def converged(solver, **options):
        return lambda *args, **more: solver(*args, **options, **more)[0]

    peers = {
        "lsqr": converged(solvers.basic.lsqr, niter=100, atol=1e-12, btol=1e-12),
        "cgls": converged(solvers.basic.cgls),
        "regularized_inversion": converged(solvers.leastsquares.regularized_inversion),
        "fista": converged(sparsity.fista, niter=2000),
        "splitbregman": converged(sparsity.splitbregman, niter_outer=300, niter_inner=1, tol=0),
        "Kronecker": pylops.Kronecker,
        "Convolve2D": pylops.signalprocessing.Convolve2D,
    }
    expected, made = eval(theirs, peers | names), eval(ours, OURS | names)
    if hasattr(made, "fit"):
        assert gap(made.set_params(fit_intercept=False).fit(names["Op"], y).coef_, expected) < 1e-4
    else:
        assert gap(made @ np.eye(made.shape[1]), expected.todense()) < 1e-12
