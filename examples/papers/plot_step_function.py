"""
Three ways to recover a step function
=====================================

Tikhonov regularization rounds off jumps, and ripples beside them. Two other methods keep them
sharp. Total variation penalizes the absolute size of the steps in place of their squares. PP-TSVD
starts from a truncated singular value decomposition (TSVD), and fills in the components that it
left out so that the solution is piecewise constant.

The data are simulated: a step function is blurred, and gets 1 % of noise.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import GeneralFormTikhonov, RefinedRegressor, RobustPenaltyRegressor, TSVDRegressor
from skreg.operators import Convolution
from skreg.plot import SolutionDisplay

t = np.arange(200) / 200
truth = np.array([0, 2, 0.5, 1.5, 0])[np.digitize(t, [0.15, 0.35, 0.6, 0.8])]
kernel = np.exp(-0.5 * ((t - 0.5) / 0.03) ** 2)
X = Convolution(kernel / kernel.sum(), len(t)) @ np.eye(len(t))
exact = X @ truth
noise = np.random.default_rng(0).standard_normal(len(exact))
y = exact + 0.01 * np.linalg.norm(exact) * noise / np.linalg.norm(noise)

# %%
# The first two models choose α themselves. For PP-TSVD we fix the number of components, since
# it does best with fewer than a rule would choose for the TSVD alone.

models = {
    "Tikhonov": GeneralFormTikhonov(L=1, fit_intercept=False),
    "total variation": RobustPenaltyRegressor(loss="l2", penalty="l1", L=1, fit_intercept=False),
    "PP-TSVD": RefinedRegressor(TSVDRegressor(12, fit_intercept=False), penalty="l1"),
}

figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True, layout="constrained")
errors = {}
for ax, (name, model) in zip(axes, models.items(), strict=True):
    coef = model.fit(X, y).coef_
    errors[name] = np.linalg.norm(coef - truth) / np.linalg.norm(truth)
    print(f"{name}: relative error {errors[name]:.3f}")
    SolutionDisplay(coef, x=t, truth=truth).plot(ax)
    ax.set(title=name, xlabel="t")
    ax.label_outer()
    ax.get_legend().remove()
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
plt.show()
