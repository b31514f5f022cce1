"""
Separate the processes in an impedance spectrum
===============================================

The impedance of a battery is a complex number at each frequency. Each process inside the cell
adds an arc to the spectrum, and the arcs overlap. The distribution of relaxation times shows
the same processes as separate peaks.

The spectrum is simulated from a circuit whose distribution is known exactly.
"""

# %%
# The spectrum
# ------------
# The circuit has a series resistance of 10 mΩ, and two processes of 20 mΩ and 30 mΩ with
# relaxation times of 1 ms and 30 ms. Each process is a resistor in parallel with an imperfect
# capacitor, which electrochemists call a ZARC element.
import matplotlib.pyplot as plt
import numpy as np

from skreg import ComplexRegressor, GeneralFormTikhonov
from skreg.operators import derivative, on_columns

omega = 2 * np.pi * np.geomspace(1e-2, 1e5, 71)
tau = np.geomspace(1e-6, 1e1, 100)
exponent = 0.8
Z, truth = 10, 0
for resistance, centre in [(20, 1e-3), (30, 3e-2)]:
    Z = Z + resistance / (1 + (1j * omega * centre) ** exponent)
    spread = np.cosh(exponent * np.log(tau / centre)) + np.cos(exponent * np.pi)
    truth = truth + resistance * np.sin(exponent * np.pi) / (2 * np.pi * spread)
rng = np.random.default_rng(0)
Z = Z + rng.normal(0, 0.05, 71) + 1j * rng.normal(0, 0.05, 71)

# %%
# Fit the distribution
# --------------------
# ``X`` has one column for each relaxation time, and a last column of ones for the series
# resistance. :func:`~skreg.operators.on_columns` applies the smoothness penalty to the first
# 100 columns only.
#
# :class:`~skreg.ComplexRegressor` lets any skreg estimator fit complex data. Resistances are real
# and never negative, so we pass ``coef="real"`` and ``positive=True``.
step = np.log(tau[1] / tau[0])
X = np.column_stack([step / (1 + 1j * np.outer(omega, tau)), np.ones(71)])
L = on_columns(derivative(np.log(tau), 1, ends="zero"), slice(100), 101)
smooth = GeneralFormTikhonov(L=L, positive=True, fit_intercept=False)
model = ComplexRegressor(smooth, coef="real").fit(X, Z)
distribution, series = model.coef_[:100], model.coef_[100]

fast = tau < 4.5e-3
resistances = [series, step * distribution[fast].sum(), step * distribution[~fast].sum()]
for name, value, true in zip(["series", "fast", "slow"], resistances, [10, 20, 30], strict=True):
    print(f"{name:6} resistance: {value:.1f} mΩ (the truth is {true})")

# %%
# The result
# ----------
# In the spectrum on the left, the two arcs have merged. In the distribution on the right they
# are two peaks, and the area under each is the resistance of that process.
fitted = model.predict(X)
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
left.plot(Z.real, -Z.imag, ".", color="gray", label="measured")
left.plot(fitted.real, -fitted.imag, label="fitted")
left.set(title="Spectrum", xlabel="real part (mΩ)", ylabel="− imaginary part (mΩ)")
left.axis("equal")
left.legend()
right.semilogx(tau, distribution, label="estimate")
right.semilogx(tau, truth, "k--", label="truth")
right.set(title="Distribution", xlabel="relaxation time τ (s)", ylabel="mΩ per unit of ln τ")
right.legend()
plt.show()
