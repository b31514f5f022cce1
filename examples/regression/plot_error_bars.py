"""
Put error bars on a fit
=======================

A fit is more useful when you know how far to trust it. This example puts error bars on
predictions, on coefficients, and on a quantity that is computed from the coefficients.

The first part uses measurements of 442 diabetes patients, from Efron, Hastie, Johnstone and
Tibshirani (2004), which are installed with scikit-learn. The second part is simulated.
"""

# %%
# Error bars on predictions
# -------------------------
# Fit with ``store_covariance=True``, and ``predict`` can return a standard deviation for each
# new observation. About 95 % of them should lie within 1.96 standard deviations of the prediction.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from skreg import GeneralFormTikhonov, TikhonovRegressor, sample_solutions
from skreg.datasets import make_gravity

# sphinx_gallery_thumbnail_number = 2
X_train, X_test, y_train, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=1)
model = TikhonovRegressor(store_covariance=True).fit(X_train, y_train)
mean, std = model.predict(X_test, return_std=True)
inside = np.abs(y_test - mean) < 1.96 * std
print(f"The 95 % intervals hold {inside.sum()} of {inside.size} new patients.")

order = np.argsort(mean)
fig, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
ax.errorbar(
    range(len(order)), mean[order], 1.96 * std[order], ecolor="lightblue", label="predicted"
)
ax.plot(y_test[order], "k.", label="measured")
ax.set(xlabel="new patients, sorted by prediction", ylabel="progress of the disease")
fig.legend(loc="outside upper center", ncols=2)
plt.show()

# %%
# Error bars on coefficients
# --------------------------
# In this simulated survey, ``y`` is the pull of gravity along the ground, and the coefficients
# are the density of the rock below. ``L=2`` asks for a smooth density, and ``coef_std_`` holds
# the standard deviation of each coefficient. The band is widest at the two ends, where the
# survey says least.
survey = make_gravity(100, noise=0.02, random_state=0)
smooth = GeneralFormTikhonov(L=2, fit_intercept=False, store_covariance=True)
smooth.fit(survey.X, survey.y)
margin = 1.96 * smooth.coef_std_
covered = np.abs(smooth.coef_ - survey.coef) < margin
print(f"The 95 % band holds {covered.sum()} of {covered.size} true coefficients.")

position = (np.arange(100) + 0.5) / 100
fig, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.fill_between(
    position, smooth.coef_ - margin, smooth.coef_ + margin, alpha=0.3, label="95 % band"
)
ax.plot(position, smooth.coef_, label="estimate")
ax.plot(position, survey.coef, "k--", label="truth")
ax.set(xlabel="position", ylabel="density")
ax.legend()
plt.show()

# %%
# Error bars on anything else
# ---------------------------
# :func:`~skreg.sample_solutions` draws other sets of coefficients that could also explain the
# data. Compute what you want from each, and look at the spread. Here we want the mass in the
# left half of the survey.
samples = sample_solutions(smooth, survey.X, survey.y, n_samples=1000, random_state=0)
masses = samples[:, :50].sum(axis=1) / 100
true_mass = survey.coef[:50].sum() / 100
low, high = np.percentile(masses, [2.5, 97.5])
print(f"95 % interval for the mass: {low:.3f} to {high:.3f}. The truth is {true_mass:.3f}.")

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.hist(masses, bins=40, label="samples")
ax.axvline(true_mass, color="black", linestyle="--", label="truth")
ax.set(xlabel="mass in the left half", ylabel="number of samples")
ax.legend()
plt.show()

# %%
# Error bars on coefficients assume that the penalty describes the truth. If the density had a
# sharp step that the survey cannot see, this band would be too narrow there.
