"""A Picard plot."""

import matplotlib.pyplot as plt

from skreg import plot
from skreg.datasets import make_gravity

problem = make_gravity(200, noise=0.01, random_state=0)
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
plot.PicardDisplay.from_data(problem.X, problem.y, ax=ax)
