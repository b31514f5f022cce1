"""Dense fits with their parameter chosen, beside RidgeCV, Ridge and PyTikhonov.

The last column is the error of skreg's coefficients over the peer's, both against
the true ones.
"""

import numpy as np
from sklearn.linear_model import Ridge, RidgeCV
from timing import header, peak_bytes, row, run, seconds

from skreg import GeneralFormTikhonov, TikhonovRegressor
from skreg.datasets import make_deriv2, make_shaw
from skreg.selection import LOOCV

ALPHAS = np.logspace(-3, 5, 50)


def regression(n_rows, n_features, *n_targets):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_features))
    coef = rng.normal(size=(n_features, *n_targets)) / np.sqrt(n_features)
    return X, X @ coef + 0.5 * rng.normal(size=(n_rows, *n_targets)), coef.T


def compare(work, ours, peer, X, y, coef):
    our_time, model = seconds(lambda: ours.fit(X, y))
    peer_time, other = seconds(lambda: peer.fit(X, y))
    errors = np.linalg.norm(model.coef_ - coef) / np.linalg.norm(other.coef_ - coef)
    row(work, model.solver_, type(peer).__name__, our_time, peer_time, peer_time / our_time, errors)


def tall():
    X, y, coef = regression(50_000, 200)
    compare("50 000 × 200", TikhonovRegressor(), RidgeCV(ALPHAS), X, y, coef)
    compare("the same", TikhonovRegressor(), Ridge(), X, y, coef)
    compare("the same, forced to QR", TikhonovRegressor(solver="qr"), RidgeCV(ALPHAS), X, y, coef)
    compare(
        "the same, `LOOCV` on 50 values",
        TikhonovRegressor(LOOCV(grid=ALPHAS)),
        RidgeCV(ALPHAS),
        X,
        y,
        coef,
    )


def wide():
    compare("500 × 20 000", TikhonovRegressor(), RidgeCV(ALPHAS), *regression(500, 20_000))


def many_targets():
    peer = RidgeCV(ALPHAS, alpha_per_target=True)
    compare("3000 × 500, 2000 targets", TikhonovRegressor(), peer, *regression(3000, 500, 2000))


def small():
    compare("200 × 50", TikhonovRegressor(), RidgeCV(ALPHAS), *regression(200, 50))


def low_rank():
    shaw = make_shaw(2000, noise=0.01, random_state=0)
    ours, peer = (
        TikhonovRegressor(fit_intercept=False),
        RidgeCV(ALPHAS * 1e-5, fit_intercept=False),
    )
    compare("shaw(2000)", ours, peer, shaw.X, shaw.y, shaw.coef)


class PyTikhonov:
    """That package's GCV with second differences, as an estimator."""

    def fit(self, X, y):
        from pytikhonov import TikhonovFamily, gcvmin

        family = TikhonovFamily(X, np.diff(np.eye(X.shape[1]), 2, axis=0), y)
        self.coef_ = gcvmin(family)["x_lambdah"]
        return self


def general_form():
    X = make_deriv2(1000).X
    coef = np.sin(
        np.linspace(0, 2 * np.pi, 1000)
    )  # the usual solution is a line, which L=2 gives away
    y = X @ coef + 1e-4 * np.random.default_rng(0).normal(size=1000)
    ours = GeneralFormTikhonov("gcv", L=2, fit_intercept=False)
    compare("deriv2(1000), `L=2`, GCV", ours, PyTikhonov(), X, y, coef)


def memory():
    X, y, _ = regression(50_000, 200)
    for solver in ("gram", "qr"):
        peak = peak_bytes(lambda solver=solver: TikhonovRegressor(solver=solver).fit(X, y))
        print(f"\nPeak memory beyond X by {solver}, 50 000 × 200: {peak / X.nbytes:.2f} times X")


if __name__ == "__main__":
    header("work", "route", "peer", "skreg, s", "peer, s", "speed-up", "error ratio")
    run(tall, wide, many_targets, small, low_rank, general_form, memory)
