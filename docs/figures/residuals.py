"""The residuals of a good fit, and of one that smooths too much."""

import matplotlib.pyplot as plt

from skreg import TikhonovRegressor, plot
from skreg.datasets import make_phillips

problem = make_phillips(200, noise=0.01, random_state=0)
figure, axes = plt.subplots(2, 2, figsize=(8, 4.2), sharey="row", layout="constrained")
cases = {"A good fit": "auto", "Too much smoothing": 3}
for pair, (title, alpha) in zip(axes.T, cases.items(), strict=True):
    model = TikhonovRegressor(alpha, fit_intercept=False).fit(problem.X, problem.y)
    plot.ResidualDisplay.from_estimator(model, problem.X, problem.y, ax=tuple(pair))
    pair[0].set_title(title)
for ax in axes.flat:
    ax.autoscale(axis="y")
