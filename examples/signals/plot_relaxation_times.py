"""
Find the relaxation times in a decay
====================================

In magnetic resonance, fluorescence and light scattering, the signal is a sum of decaying
exponentials. We want to know how much of it decays at each rate. Very different mixtures give
almost the same signal, so a plain fit is ruled by the noise.

The data are simulated. They imitate water in the small and the large pores of a rock.
"""

# %%
# The decay
# ---------
# Each column of ``X`` is a decay with one relaxation time. The coefficients say how much of each
# is present. The true distribution has a peak at 10 ms and a larger one at 200 ms.
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import nnls

from skreg import GeneralFormTikhonov

# sphinx_gallery_thumbnail_number = 2
time = np.geomspace(0.2, 3000, 300)
tau = np.geomspace(1, 3000, 80)
X = np.exp(-time[:, None] / tau)


def peak(centre):
    shape = np.exp(-0.5 * (np.log10(tau / centre) / 0.2) ** 2)
    return shape / shape.sum()


truth = 0.35 * peak(10) + 0.65 * peak(200)
y = X @ truth + np.random.default_rng(0).normal(0, 0.003, 300)

# %%
# Fit the distribution
# --------------------
# We know two things about the answer. No amount can be negative, which is ``positive=True``, and
# the distribution is smooth, which is ``L=2``. The signal decays to zero, so there is no intercept.
model = GeneralFormTikhonov(L=2, positive=True, fit_intercept=False).fit(X, y)

fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.semilogx(time, y, ".", color="gray", label="measured")
ax.semilogx(time, model.predict(X), label="fitted")
ax.set(xlabel="time (ms)", ylabel="signal")
ax.legend()
plt.show()

# %%
# Why both assumptions are needed
# -------------------------------
# Without the penalty, the fit breaks into spikes. Without the constraint, it swings below zero.
# With both, it recovers the two peaks.
estimates = {
    "Positive only": nnls(X, y, maxiter=10_000)[0],
    "Smooth only": GeneralFormTikhonov(L=2, fit_intercept=False).fit(X, y).coef_,
    "Smooth and positive": model.coef_,
}
errors = {}
fig, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
for ax, (name, estimate) in zip(axes, estimates.items(), strict=True):
    errors[name] = np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
    print(f"{name:19} error: {errors[name]:4.0%}")
    ax.semilogx(tau, estimate, label="estimate")
    ax.semilogx(tau, truth, "k--", label="truth")
    ax.set(title=name, xlabel="relaxation time (ms)")
axes[0].set_ylabel("amount")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
plt.show()

# %%
# The area under a peak is more reliable than its height or its width. Here the area of the first
# peak is the share of the water that sits in small pores.
share = model.coef_[tau < 45].sum() / model.coef_.sum()
print(f"share in small pores: {share:.1%} (the truth is 35%)")
