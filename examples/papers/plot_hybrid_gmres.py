"""
Jacobsen: Tikhonov inside GMRES
===============================

An iterative method such as GMRES first approaches the solution, and then starts to fit the
noise. A hybrid method regularizes the small problem that the iterations have built, so a few
iterations too many do no harm. This is §3.4.3 of Jacobsen (2004).

The data are simulated, with 0.1 % of noise. Generalized cross-validation (GCV) chooses the
inner α.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import IterativeRegressor, TikhonovRegressor
from skreg.datasets import make_shaw
from skreg.plot import SolutionDisplay

shaw = make_shaw(200, noise=1e-3, random_state=0)
inners = {"GMRES": None, "GMRES-Tikhonov": TikhonovRegressor("gcv")}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
errors = {}
for ax, (name, inner) in zip(axes, inners.items(), strict=True):
    model = IterativeRegressor(9, method="gmres", inner=inner, fit_intercept=False)
    model.fit(shaw.X, shaw.y)
    errors[name] = np.linalg.norm(model.coef_ - shaw.coef) / np.linalg.norm(shaw.coef)
    print(f"{name}: relative error {errors[name]:.3f}")
    SolutionDisplay(model.coef_, truth=shaw.coef).plot(ax)
    ax.set_title(f"{name}, nine iterations")
plt.show()
