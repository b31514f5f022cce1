"""Recover a blurred step function by total variation and by PP-TSVD."""

import numpy as np
from reporting import compare, panels, save
from scenarios import observe

from skreg import GeneralFormTikhonov, RefinedRegressor, RobustPenaltyRegressor, TSVDRegressor
from skreg.operators import Convolution


def main(n=200):
    t = np.arange(n) / n
    truth = np.array([0, 2, 0.5, 1.5, 0])[np.digitize(t, [0.15, 0.35, 0.6, 0.8])]
    kernel = np.exp(-0.5 * ((t - 0.5) / 0.03) ** 2)
    X = Convolution(kernel / kernel.sum(), n) @ np.eye(n)
    y = observe(X, truth, 0.01)
    models = {
        "Tikhonov": GeneralFormTikhonov(L=1, fit_intercept=False),
        "total variation": RobustPenaltyRegressor(
            loss="l2", penalty="l1", L=1, fit_intercept=False
        ),
        # A rule would choose the count that suits TSVD; refining does best with fewer.
        "PP-TSVD": RefinedRegressor(TSVDRegressor(12, fit_intercept=False), penalty="l1"),
    }
    figure, axes = panels(3)
    errors = {}
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        errors |= compare(ax, truth, {name: model.fit(X, y).coef_}, name)
    save(figure, "step_function")
    return errors


if __name__ == "__main__":
    main()
