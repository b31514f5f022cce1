"""
Jacobsen: two defences against outliers
=======================================

Three wrong readings among 300 put false waves into a Tikhonov solution. The
:class:`~skreg.penalties.Fair` loss removes the waves by giving those readings little weight.
Requiring the solution to be non-negative removes most of them too, because the true solution is
zero where they would be. This is §3.4.6 of Jacobsen (2004).

The data are simulated, with 1 % of noise.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import RobustPenaltyRegressor
from skreg.datasets import make_heat
from skreg.penalties import Fair

heat = make_heat(300, noise=0.01, random_state=0)
spoiled = heat.y.copy()
spoiled[[9, 99, 199]] = heat.y[[149, 269, 189]] * [1.4, 0.6, 0.3]  # as in the thesis, §A.3

settings = {
    "squared loss": {"loss": "l2"},
    "Fair loss": {"loss": Fair(beta=1e-3)},
    "squared loss, w ≥ 0": {"loss": "l2", "positive": True},
    "Fair loss, w ≥ 0": {"loss": Fair(beta=1e-3), "positive": True},
}

figure, axes = plt.subplots(2, 2, figsize=(9, 6.4), sharey=True, layout="constrained")
t, errors = np.linspace(0, 1, 300), {}
for ax, name in zip(axes.flat, settings, strict=True):
    model = RobustPenaltyRegressor(0.01, L=2, fit_intercept=False, **settings[name])
    for case, y in {"with outliers": spoiled, "without": heat.y}.items():
        coef = model.fit(heat.X, y).coef_
        errors[name, case] = np.linalg.norm(coef - heat.coef) / np.linalg.norm(heat.coef)
        print(f"{name}, {case}: relative error {errors[name, case]:.3f}")
        ax.plot(t, coef, label=case)
    ax.plot(t, heat.coef, "k--", linewidth=1, label="truth")
    ax.set(title=name, xlabel="t", ylabel="solution")
    ax.legend(fontsize="small")
plt.show()
