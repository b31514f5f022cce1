"""Blurred data, their least-squares solution, and their regularized one."""

import matplotlib.pyplot as plt

from skreg import TikhonovRegressor
from skreg.datasets import make_phillips

problem = make_phillips(200, noise=0.01, random_state=0)
figure, axes = plt.subplots(1, 3, figsize=(8, 2.7), layout="constrained")
axes[0].plot(problem.y, ".", markersize=3)
axes[0].set(title="The data y, with 1 % noise", xlabel="row")
for ax, alpha, title in zip(axes[1:], (0, "auto"), ("Least squares", "Regularized"), strict=True):
    model = TikhonovRegressor(alpha, fit_intercept=False).fit(problem.X, problem.y)
    ax.plot(model.coef_, label="coef_")
    ax.plot(problem.coef, "k--", linewidth=1, label="truth")
    ax.set(title=title, xlabel="coefficient")
axes[2].legend(fontsize="small", handlelength=1.2)
