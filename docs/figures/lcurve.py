"""An L-curve, and the solutions at three of its points."""

import matplotlib.pyplot as plt

from skreg import TikhonovRegressor, plot
from skreg.datasets import make_phillips

problem = make_phillips(200, noise=0.01, random_state=0)
figure, axes = plt.subplot_mosaic("LA;LB;LC", figsize=(8, 4.4), layout="constrained")
cases = {
    "A": (1e-5, "too small"),
    "B": ("auto", "from the default rule"),
    "C": (20, "too large"),
}
for letter, (alpha, verdict) in cases.items():
    model = TikhonovRegressor(alpha, fit_intercept=False).fit(problem.X, problem.y)
    if alpha == "auto":
        plot.LCurveDisplay.from_estimator(model, ax=axes["L"])
    point = model.residual_norm_, model.solution_norm_
    axes["L"].plot(*point, "k.")
    axes["L"].annotate(letter, point, (6, 6), textcoords="offset points", weight="bold")
    axes[letter].plot(model.coef_)
    axes[letter].plot(problem.coef, "k--", linewidth=1)
    axes[letter].set(title=f"{letter}: α {verdict}", xticks=[])
