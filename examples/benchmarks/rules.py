"""Each rule's error over the least error that any parameter gives."""

import numpy as np
from problems import NOISE_LEVELS, classical, others
from timing import header, row

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
)
from skreg.selection import GCV

PLAIN = {"fit_intercept": False}
FILTERS = {
    "Tikhonov": lambda rule: TikhonovRegressor(rule, **PLAIN),
    "Tikhonov, `L=1`": lambda rule: GeneralFormTikhonov(rule, L=1, **PLAIN),
    "modified": lambda rule: ModifiedTikhonovRegressor(rule, **PLAIN),
    "TSVD": lambda rule: TSVDRegressor(rule, **PLAIN),
}
NAMED = "auto gcv loo cv reml upre discrepancy lcurve reginska quasi-optimality ncp"
RULES = {f'`"{name}"`': name for name in NAMED.split()} | {"`GCV(gamma=0.1)`": GCV(gamma=0.1)}


def draws(suite, sizes, count):
    """X, the true coefficients, and a column of y for each noise level and draw."""
    rng = np.random.default_rng(1)
    for n in sizes:
        for X, coef in suite(n).values():
            exact, levels = X @ coef, np.repeat(NOISE_LEVELS, count)
            noise = rng.normal(size=(len(exact), len(levels)))
            noise *= levels * np.linalg.norm(exact) / np.linalg.norm(noise, axis=0)
            yield X, coef, exact[:, None] + noise


def least_errors(make, X, coef, Y):
    values = make(0).fit(X, Y).singular_values_
    params = np.geomspace(1e-6 * values[-1] ** 2, 1e3 * values[0] ** 2, 400)
    if isinstance(make(0), TSVDRegressor):
        params = np.arange(len(values) + 1)
    return np.linalg.norm(regularization_path(make(0), X, Y, params) - coef, axis=-1).min(axis=0)


def statistics(make, rule, cases):
    errors = [
        np.linalg.norm(make(rule).fit(X, Y).coef_ - coef, axis=1) / least
        for X, coef, Y, least in cases
    ]
    ratios = np.concatenate(errors)
    return (
        f"{np.median(ratios):.2f}",
        np.percentile(ratios, 99),
        f"{100 * np.mean(ratios > 10):.2f} %",
    )


def rules(count=5):
    header(
        "filter",
        "rule",
        *[
            f"{suite}: {what}"
            for suite in ("classical", "others")
            for what in ("median", "99 %", "> 10")
        ],
    )
    for filter_name, make in FILTERS.items():
        suites = [
            [(*case, least_errors(make, *case)) for case in draws(suite, (32, 200), count)]
            for suite in (classical, others)
        ]
        shown = RULES if filter_name == "Tikhonov" else list(RULES)[:2]
        for name in shown:
            row(
                filter_name,
                name,
                *[cell for cases in suites for cell in statistics(make, RULES[name], cases)],
            )
