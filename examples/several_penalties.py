"""Grouped ridge: each group of features gets its own α, all chosen together."""

import numpy as np
from reporting import panels, relative_error, save

from skreg import GeneralFormTikhonov, TikhonovRegressor
from skreg.plot import SolutionDisplay


def main(n_samples=100, group_size=40):
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1, 2], group_size)
    truth = np.array([1, 0.2, 0.02])[group] * rng.standard_normal(len(group))
    X = rng.standard_normal((n_samples, len(group)))
    y = X @ truth + rng.standard_normal(n_samples)

    # A 1-D L is a diagonal, so each of these penalizes one group.
    masks = tuple(1.0 * (group == label) for label in range(3))
    models = {"one α": TikhonovRegressor(), "three α": GeneralFormTikhonov(L=masks)}
    figure, axes = panels(2)
    errors = {}
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        errors[name] = relative_error(model.fit(X, y).coef_, truth)
        print(f"{name}: {np.round(model.alpha_, 2)}, relative error {errors[name]:.3f}")
        SolutionDisplay.from_estimator(model, ax=ax, truth=truth)
        ax.set_title(f"{name}: error {errors[name]:.2f}")
    save(figure, "several_penalties")
    return errors, models["three α"].alpha_


if __name__ == "__main__":
    main()
