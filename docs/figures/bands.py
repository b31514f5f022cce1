"""A band from the covariance, and samples of a non-negative fit."""

import matplotlib.pyplot as plt

from skreg import TikhonovRegressor, plot, sample_solutions
from skreg.datasets import make_phillips

problem = make_phillips(40, noise=0.01, random_state=0)
X, y = problem.X, problem.y
free = TikhonovRegressor(store_covariance=True, fit_intercept=False).fit(X, y)
positive = TikhonovRegressor(positive=True, fit_intercept=False).fit(X, y)
samples = sample_solutions(positive, X, y, 8, random_state=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
plot.SolutionDisplay.from_estimator(free, truth=problem.coef, ax=left)
right.plot(samples.T, "C0", linewidth=0.7, alpha=0.6)
left.set_title("A band from the covariance")
right.set(title="Eight samples, with positive=True", xlabel="feature")
