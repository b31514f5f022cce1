"""The four panels of plot.diagnose."""

from skreg import TikhonovRegressor, plot
from skreg.datasets import make_phillips

problem = make_phillips(200, noise=0.01, random_state=0)
model = TikhonovRegressor(fit_intercept=False).fit(problem.X, problem.y)
figure = plot.diagnose(model, problem.X, problem.y, figsize=(8.5, 6.8))
(picard,) = [ax for ax in figure.axes if ax.get_title() == "Picard plot"]
picard.set_ylim(top=1e4)  # room for the legend
