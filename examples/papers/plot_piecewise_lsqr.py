"""
Jacobsen: restoring jumps after LSQR
====================================

A few iterations of LSQR, an iterative least-squares method, give a smooth solution.
:class:`~skreg.RefinedRegressor` keeps what those iterations found, and fills in the rest so that
the solution is piecewise constant. Jacobsen (2004, §3.4.2) calls this PP-LSQR, for "piecewise
polynomial".

The data are simulated from a box, with 1 % of noise.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import IterativeRegressor, RefinedRegressor
from skreg.datasets import make_deriv2

X, t = make_deriv2(1000).X, np.arange(1000) / 1000
truth = 1.0 * ((t >= 3 / 8) & (t < 3 / 4))
exact = X @ truth
noise = np.random.default_rng(0).standard_normal(len(exact))
y = exact + 0.01 * np.linalg.norm(exact) * noise / np.linalg.norm(noise)

lsqr = IterativeRegressor(5, fit_intercept=False)
model = RefinedRegressor(lsqr, penalty="l1", L=1).fit(X, y)
solutions = {"LSQR": model.estimator_.coef_, "PP-LSQR": model.coef_}

# %%
# The jumps come back at almost their full height of 1. The relative error grows all the same,
# because it counts a misplaced jump heavily.

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
errors, jumps = {}, {}
for name, coef in solutions.items():
    errors[name] = np.linalg.norm(coef - truth) / np.linalg.norm(truth)
    jumps[name] = np.abs(np.diff(coef)).max()
    print(f"{name}: largest jump {jumps[name]:.3f}, relative error {errors[name]:.3f}")
    ax.plot(t, coef, label=name)
ax.plot(t, truth, "k--", linewidth=1, label="truth")
ax.set(xlabel="t", ylabel="solution")
ax.legend()
plt.show()
