"""Time and memory at each benchmark's size, and at ten times the data."""

import numpy as np
from dense import regression
from timing import header, peak_bytes, row, seconds

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, TikhonovRegressor
from skreg.datasets import make_deriv2, make_gaussian_blur, make_heat, make_shaw
from skreg.operators import Gradient

PLAIN = {"fit_intercept": False}


def ill_posed(make, side):
    """A problem whose side grows by the root of the factor."""

    def build(factor):
        problem = make(int(side * factor**0.5), noise=0.01, random_state=0)
        return problem.X, problem.y

    return build


def variation(alpha, L):
    return RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=L, **PLAIN)


def image_gradient(X):
    return Gradient((round(X.shape[1] ** 0.5),) * 2)


# Name, the factor that the operation count predicts, the data, and the estimator for X.
CASES = [
    ("50 000 × 200", 10, lambda k: regression(50_000 * k, 200)[:2], lambda X: TikhonovRegressor()),
    (
        "the same, `LOOCV`",
        10,
        lambda k: regression(50_000 * k, 200)[:2],
        lambda X: TikhonovRegressor("loo"),
    ),
    ("500 × 20 000", 10, lambda k: regression(500, 20_000 * k)[:2], lambda X: TikhonovRegressor()),
    (
        "2000 targets",
        10,
        lambda k: regression(3000, 500, 2000 * k)[:2],
        lambda X: TikhonovRegressor(),
    ),
    (
        "robust, 50 000 × 100",
        10,
        lambda k: regression(50_000 * k, 100)[:2],
        lambda X: RobustPenaltyRegressor(1.0),
    ),
    ("shaw(2000)", 10, ill_posed(make_shaw, 2000), lambda X: TikhonovRegressor(**PLAIN)),
    (
        "deriv2(1000), `L=2`",
        32,
        ill_posed(make_deriv2, 1000),
        lambda X: GeneralFormTikhonov(L=2, **PLAIN),
    ),
    ("total variation, heat(1000)", 32, ill_posed(make_heat, 1000), lambda X: variation(1e-4, 1)),
    (
        "512² Kronecker",
        32,
        ill_posed(make_gaussian_blur, 512),
        lambda X: TikhonovRegressor(**PLAIN),
    ),
    (
        "the same, `L=Gradient`",
        32,
        ill_posed(make_gaussian_blur, 512),
        lambda X: GeneralFormTikhonov(1e-6, L=image_gradient(X), **PLAIN),
    ),
    (
        "256² total variation, per iteration",
        32,
        ill_posed(make_gaussian_blur, 256),
        lambda X: variation(1e-3, image_gradient(X)).set_params(tol=0.05),
    ),
]


def measure(name, build, make, factor):
    X, y = build(factor)
    time, model = seconds(lambda: make(X).fit(X, y), budget=6.0)
    return np.array(
        [
            time / (model.n_iter_ if "per iteration" in name else 1),
            peak_bytes(lambda: make(X).fit(X, y)),
        ]
    )


if __name__ == "__main__":
    header("ten times the entries or pixels of", "time grows by", "operations by", "memory by")
    for name, predicted, build, make in CASES:
        time, memory = measure(name, build, make, 10) / measure(name, build, make, 1)
        row(name, f"{time:.1f}", predicted, f"{memory:.1f}")
