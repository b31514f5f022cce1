"""Three wrong values in y, under a squared loss and under Huber's."""

import matplotlib.pyplot as plt

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.datasets import make_phillips

problem = make_phillips(200, noise=0.01, random_state=0)
y = problem.y.copy()
y[[20, 90, 150]] += 5
squared = GeneralFormTikhonov(L=2, fit_intercept=False).fit(problem.X, y)
robust = RobustPenaltyRegressor(L=2, fit_intercept=False).fit(problem.X, y)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
left.plot(y, ".", markersize=3)
(rows,) = robust.outliers_.nonzero()
left.plot(rows, y[rows], "o", color="C3", fillstyle="none", label="outliers_")
left.set(title="The data y", xlabel="row")
right.plot(squared.coef_, "C1", label="squared loss")
right.plot(robust.coef_, "C0", label="Huber's loss")
right.plot(problem.coef, "k--", linewidth=1, label="truth")
right.set(title="The solution", xlabel="coefficient")
figure.legend(loc="outside upper center", ncols=4)
