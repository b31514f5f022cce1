"""
Jacobsen: a truncated SVD that ignores outliers
===============================================

Three wrong readings among 300 are enough to ruin a truncated singular value decomposition (SVD),
because the squared loss lets them pull hard. The :class:`~skreg.penalties.Fair` loss grows only
linearly for large residuals, so the same readings hardly change its solution. This is §3.4.4 of
Jacobsen (2004).

The data are simulated, with 1 % of noise.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import TSVDRegressor
from skreg.datasets import make_heat

heat = make_heat(300, noise=0.01, random_state=0)
spoiled = heat.y.copy()
spoiled[[9, 99, 199]] = heat.y[[149, 269, 189]] * [1.4, 0.6, 0.3]  # as in the thesis, §A.3

models = {
    "squared loss": TSVDRegressor(20, fit_intercept=False),
    "Fair loss": TSVDRegressor(20, loss="fair", fit_intercept=False),
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
t, errors = np.linspace(0, 1, 300), {}
for ax, (name, model) in zip(axes, models.items(), strict=True):
    for case, y in {"with outliers": spoiled, "without": heat.y}.items():
        coef = model.fit(heat.X, y).coef_
        errors[name, case] = np.linalg.norm(coef - heat.coef) / np.linalg.norm(heat.coef)
        print(f"{name}, {case}: relative error {errors[name, case]:.3f}")
        ax.plot(t, coef, label=case)
    ax.plot(t, heat.coef, "k--", linewidth=1, label="truth")
    ax.set(title=name, xlabel="t", ylabel="solution")
    ax.legend(fontsize="small")
plt.show()
