"""
Jacobsen: three estimators nested
=================================

Section 3.4.5 of Jacobsen (2004) nests three methods. LSQR, an iterative least-squares method,
builds a small problem. A truncated singular value decomposition (TSVD) regularizes that problem.
:class:`~skreg.RefinedRegressor` then makes the solution piecewise constant, which the prefix
"PP" marks.

The data are simulated from a box, with 1 % of noise.
"""

import matplotlib.pyplot as plt
import numpy as np

from skreg import IterativeRegressor, RefinedRegressor, TSVDRegressor
from skreg.datasets import make_heat, make_wing

X, box, t = make_heat(400).X, make_wing(400).coef, np.linspace(0, 1, 400)
truth = box / box.max()
exact = X @ truth
noise = np.random.default_rng(0).standard_normal(len(exact))
y = exact + 0.01 * np.linalg.norm(exact) * noise / np.linalg.norm(noise)

# %%
# The thesis stops after 7 iterations. There the rule keeps every component, so the inner TSVD
# changes nothing and its curve hides that of LSQR. After 20 iterations LSQR has begun to fit the
# noise, and the TSVD removes it.

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
errors, jumps = {}, {}
for ax, n_iter, rule in zip(axes, [7, 20], ["gcv", "auto"], strict=True):
    lsqr = IterativeRegressor(n_iter, fit_intercept=False).fit(X, y)
    hybrid = IterativeRegressor(n_iter, inner=TSVDRegressor(rule), fit_intercept=False)
    refined = RefinedRegressor(hybrid, penalty="l1", L=1).fit(X, y)
    kept = refined.estimator_.inner_.n_components_
    print(f"{n_iter} iterations: the rule {rule!r} keeps {kept} components")

    models = {"LSQR": lsqr, "LSQR-TSVD": refined.estimator_, "PP-LSQR-TSVD": refined}
    for name, model in models.items():
        error = errors[n_iter, name] = np.linalg.norm(model.coef_ - truth) / np.linalg.norm(truth)
        jump = jumps[n_iter, name] = np.abs(np.diff(model.coef_)).max()
        print(f"  {name:<14}relative error {error:.3f}, largest jump {jump:.3f}")
        ax.plot(t, model.coef_, label=name)
    ax.plot(t, truth, "k--", linewidth=1, label="truth")
    ax.set(title=f"{n_iter} iterations", xlabel="t")
axes[0].set_ylabel("solution")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
plt.show()
