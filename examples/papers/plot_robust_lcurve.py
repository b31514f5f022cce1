"""
Jacobsen: the L-curve of a robust fit
=====================================

An L-curve draws the size of the solution against the misfit, for many values of α. Its corner is
a common choice of α. Section 3.4.7 of Jacobsen (2004) shows that the curve still has a useful
corner when the misfit is measured by the :class:`~skreg.penalties.Fair` loss.

The data are simulated, with 1 % of noise and three wrong readings.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import RobustPenaltyRegressor, regularization_path
from skreg.datasets import make_heat
from skreg.penalties import Fair
from skreg.plot import LCurveDisplay

heat = make_heat(300, noise=0.01, random_state=0)
spoiled = heat.y.copy()
spoiled[[9, 99, 199]] = heat.y[[149, 269, 189]] * [1.4, 0.6, 0.3]  # as in the thesis, §A.3

loss = Fair(beta=1e-3)
model = RobustPenaltyRegressor("lcurve", loss=loss, fit_intercept=False).fit(heat.X, spoiled)

# %%
# The truth is known here, so we can compare the corner with the best α in the thesis's range.


def relative_error(coef):
    return np.linalg.norm(coef - heat.coef, axis=-1) / np.linalg.norm(heat.coef)


def misfit_and_size(coef):
    return loss.value(coef @ heat.X.T - spoiled).sum(axis=-1), np.sum(coef**2, axis=-1)


alphas = np.geomspace(1e-12, 1, 25)
path = regularization_path(model, heat.X, spoiled, alphas)
best = relative_error(path).argmin()
errors = {"corner": relative_error(model.coef_), "best": relative_error(path[best])}
print(f"Corner: α = {model.alpha_:.2g}, relative error {errors['corner']:.3f}")
print(f"Best:   α = {alphas[best]:.2g}, relative error {errors['best']:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
LCurveDisplay(*misfit_and_size(path), misfit_and_size(model.coef_), label="corner").plot(left)
left.plot(*misfit_and_size(path[best]), "kx", label="best α", zorder=4)
left.set(xlabel="Fair loss", ylabel="squared norm of the solution")
left.legend(fontsize="small")
t = np.linspace(0, 1, 300)
right.plot(t, model.coef_, label="corner")
right.plot(t, path[best], label="best α")
right.plot(t, heat.coef, "k--", linewidth=1, label="truth")
right.set(xlabel="t", ylabel="solution")
right.legend(fontsize="small")
plt.show()
