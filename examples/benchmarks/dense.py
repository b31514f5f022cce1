"""Dense fits with their parameter chosen, beside RidgeCV, Ridge and PyTikhonov."""

import numpy as np
from sklearn.linear_model import Ridge, RidgeCV
from timing import Figure, error_ratio, fit_time, in_turns, peak_bytes

from skreg import GeneralFormTikhonov, TikhonovRegressor
from skreg.datasets import make_deriv2, make_shaw
from skreg.selection import LOOCV

ALPHAS = np.logspace(-3, 5, 50)


def regression(n_rows, n_features, *n_targets):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_features))
    coef = rng.normal(size=(n_features, *n_targets)) / np.sqrt(n_features)
    return X, X @ coef + 0.5 * rng.normal(size=(n_rows, *n_targets)), coef.T


def compared(peer, X, y, coef, cases):
    """Figures for (work, model, goal) beside one peer, which is timed once."""
    peer_time = fit_time(peer, X, y)
    for work, model, goal in cases:
        our_time = fit_time(model, X, y, budget=2.0)
        errors = error_ratio(model.coef_, peer.coef_, coef)
        yield Figure(work, f"`{type(peer).__name__}`", our_time, peer_time, goal, errors)


def tall():
    X, y, coef = regression(50_000, 200)
    times = in_turns(lambda: TikhonovRegressor().fit(X, y), lambda: X.T @ X, budget=2.0)
    yield Figure("50 000 × 200", "one XᵀX", *times, 1.5)
    yield from compared(Ridge(), X, y, coef, [("the same", TikhonovRegressor(), 1.3)])
    cases = [
        ("the same", TikhonovRegressor(), 0.025),
        ("the same, forced to QR", TikhonovRegressor(solver="qr"), 0.1),
        ("the same, `LOOCV` on 50 values", TikhonovRegressor(LOOCV(grid=ALPHAS)), 0.07),
    ]
    yield from compared(RidgeCV(ALPHAS), X, y, coef, cases)
    for solver, goal in (("gram", 0.1), ("qr", 0.3)):
        model = TikhonovRegressor(solver=solver)
        peak = peak_bytes(lambda model=model: model.fit(X, y)) / 1e6
        yield Figure(f"its memory by `{solver}`", "X", peak, X.nbytes / 1e6, goal, unit="MB")


def wide():
    for work, shape in (("500 × 20 000", (500, 20_000)), ("200 × 50", (200, 50))):
        cases = [(work, TikhonovRegressor(), 0.7)]
        yield from compared(RidgeCV(ALPHAS), *regression(*shape), cases)


def low_rank():
    shaw = make_shaw(2000, noise=0.01, random_state=0)
    peer = RidgeCV(ALPHAS * 1e-5, fit_intercept=False)
    cases = [("shaw(2000)", TikhonovRegressor(fit_intercept=False), 0.025)]
    yield from compared(peer, shaw.X, shaw.y, shaw.coef, cases)


class PyTikhonov:
    """That package's GCV with second differences, as an estimator."""

    def fit(self, X, y):
        from pytikhonov import TikhonovFamily, gcvmin

        family = TikhonovFamily(X, np.diff(np.eye(X.shape[1]), 2, axis=0), y)
        self.coef_ = gcvmin(family)["x_lambdah"]
        return self


def general_form():
    X = make_deriv2(1000).X
    # The usual solution is a line, which L=2 gives away.
    coef = np.sin(np.linspace(0, 2 * np.pi, 1000))
    y = X @ coef + 1e-4 * np.random.default_rng(0).normal(size=1000)
    ours = GeneralFormTikhonov("gcv", L=2, fit_intercept=False)
    yield from compared(PyTikhonov(), X, y, coef, [("deriv2(1000), `L=2`, GCV", ours, 0.65)])
