"""
Allow for noise that drifts
===========================

Least squares assumes that the noise in one row says nothing about the next. In a recording, the
noise often drifts slowly instead. If you tell the estimator so, it can separate the drift from
the signal, and its coefficients become more accurate.

The data are simulated.
"""

# %%
# The recording
# -------------
# A sensor responds to twenty inputs, and we want to know how strongly it responds to each. At
# every step its noise keeps 95 % of its last value, and adds something new.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from skreg import TikhonovRegressor
from skreg.noise import AR

# sphinx_gallery_thumbnail_number = 2
rng = np.random.default_rng(0)
X = rng.normal(size=(400, 20))
truth = rng.normal(0, 0.3, 20)
y = X @ truth + lfilter([1], [1, -0.95], rng.normal(0, 0.6, 400))

# %%
# Notice the problem
# ------------------
# Fit as usual, and look at the residuals, which are the measurements minus the fitted values.
# Independent noise would jump about at random, but these stay on one side of zero for long
# stretches. ``residual_correlation_`` measures this. It is near zero for independent noise.
plain = TikhonovRegressor().fit(X, y)
print(f"correlation of neighbouring residuals: {plain.residual_correlation_:.2f}")

fig, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.plot(y - plain.predict(X), linewidth=1)
ax.axhline(0, color="black", linewidth=1)
ax.set(xlabel="time step", ylabel="residual")
plt.show()

# %%
# Model the noise
# ---------------
# :class:`~skreg.noise.AR` stands for autoregressive noise. ``AR(1)`` predicts the noise in each
# row from the one row before it, and the fit estimates how much is carried over. The rows must be
# in order and evenly spaced.
model = TikhonovRegressor(noise=AR(1)).fit(X, y)
print(f"share of the noise that is carried over: {model.noise_.coef_[0]:.2f} (the truth is 0.95)")

# %%
# From the same data, the error in the coefficients is now less than half as large.
fits = {"Noise taken as independent": plain, "With noise=AR(1)": model}
errors = {}
fig, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    errors[name] = np.linalg.norm(fit.coef_ - truth) / np.linalg.norm(truth)
    print(f"{name:26}  error: {errors[name]:.0%}")
    ax.plot(truth, fit.coef_, "o")
    ax.axline((0, 0), slope=1, color="black", linewidth=1, label="perfect estimate")
    ax.set(title=name, xlabel="true coefficient")
axes[0].set_ylabel("estimated coefficient")
axes[1].legend()
plt.show()

# %%
# The gain is large here because the inputs change quickly and the noise changes slowly. If your
# inputs drift as slowly as the noise does, expect much less.
