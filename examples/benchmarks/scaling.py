"""The time of some benchmarks over that for a tenth of their data."""

from dense import regression
from timing import Figure, fit_time

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, TikhonovRegressor
from skreg.datasets import make_deriv2, make_gaussian_blur, make_heat, make_shaw

PLAIN = {"fit_intercept": False}


def ill_posed(make, side):
    """A problem whose side grows by the root of the factor."""

    def build(factor):
        problem = make(int(side * factor**0.5), noise=0.01, random_state=0)
        return problem.X, problem.y

    return build


def table(n_rows, n_features, n_targets=1):
    """A regression whose longest side is scaled by the factor, or its targets if it has many."""
    shape = [n_rows, n_features, n_targets]
    axis = 2 if n_targets > 1 else int(n_features > n_rows)

    def build(factor):
        return regression(*shape[:axis], round(factor * shape[axis]), *shape[axis + 1 :])[:2]

    return build


# The work, the factor that the count of operations predicts, the data and the estimator.
CASES = [
    ("200 000 × 200", 10, table(200_000, 200), TikhonovRegressor()),
    ("the same, `LOOCV`", 10, table(200_000, 200), TikhonovRegressor("loo")),
    ("500 × 100 000", 10, table(500, 100_000), TikhonovRegressor()),
    ("3000 × 500, 5000 targets", 10, table(3000, 500, 5000), TikhonovRegressor()),
    ("robust, 200 000 × 100", 10, table(200_000, 100), RobustPenaltyRegressor(1.0)),
    ("shaw(4000)", 10, ill_posed(make_shaw, 4000), TikhonovRegressor(**PLAIN)),
    ("deriv2(1500), `L=2`", 32, ill_posed(make_deriv2, 1500), GeneralFormTikhonov(L=2, **PLAIN)),
    (
        "total variation, heat(1500)",
        32,
        ill_posed(make_heat, 1500),
        RobustPenaltyRegressor(1e-4, loss="l2", penalty="l1", L=1, **PLAIN),
    ),
    ("1024² `Kronecker`", 32, ill_posed(make_gaussian_blur, 1024), TikhonovRegressor(**PLAIN)),
]
# Data that no longer fit in the cache may cost this many times what the count predicts.
CACHE = 2


def growth():
    for work, predicted, build, model in CASES:
        # Long enough for a second run, since the first can wait seconds for fresh memory.
        times = [fit_time(model, *build(factor), budget=3.0) for factor in (1, 0.1)]
        yield Figure(work, "a tenth of the entries", *times, CACHE * predicted)
