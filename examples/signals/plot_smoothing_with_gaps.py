"""
Smooth a record and fill its gaps
=================================

To smooth a signal, we look for a curve that is close to the measurements and bends little.
Where measurements are missing, the same curve fills the gap.

The data are weekly measurements of carbon dioxide in the air at Mauna Loa, by C. D. Keeling and
T. P. Whorf (2004). They are in the public domain, and are installed with statsmodels.
"""

# %%
# The record
# ----------
# We take six years, in which some weeks are missing. We also hide two stretches of
# five months, so that we can check the result against real measurements.
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from statsmodels.datasets import co2

from skreg import GeneralFormTikhonov

# sphinx_gallery_thumbnail_number = 2
record = co2.load_pandas().data["co2"].iloc[104:416]
dates, measured, n = record.index, record.to_numpy(), len(record)
missing = np.isnan(measured)
hidden = np.zeros(n, dtype=bool)
gaps = [np.arange(46, 68), np.arange(276, 298)]
hidden[np.concatenate(gaps)] = True
hidden &= ~missing
known = ~missing & ~hidden
print(f"{known.sum()} weeks are known, {missing.sum()} are missing and {hidden.sum()} are hidden.")

# %%
# Smooth it
# ---------
# There is one coefficient for each week, so ``X`` is the identity matrix and ``coef_`` is the
# smooth curve. ``L=2`` penalizes bending. A ``sample_weight`` of zero marks a gap. The value of
# ``y`` is ignored there, and may be NaN.
X, y = sparse.identity(n), np.where(known, measured, np.nan)
smoother = GeneralFormTikhonov(L=2, fit_intercept=False).fit(X, y, sample_weight=known)
print(f"alpha: {smoother.alpha_:.3g}, estimated noise: {smoother.noise_std_:.2f} ppm")

fig, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
ax.plot(dates[known], measured[known], ".", color="gray", markersize=4, label="known")
ax.plot(dates[hidden], measured[hidden], "C3.", markersize=4, label="hidden")
ax.plot(dates, smoother.coef_, label="smooth curve")
ax.set(xlabel="year", ylabel="CO₂ (ppm)")
fig.legend(loc="outside upper center", ncols=3)
plt.show()

# %%
# Use the seasons
# ---------------
# The curve bridges the long gaps, but it falls short of the hidden peak and trough, because it
# knows nothing about seasons. We can add a second penalty, which says that each week's change
# should resemble the change 52 weeks later. A tuple as ``L`` holds both penalties, and each gets
# its own ``alpha``.
change = np.diff(np.eye(n), axis=0)
yearly = change[52:] - change[:-52]
seasonal = GeneralFormTikhonov(L=(2, yearly), fit_intercept=False).fit(X, y, sample_weight=known)

# %%
# Check the gaps
# --------------
# The smooth curve is better than a straight line across each gap. The seasons then cut its error
# by more than half.
weeks = np.arange(n)
fills = {
    "smooth curve": smoother.coef_,
    "with seasons": seasonal.coef_,
    "straight line": np.interp(weeks, weeks[known], measured[known]),
}
errors = {name: np.sqrt(np.mean((fill - measured)[hidden] ** 2)) for name, fill in fills.items()}
for name, error in errors.items():
    print(f"{name:13} error on the hidden weeks: {error:.2f} ppm")

fig, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, gap in zip(axes, gaps, strict=True):
    near = np.abs(weeks - gap.mean()) < 22
    ax.plot(weeks[near & known], measured[near & known], ".", color="gray", label="known")
    ax.plot(gap, measured[gap], "C3.", label="hidden")
    for name, fill in fills.items():
        ax.plot(gap, fill[gap], label=name)
    ax.set(xlabel="week", ylabel="CO₂ (ppm)")
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
plt.show()
