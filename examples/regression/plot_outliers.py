"""
Resist outliers, and find them
==============================

A few wrong values in ``y`` can ruin a ridge regression, because it squares every error. A robust
loss limits how hard any one row can pull on the fit.

The data are measurements of 442 diabetes patients, from Efron, Hastie, Johnstone and Tibshirani
(2004), and are installed with scikit-learn. The typing errors are simulated.
"""

# %%
# Spoil a few values
# ------------------
# The target measures how far the disease has progressed after a year. In twelve training rows
# we move its decimal point, so that the value is ten times too large.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from skreg import RobustPenaltyRegressor, TikhonovRegressor

X, y = load_diabetes(return_X_y=True)
X_train, X_test, y_clean, y_test = train_test_split(X, y, random_state=1)
mistyped = np.random.default_rng(0).choice(len(y_clean), 12, replace=False)
y_train = y_clean.copy()
y_train[mistyped] *= 10

# %%
# Fit with and without a robust loss
# ----------------------------------
# :class:`~skreg.RobustPenaltyRegressor` uses Huber's loss by default. That loss squares small
# errors, but grows only in proportion to large ones. The estimator decides from the data what
# counts as large, and it chooses ``alpha`` too.
#
# The score is R², which is 1 for perfect predictions and 0 for always predicting the mean. The
# robust fit scores almost as well as a fit that never saw the typing errors.
ridge = TikhonovRegressor().fit(X_train, y_train)
robust = RobustPenaltyRegressor().fit(X_train, y_train)
scores = {
    "ridge, clean data": TikhonovRegressor().fit(X_train, y_clean).score(X_test, y_test),
    "ridge, spoiled data": ridge.score(X_test, y_test),
    "robust, spoiled data": robust.score(X_test, y_test),
}
for name, score in scores.items():
    print(f"{name:21} R² on new patients: {score:5.2f}")

fig, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, title, model in zip(axes, ["Ridge", "Robust"], [ridge, robust], strict=True):
    ax.plot(y_test, model.predict(X_test), ".")
    ax.plot([25, 325], [25, 325], "k", linewidth=1, label="perfect prediction")
    ax.set(title=title, xlabel="measured on new patients")
axes[0].set_ylabel("predicted")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=1)
plt.show()

# %%
# Which rows were wrong?
# ----------------------
# ``outliers_`` is true for the training rows that lie far from the fit. Treat them as rows to
# check, since an unusual patient can be marked too.
flagged = np.flatnonzero(robust.outliers_)
print("mistyped:", np.sort(mistyped))
print("flagged: ", flagged)

residuals = y_train - robust.predict(X_train)
fig, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
ax.plot(residuals, ".", color="gray")
ax.plot(mistyped, residuals[mistyped], "k.", label="mistyped")
ax.plot(flagged, residuals[flagged], "C3o", fillstyle="none", markersize=10, label="flagged")
ax.set(xlabel="training row", ylabel="recorded − fitted")
fig.legend(loc="outside upper center", ncols=2)
plt.show()

# %%
# A robust loss protects against wrong values in ``y``. A wrong row of ``X`` can still pull the fit.
